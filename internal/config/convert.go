package config

import (
	"cmp"
	"strconv"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim"
)

// Settings are those of the optimizer on a training set of n samples.
func (c *Config) Settings(n int) optim.Settings {
	o, b := c.Optimizer, c.Batch
	if c.autoIsKronecker() {
		return optim.Settings{
			Scaling: "kronecker", Tolerance: o.Tolerance,
			BatchSize: min(b.Size.Of(n), n), InOrder: !b.Shuffle, Seed: c.Seed, Epochs: c.Epochs, Steps: c.Steps,
		}
	}
	s := optim.Settings{
		Method:      o.Name,
		Rule:        o.rule(),
		Rate:        o.LR,
		Schedule:    o.Schedule,
		Warmup:      float64(o.Warmup.Count) + o.Warmup.Percent/100,
		WeightDecay: o.WeightDecay,
		Momentum:    o.Momentum,
		Nesterov:    o.Nesterov,
		Beta1:       cmp.Or(o.Betas[0], optim.None),
		Beta2:       cmp.Or(o.Betas[1], optim.None),
		Epsilon:     o.Eps,
		Clip:        o.Clip,
		Memory:      cmp.Or(o.Memory, optim.None),
		Scaling:     o.Scaling,
		H0:          o.H0,
		Cautious:    cmp.Or(o.Cautious, optim.None),
		Pairs:       o.Pairs,
		LineSearch:  o.LineSearch,
		Tolerance:   c.tolerance(),
		BatchSize:   min(b.Size.Of(n), n),
		Overlap:     cmp.Or(b.Overlap, optim.None),
		Sampling:    b.Sampling,
		InOrder:     !b.Shuffle,
		Seed:        c.Seed,
		Epochs:      c.Epochs,
		Steps:       c.Steps,

		MuonMomentum:      cmp.Or(o.MuonMomentum, optim.None),
		RelativeRate:      o.RelativeLR,
		Damping:           o.Damping,
		VarianceReduction: o.VarianceReduction,
		GrowTo:            min(b.GrowTo.Of(n), n),
		Growth:            b.Growth,
	}
	if o.MemoryBySize && o.Scaling == "kronecker" {
		s.Memory = 0 // the optimizer has a rule of its own
	}
	return s
}

// optimizerDefaults are the settings that follow from the keys that choose a method.
func (c *Config) optimizerDefaults() optim.Settings {
	o := &c.Optimizer
	s := optim.Settings{Method: o.Name, Rule: o.rule(), Scaling: o.Scaling, LineSearch: o.LineSearch, VarianceReduction: o.VarianceReduction}
	if o.Name == "lbfgs" && o.Scaling == "kronecker" && c.Loss == CrossEntropy {
		d := problem.KroneckerDefaultsFor(true)
		s.Rate, s.Overlap, s.Schedule = d.Rate, d.Overlap, d.Schedule
	}
	s, _ = s.Resolve() // the names have been checked
	return s
}

func (c *Config) defaultLR() string { return formatNumber(c.optimizerDefaults().Rate) }

func (c *Config) defaultMemory() string {
	if memory := c.optimizerDefaults().Memory; memory > 0 {
		return strconv.Itoa(memory)
	}
	return "auto"
}

func (c *Config) defaultBetas() string {
	s := c.optimizerDefaults()
	return betas{&[2]float64{s.Beta1, s.Beta2}}.String()
}

// defaultCautious is that of a network, where the optimizer's own suits a convex problem.
func (c *Config) defaultCautious() string {
	if c.optimizerDefaults().Cautious == optim.None {
		return "0"
	}
	return "1e-2"
}
