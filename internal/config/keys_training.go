package config

import (
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/metrics"
)

// The values of Training.Keep.
const (
	KeepLast = "last"
	KeepBest = "best"
)

// Training holds the keys that weigh the loss, time evaluations and choose among the weights. Every model has them.
type Training struct {
	LabelSmoothing float64
	ClassWeight    ClassWeight

	EvaluateEvery Interval
	EvaluateRows  Amount // of the training set
	Average       Amount // of the steps; zero for none
	Keep          string
	Patience      int // evaluations; 0 for none
	Monitor       string

	Folds int // 0 without cross-validation
	Fold  int // from 1; 0 for a run that trains them all
}

// ClassWeight multiplies each row's loss by a number for its class.
type ClassWeight struct {
	Balanced bool
	ByClass  []float64
}

// IsZero reports whether all classes count the same.
func (w ClassWeight) IsZero() bool { return !w.Balanced && w.ByClass == nil }

// Interval is a number of epochs, or else of steps.
type Interval struct {
	Epochs int
	Steps  Amount
}

// Monitors reports whether the run follows the metric that Monitor names.
func (t Training) Monitors() bool { return t.Keep == KeepBest || t.Patience > 0 }

// TrainsFolds reports whether the run is made of one run for each fold.
func (t Training) TrainsFolds() bool { return t.Folds > 0 && t.Fold == 0 }

// ForFold is the config of one fold's run, counted from 1.
func (c *Config) ForFold(fold int) *Config {
	one := *c
	one.Fold = fold
	return &one
}

const maxFolds = 100

func (c *Config) foldKeys() table {
	return table{
		{name: "data.folds", value: count{&c.Folds, 2, maxFolds},
			doc: "[Cross-validate](tables.md#cross-validation): train so many models, each validated on another part of the training rows."},
		{name: "data.fold", value: count{&c.Fold, 1, maxFolds}, doc: "Train only this one of `data.folds`."},
	}
}

func (c *Config) lossKeys() table {
	classes := when("task", Classification)
	return table{
		{name: "label_smoothing", value: number{&c.LabelSmoothing, belowOne}, def: "0", quiet: true, when: classes,
			doc: "Spread this fraction of each label evenly over all classes, as in PyTorch."},
		{name: "class_weight", value: classWeight{&c.ClassWeight}, when: classes,
			doc: "[Weigh each row's loss](runs.md#weights-of-classes-and-rows) by its class. `balanced` makes all classes count the same."},
	}
}

func (c *Config) evaluationKeys() table {
	var monitored []string
	for _, split := range []metrics.Split{metrics.Validation, metrics.Train} {
		for _, m := range metrics.All {
			monitored = append(monitored, string(m.On(split)))
		}
	}
	return table{
		{name: "evaluate_every", value: every{&c.EvaluateEvery}, def: "1 epoch", quiet: true,
			doc: "The distance between [evaluations](runs.md#evaluation-and-early-stopping), each of which is a line of the log."},
		{name: "evaluate_rows", value: amount{&c.EvaluateRows}, def: "100%", quiet: true,
			doc: "Take a network's training metrics on a fixed sample of so many rows."},
		{name: "average", value: portion{amount{&c.Average}},
			doc: "Evaluate and keep a moving average of the weights, over about so many steps, or such a part of the run."},
		{name: "keep", value: oneOf(&c.Keep, KeepLast, KeepBest), def: KeepLast, quiet: true,
			doc: "Which evaluation's weights the run keeps: the last, or the best by `monitor`."},
		{name: "patience", value: count{&c.Patience, 0, maxCount}, def: "0", quiet: true,
			doc: "Stop after so many evaluations with no gain in `monitor`. 0 never stops."},
		{name: "monitor", value: oneOf(&c.Monitor, monitored...), def: string(metrics.ValidationLoss), quiet: true,
			doc: "The metric that `keep: best` and `patience` follow."},
	}
}

// validates reports whether each model of the run has validation rows.
func (c *Config) validates() bool { return c.Data.Validation != Amount{} || c.Folds > 0 }

func (c *Config) checkTraining(given entries) (warnings []string, err error) {
	split, metric := metrics.Key(c.Monitor).Parse()
	if e, ok := given["monitor"]; ok && !c.Monitors() {
		warnings = append(warnings, e.errorf("monitor is not used without keep: best or patience").Error())
	}
	if e, ok := given["evaluate_rows"]; ok && !c.Kind().OnDevice {
		c.EvaluateRows = Amount{Percent: 100}
		warnings = append(warnings, e.errorf("evaluate_rows is not used: %s takes its gradient norm on all rows", c.Kind().Title).Error())
	}
	key := map[bool]string{true: "keep", false: "patience"}[c.Keep == KeepBest]
	switch {
	case c.Fold > c.Folds:
		err = c.Errorf("data.fold", "data.fold is %d, so data.folds must be at least that", c.Fold)
	case c.Folds > 0 && c.Data.Validation != Amount{}:
		err = c.Errorf("data.folds", "data.folds and data.validation are both given; keep one, as with --set data.validation=null")
	case !c.Monitors():
	case split == metrics.Validation && !c.validates():
		err = c.Errorf(key, "%s follows %s, and the run has no validation rows; add data.validation: 15%%", key, c.Monitor)
	case metric.Task != "" && string(metric.Task) != c.Task:
		err = c.Errorf("monitor", "%s is a metric of %s, and task is %s", c.Monitor, metric.Task, c.Task)
	}
	return warnings, err
}

// classWeight is balanced, or a list of numbers.
type classWeight struct{ field *ClassWeight }

func (v classWeight) read(e entry) error {
	if strings.EqualFold(e.text(), "balanced") {
		return store(v.field, ClassWeight{Balanced: true}, true, v, e)
	}
	var weights []float64
	for _, text := range items(e) {
		x, _ := parseNumber(text)
		weights = append(weights, x)
	}
	const least, most = 1e-9, 1e9
	valid := len(weights) > 1 && !slices.ContainsFunc(weights, func(x float64) bool { return !(x >= least && x <= most) })
	return store(v.field, ClassWeight{ByClass: weights}, valid, v, e)
}

func (v classWeight) clear() { *v.field = ClassWeight{} }

func (v classWeight) accepts() string {
	return "balanced, or a list with a positive number for each class"
}

func (v classWeight) String() string {
	if v.field.ByClass == nil {
		return map[bool]string{true: "balanced"}[v.field.Balanced]
	}
	var texts []string
	for _, x := range v.field.ByClass {
		texts = append(texts, formatNumber(x))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

// every is an Interval: 200 or 200 steps, 2%, or 5 epochs.
type every struct{ field *Interval }

func (v every) read(e entry) error {
	text := strings.TrimSuffix(strings.ToLower(e.text()), "s")
	if epochs, ok := strings.CutSuffix(text, "epoch"); ok {
		n, ok := parseWhole(strings.TrimSpace(epochs), 1, maxCount)
		return store(v.field, Interval{Epochs: n}, ok, v, e)
	}
	var steps Amount
	err := amount{&steps}.read(entry{e.name, scalar(strings.TrimSuffix(text, "step")), e.place})
	return store(v.field, Interval{Steps: steps}, err == nil, v, e)
}

func (v every) clear() { *v.field = Interval{} }

func (v every) accepts() string {
	return "a number of steps, a percentage of the run, or epochs, as in 5 epochs"
}

func (v every) String() string {
	switch n := v.field.Epochs; n {
	case 0:
		return amount{&v.field.Steps}.String()
	case 1:
		return "1 epoch"
	default:
		return strconv.Itoa(n) + " epochs"
	}
}
