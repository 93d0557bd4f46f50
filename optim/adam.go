package optim

import (
	"math"

	"github.com/nntrain/nntrain/optim/vec"
)

// The defaults of torch.optim.Adam.
const (
	adamBeta1   = 0.9
	adamBeta2   = 0.999
	adamEpsilon = 1e-8
)

// adam is torch.optim.AdamW, which is Adam if there is no decay. vec.AdamStep has the formula.
type adam struct {
	stateless
	space                 vec.Space
	decay                 float64
	beta1, beta2, epsilon float64
	mean, square          vec.Vector // moving averages of g and g²
}

func newAdam(c *setup) *adam {
	s := c.settings
	return &adam{
		space: c.space, decay: s.WeightDecay, beta1: max(0, s.Beta1), beta2: max(0, s.Beta2), epsilon: s.Epsilon,
		mean: c.newVector(), square: c.newVector(),
	}
}

func (r *adam) update(at iterate, gradient vec.Vector, rate float64) error {
	r.updatePart(at, gradient, rate, 0, at.current.Len)
	return nil
}

// updatePart is update for the elements in [from, to).
func (r *adam) updatePart(at iterate, gradient vec.Vector, rate float64, from, to int) {
	if from == to {
		return
	}
	part := func(v vec.Vector) vec.Vector { return v.Slice(from, to-from) }
	r.space.Adam(part(at.previous), part(at.current), part(gradient), part(r.mean), part(r.square), r.step(at.k+1, rate))
}

// step has the scalars of update t, counted from 1.
func (r *adam) step(t int, rate float64) vec.AdamStep {
	return vec.AdamStep{
		Beta1: r.beta1, Beta2: r.beta2, Epsilon: r.epsilon,
		Keep:      1 - rate*r.decay,
		Rate:      rate / (1 - math.Pow(r.beta1, float64(t))),
		RootScale: 1 / math.Sqrt(1-math.Pow(r.beta2, float64(t))),
	}
}

func (r *adam) save(to *savedState) {
	to.keep("mean", r.mean)
	to.keep("mean_square", r.square)
}
