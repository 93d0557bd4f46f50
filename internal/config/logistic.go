package config

import (
	"maps"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim"
)

func modelNames() []string { return append(slices.Sorted(maps.Keys(namedModels)), model.Names()...) }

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
	if err := c.checkOwn(given); err != nil || kind.Defaults == nil {
		return err
	}
	defaults := maps.Clone(kind.Defaults)
	if kind.Convex {
		c.addSolverDefaults(defaults, given)
	}
	if c.Data.Standardize == "true" { // centred features cannot stand in for a constant
		defaults["intercept"] = "true"
	}
	whole, all := place{file: c.path}, maps.Clone(given)
	for name, text := range defaults {
		_, isGiven := given[name]
		if _, rivalGiven := given[known.find(name).rival]; !isGiven && !rivalGiven {
			all[name] = entry{name, scalar(text), whole}
		}
	}
	return known.fill(all, whole, "")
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

// memory is a count of pairs, or auto.
type memory struct {
	count
	bySize *bool
}

func (v memory) read(e entry) error {
	if *v.bySize = strings.EqualFold(e.text(), "auto"); *v.bySize {
		*v.field = problem.FewestPairs
		return nil
	}
	return v.count.read(e)
}

func (v memory) clear() { *v.field, *v.bySize = 0, false }

func (v memory) String() string {
	if *v.bySize {
		return "auto"
	}
	return v.count.String()
}

// SettingsFor is Settings for a model of a known size.
func (c *Config) SettingsFor(n, parameters int) optim.Settings {
	s := c.Settings(n)
	if c.Optimizer.MemoryBySize {
		s.Memory = problem.AffordableMemory(parameters)
	}
	return s
}
