package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim"
)

func modelNames() []string {
	return append(slices.Sorted(maps.Keys(namedModels)), model.Names(func(model.Kind) bool { return true })...)
}

// Penalty is σ for a training set of n samples.
func (c *Config) Penalty(n int) float64 {
	if c.L2ByRows {
		return 1 / float64(n)
	}
	return c.L2
}

// penalty is a number, or 1/n.
type penalty struct {
	number
	byRows *bool
}

const oneByRows = "1/n"

func (v penalty) read(e entry) error {
	if *v.byRows = strings.EqualFold(strings.ReplaceAll(e.text(), " ", ""), oneByRows); *v.byRows {
		*v.field = 0
		return nil
	}
	return v.number.read(e)
}

func (v penalty) clear() { *v.field, *v.byRows = 0, false }

func (v penalty) String() string {
	if *v.byRows {
		return oneByRows
	}
	return v.number.String()
}

// applyModelDefaults checks that the model and the data go together, and gives the model's kind its own defaults.
func (c *Config) applyModelDefaults(known table, given entries) error {
	kind := c.Kind()
	if c.Pretrained.Path != "" && kind.Defaults == nil {
		kind.Defaults = c.pretrainedDefaults(given)
	}
	if err := c.checkOwn(given); err != nil || kind.Defaults == nil {
		return err
	}
	defaults := maps.Clone(kind.Defaults)
	if c.Task == Regression {
		maps.Copy(defaults, kind.ForRegression)
	}
	if kind.Convex {
		c.addSolverDefaults(defaults, given)
	}
	c.dropIdleDefaults(defaults, given)
	if (c.Data.Standardize == "true" || c.Data.Encoded()) && kind.Sparse { // centred features cannot stand in for a constant
		defaults["intercept"] = "true"
	}
	whole, all := place{file: c.path}, maps.Clone(given)
	for name, text := range defaults {
		_, isGiven := given[name]
		if _, rivalGiven := given[known.find(name).rival]; !isGiven && !rivalGiven {
			all[name] = defaultEntry(name, text, whole)
		}
	}
	if _, hasSteps := all["steps"]; hasSteps {
		c.Epochs = 0 // the first pass gave it the usual default
	}
	return known.fill(all, whole, "")
}

func defaultEntry(name, text string, whole place) entry {
	node, _ := parseTree([]byte(text), whole) // a test reads every default
	return entry{name, node, whole}
}

// dropIdleDefaults removes those that the user's own choices leave no use for.
func (c *Config) dropIdleDefaults(defaults map[string]string, given entries) {
	if _, chosen := given[optimizerKey]; chosen && defaults[optimizerKey] != "" && defaults[optimizerKey] != c.Optimizer.Name {
		maps.DeleteFunc(defaults, func(name, _ string) bool { return strings.HasPrefix(name, "optimizer.") })
	}
	if c.Folds > 0 {
		delete(defaults, "data.validation")
	}
	if _, chosen := given["data.validation"]; chosen && !c.validates() {
		delete(defaults, "keep")
		delete(defaults, "patience")
	}
}

// withDefaultOptimizer is the config with the optimizer that its model brings.
func (c *Config) withDefaultOptimizer() *Config {
	other, given := *c, entries{}
	for name, text := range c.Kind().Defaults {
		if strings.HasPrefix(name, "optimizer.") {
			given[name] = defaultEntry(name, text, place{})
		}
	}
	_ = other.optimizerKeys().fill(given, place{}, "") // these have been read before
	known := other.keys()
	for _, k := range known {
		if known.unmet(k) != nil {
			k.value.clear()
		}
	}
	other.Optimizer.Tolerance = c.Optimizer.Tolerance
	return &other
}

// addSolverDefaults adds those that solve a convex problem, unless the config asks for an experiment: a learning
// rate, a smaller batch or workers that may fail. Then nothing is added to the paper's method.
func (c *Config) addSolverDefaults(defaults map[string]string, given entries) {
	const all = 100 // percent
	if c.addOptionDefaults(defaults) {
		return
	}
	_, hasSize := given["batch.size"]
	if c.Optimizer.Name != "lbfgs" || hasSize && c.Batch.Size.Percent != all || c.Cluster.Mode == FaultTolerant {
		return
	}
	defaults["batch.size"] = "100%"
	_, hasRate := given["optimizer.lr"]
	_, hasSearch := given["optimizer.line_search"]
	if !hasRate && !hasSearch {
		defaults["optimizer.line_search"], defaults["optimizer.tolerance"] = "wolfe", "1e-7"
		defaults["optimizer.memory"] = "auto"
	}
	if !hasRate && !hasSearch || c.Optimizer.Tolerance > 0 {
		defaults["epochs"] = "2000"
	}
}

// autoCount is a count, or auto for one that follows from the sizes of the data and the model.
type autoCount struct {
	count
	bySize *bool
	fewest int // what the field holds for auto
}

func (v autoCount) read(e entry) error {
	if *v.bySize = strings.EqualFold(e.text(), "auto"); *v.bySize {
		*v.field = v.fewest
		return nil
	}
	return v.count.read(e)
}

func (v autoCount) clear() { *v.field, *v.bySize = 0, false }

func (v autoCount) String() string {
	if *v.bySize {
		return "auto"
	}
	return v.count.String()
}

// The terms of steps: auto. A stored run resumes only with the same ones.
const (
	usualEpochs, fewestEpochs = 80, 5
	fewestSteps, usualMost    = 1500, 5000
)

func stepsFor(samples, batch int) int {
	return max(fewestSteps, min(usualEpochs*samples/batch, usualMost), fewestEpochs*samples/batch)
}

// SettingsFor is Settings for a model of a known size.
func (c *Config) SettingsFor(n, parameters int) optim.Settings {
	if c.Optimizer.Name == "auto" && c.Kind().AutoIsDefault {
		c = c.withDefaultOptimizer()
	}
	s := c.Settings(n)
	if c.StepsBySize {
		s.Steps = stepsFor(n, cmp.Or(s.BatchSize, n))
	}
	if c.Optimizer.MemoryBySize && s.Memory > 0 {
		s.Memory = problem.AffordableMemory(parameters)
	}
	return s
}
