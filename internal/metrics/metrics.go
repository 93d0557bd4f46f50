// Package metrics says how good a model's outputs are. One table names each metric, and the log, the summary, the
// terminal, grids and reports all follow it.
package metrics

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/model"
)

// Metric is a row of the table.
type Metric struct {
	Name  string // follows the split in a Key
	Label string // for people

	HigherIsBetter bool
	Percent        bool // a fraction, shown times 100
	Ranks          bool // it needs two classes, and the order of all rows by their scores

	Task model.Task // the only one that has the metric; empty for both

	// HeadlineOf is the task, if any, whose trials the metric ranks. It stands for a split where one number must do.
	HeadlineOf model.Task

	// compute is nil for the loss, which the model knows. It is false if the metric does not apply.
	compute func(*Accumulator) (float64, bool)
}

// The metrics that other code names.
var (
	Loss     = Metric{Name: "loss", Label: "loss"}
	Accuracy = Metric{Name: "accuracy", Label: "accuracy", HigherIsBetter: true, Percent: true, Task: classes, HeadlineOf: classes, compute: accuracy}
	AUC      = Metric{Name: "auc", Label: "AUC", HigherIsBetter: true, Task: classes, Ranks: true, compute: auc}
	RMSE     = Metric{Name: "rmse", Label: "RMSE", Task: numbers, HeadlineOf: numbers, compute: overLabels(rmse)}
	R2       = Metric{Name: "r2", Label: "R²", HigherIsBetter: true, Task: numbers, compute: overLabels(r2)}

	AveragePrecision = Metric{Name: "average_precision", Label: "average precision", HigherIsBetter: true, Task: classes, Ranks: true, compute: averagePrecision}
)

const classes, numbers = model.Classification, model.Regression

// All is the table: every metric that a split can have, in the order in which they are shown.
var All = []Metric{
	Loss, Accuracy, AUC, AveragePrecision,
	{Name: "f1", Label: "F1", HigherIsBetter: true, Task: classes, compute: overClasses(f1)},
	{Name: "recall", Label: "recall", HigherIsBetter: true, Task: classes, compute: overClasses(recall)},
	RMSE, {Name: "mae", Label: "MAE", Task: numbers, compute: overLabels(mae)}, R2,
}

// Better reports whether a is a better value than b.
func (m Metric) Better(a, b float64) bool {
	return m.HigherIsBetter && a > b || !m.HigherIsBetter && a < b
}

// Headline is the metric that ranks models of a task.
func Headline(task model.Task) Metric {
	return All[slices.IndexFunc(All, func(m Metric) bool { return m.HeadlineOf == task })]
}

// Split is a part of the data.
type Split string

// The splits.
const (
	Train      Split = "train"
	Validation Split = "validation"
	Test       Split = "test"
)

// Label is the split in words.
func (s Split) Label() string {
	if s == Train {
		return "training"
	}
	return string(s)
}

// Splits lists them in the order in which they are shown.
var Splits = []Split{Train, Validation, Test}

// Key names a number in a run's log or summary.
type Key string

// On is the key of the metric on a split.
func (m Metric) On(split Split) Key { return Key(string(split) + "_" + m.Name) }

// The keys that other code names.
const (
	TrainLoss          Key = "train_loss" // with the l2 term, which the other splits lack
	TrainAccuracy      Key = "train_accuracy"
	ValidationLoss     Key = "validation_loss"
	ValidationAccuracy Key = "validation_accuracy"
	TestLoss           Key = "test_loss"
	TestAccuracy       Key = "test_accuracy"

	GradNorm      Key = "grad_norm"      // of the whole objective, for a convex model
	TrainCoverage Key = "train_coverage" // the fraction of the training set that was measured, if workers may fail
)

// The keys of a run's size and cost, which stand beside its metrics.
const (
	Epoch        Key = "epoch"
	Step         Key = "step"
	EpochsDone   Key = "epochs_done" // with its fraction, if evaluations do not wait for an epoch's end
	BestEpoch    Key = "best_epoch"
	BestStep     Key = "best_step"
	Epochs       Key = "epochs"
	Steps        Key = "steps"
	Parameters   Key = "parameters"
	Samples      Key = "samples"
	TrainSeconds Key = "train_seconds"
	PairsSkipped Key = "pairs_skipped"
	Workers      Key = "workers"
	LostShare    Key = "lost_share"
)

// The keys of a log that describe the latest step.
const (
	Gamma         Key = "gamma"
	StepNorm      Key = "step_norm"
	BatchGradNorm Key = "batch_grad_norm"
)

// StepKeys lists them.
var StepKeys = []Key{StepNorm, BatchGradNorm, Gamma}

// IsCount reports whether k tells of a run's size, cost or steps, and not of how good its weights are.
func (k Key) IsCount() bool {
	return slices.Contains([]Key{"version", Epoch, Step, EpochsDone, BestEpoch, BestStep, Epochs, Steps, Parameters, Samples, TrainSeconds, PairsSkipped, Workers}, k) ||
		slices.Contains(StepKeys, k)
}

// Parse is the inverse of On. A key that is not in the table has no split, and a metric with only a label.
func (k Key) Parse() (Split, Metric) {
	split, name, _ := strings.Cut(string(k), "_")
	if at := slices.IndexFunc(All, func(m Metric) bool { return m.Name == name }); at >= 0 && slices.Contains(Splits, Split(split)) {
		return Split(split), All[at]
	}
	labels := map[Key]string{
		Gamma: "scale of the initial inverse Hessian", BatchGradNorm: "batch gradient norm",
		GradNorm: "gradient norm", Samples: "sample gradients", TrainSeconds: "seconds", TrainCoverage: "training coverage",
	}
	return "", Metric{Name: string(k), Label: cmp.Or(labels[k], strings.ReplaceAll(string(k), "_", " "))}
}

// Metric is the second result of Parse.
func (k Key) Metric() Metric {
	_, m := k.Parse()
	return m
}

// Label is the key in words, such as "training loss".
func (k Key) Label() string {
	split, m := k.Parse()
	return strings.TrimSpace(split.Label() + " " + m.Label)
}

// Format writes a value for people, to so many significant digits unless it is a percentage. NaN is empty.
func (m Metric) Format(value float64, digits int) string {
	switch size := math.Abs(value); {
	case math.IsNaN(value):
		return ""
	case m.Percent:
		return strconv.FormatFloat(100*value, 'f', 2, 64) + "%"
	case m.Name == string(GradNorm):
		return strconv.FormatFloat(value, 'e', min(digits-1, 2), 64)
	case size >= math.Pow10(digits) && size < 1e7: // a price reads better without an exponent
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', digits, 64)
}
