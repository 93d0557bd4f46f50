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
	space        vec.Space
	decay        float64
	mean, square vec.Vector // moving averages of g and g²
}

func newAdam(c *setup) *adam {
	return &adam{space: c.space, decay: c.settings.WeightDecay, mean: c.newVector(), square: c.newVector()}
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
	t := float64(at.k + 1)
	r.space.Adam(part(at.previous), part(at.current), part(gradient), part(r.mean), part(r.square), vec.AdamStep{
		Beta1: adamBeta1, Beta2: adamBeta2, Epsilon: adamEpsilon,
		Keep:      1 - rate*r.decay,
		Rate:      rate / (1 - math.Pow(adamBeta1, t)),
		RootScale: 1 / math.Sqrt(1-math.Pow(adamBeta2, t)),
	})
}

func (r *adam) save(to *savedState) {
	to.keep("mean", r.mean)
	to.keep("mean_square", r.square)
}
