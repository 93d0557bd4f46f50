package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// sgd is torch.optim.SGD: v ← μ·v + g, then w ← (1 − α·λ)·w − α·v, with the decay λ decoupled.
type sgd struct {
	momentum, decay float64
	velocity        vec.Vector // none without momentum
	sum             *sum
}

func newSGD(space vec.Space, dim int, momentum, decay float64) *sgd {
	r := &sgd{momentum: momentum, decay: decay, sum: newSum(space, 2)}
	if momentum > 0 {
		r.velocity = space.New(dim)
	}
	return r
}

func (r *sgd) nextY() vec.Vector { return vec.Vector{} }

func (r *sgd) update(at iterate, m measurement, rate float64) error {
	ascent := m.gradient
	if !r.velocity.IsNone() {
		r.sum.add(r.momentum, r.velocity).add(1, m.gradient).into(r.velocity)
		ascent = r.velocity
	}
	r.sum.add(-rate, ascent).add(1-rate*r.decay, at.current).into(at.previous)
	return nil
}

func (r *sgd) state() []problem.NamedVector {
	if r.velocity.IsNone() {
		return nil
	}
	return []problem.NamedVector{{Name: "velocity", Vector: r.velocity}}
}

// The defaults of torch.optim.Adam.
const (
	adamBeta1   = 0.9
	adamBeta2   = 0.999
	adamEpsilon = 1e-8
)

// adam is torch.optim.AdamW, which is Adam if there is no decay. vec.AdamStep has the formula.
type adam struct {
	space        vec.Space
	decay        float64
	mean, square vec.Vector // moving averages of g and g²
}

func newAdam(space vec.Space, dim int, decay float64) *adam {
	return &adam{space: space, decay: decay, mean: space.New(dim), square: space.New(dim)}
}

func (r *adam) nextY() vec.Vector { return vec.Vector{} }

func (r *adam) update(at iterate, m measurement, rate float64) error {
	r.updatePart(at, m.gradient, rate, 0, at.current.Len)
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

func (r *adam) state() []problem.NamedVector {
	return []problem.NamedVector{{Name: "mean", Vector: r.mean}, {Name: "mean_square", Vector: r.square}}
}
