package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// sgd is torch.optim.SGD: v ← μ·v + g, then w ← w − α·v.
type sgd struct {
	momentum float64
	velocity vec.Vector // none without momentum
	sum      *sum
}

func newSGD(space vec.Space, dim int, momentum float64) *sgd {
	r := &sgd{momentum: momentum, sum: newSum(space, 2)}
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
	r.sum.add(-rate, ascent).add(1, at.current).into(at.previous)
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

// adam is torch.optim.Adam. vec.AdamStep has the formula.
type adam struct {
	space        vec.Space
	mean, square vec.Vector // moving averages of g and g²
}

func newAdam(space vec.Space, dim int) *adam {
	return &adam{space: space, mean: space.New(dim), square: space.New(dim)}
}

func (r *adam) nextY() vec.Vector { return vec.Vector{} }

func (r *adam) update(at iterate, m measurement, rate float64) error {
	t := float64(at.k + 1)
	r.space.Adam(at.previous, at.current, m.gradient, r.mean, r.square, vec.AdamStep{
		Beta1: adamBeta1, Beta2: adamBeta2, Epsilon: adamEpsilon,
		Keep:      1,
		Rate:      rate / (1 - math.Pow(adamBeta1, t)),
		RootScale: 1 / math.Sqrt(1-math.Pow(adamBeta2, t)),
	})
	return nil
}

func (r *adam) state() []problem.NamedVector {
	return []problem.NamedVector{{Name: "mean", Vector: r.mean}, {Name: "mean_square", Vector: r.square}}
}
