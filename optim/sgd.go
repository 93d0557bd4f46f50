package optim

import "github.com/nntrain/nntrain/optim/vec"

// sgd is torch.optim.SGD: v ← μ·v + g, then w ← (1 − α·λ)·w − α·v, with the decay λ decoupled.
// With Nesterov's momentum, the step has μ·v + g in the place of v.
type sgd struct {
	stateless
	momentum, decay float64
	nesterov        bool
	velocity        vec.Vector // none without momentum
	sum             *sum
}

func newSGD(c *setup) *sgd {
	r := &sgd{momentum: c.settings.Momentum, decay: c.settings.WeightDecay, nesterov: c.settings.Nesterov, sum: newSum(c.space, 3)}
	if r.momentum > 0 {
		r.velocity = c.newVector()
	}
	return r
}

func (r *sgd) update(at iterate, ascent vec.Vector, rate float64) error {
	if !r.velocity.IsNone() {
		r.sum.add(r.momentum, r.velocity).add(1, ascent).into(r.velocity)
		if r.nesterov {
			r.sum.add(-rate*r.momentum, r.velocity)
		} else {
			ascent = r.velocity
		}
	}
	r.sum.add(-rate, ascent).add(1-rate*r.decay, at.current).into(at.previous)
	return nil
}

func (r *sgd) save(to *savedState) { to.keep("velocity", r.velocity) }
