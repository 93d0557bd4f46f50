package config

import (
	"cmp"

	"github.com/nntrain/nntrain/optim"
)

// Settings are those of the optimizer on a training set of n samples.
func (c *Config) Settings(n int) optim.Settings {
	o, b := c.Optimizer, c.Batch
	return optim.Settings{
		Method:      o.Name,
		Rate:        o.LR,
		Schedule:    o.Schedule,
		Warmup:      float64(o.Warmup.Count) + o.Warmup.Percent/100,
		WeightDecay: o.WeightDecay,
		Momentum:    o.Momentum,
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

		Damping:           o.Damping,
		VarianceReduction: o.VarianceReduction,
		GrowTo:            min(b.GrowTo.Of(n), n),
	}
}

func (o *Optimizer) defaultLR() string {
	s := optim.Settings{Method: o.Name, Scaling: o.Scaling, LineSearch: o.LineSearch, VarianceReduction: o.VarianceReduction}
	s, _ = s.Resolve() // the names have been checked
	return formatNumber(s.Rate)
}
