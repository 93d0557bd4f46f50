package optim

import (
	"math"

	"github.com/nntrain/nntrain/optim/vec"
)

// clipEpsilon is that of torch.nn.utils.clip_grad_norm_.
const clipEpsilon = 1e-6

// clipped is a rule that is given no gradient with a norm above a limit. It waits once more.
type clipped struct {
	rule
	limit float64

	// Scratch.
	shortened vec.Vector
	square    [1]float64
	sum       *sum
	dotter
}

// newFirstOrder is the method that follows r, with any clipping.
func newFirstOrder(c *setup, r rule) firstOrder {
	if c.settings.Clip > 0 {
		r = &clipped{rule: r, limit: c.settings.Clip, shortened: c.newVector(), sum: newSum(c.space, 1), dotter: dotter{space: c.space}}
	}
	return firstOrder{r}
}

func (r *clipped) update(at iterate, gradient vec.Vector, rate float64) error {
	r.dot(r.square[:], gradient, gradient)
	if err := r.space.Wait(); err != nil {
		return err
	}
	if scale := r.limit / (math.Sqrt(r.square[0]) + clipEpsilon); scale < 1 {
		r.sum.add(scale, gradient).into(r.shortened)
		gradient = r.shortened
	}
	return r.rule.update(at, gradient, rate)
}
