package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

// auto is "auto" on a network: Nesterov momentum, times the layers' inverse input moments, scaled to
// unit length in each layer. The overlap only sets the learning rate. It stores no pairs, and waits once.
type auto struct {
	autoScalars
	moments *moments
	plan    *plan // whose length follows the workers that answer

	mean      vec.Vector // m
	direction vec.Vector // p, which the next step needs for dᵀy

	// Scratch.
	y      vec.Vector
	pq, py []float64 // by layer
	sum    *sum
	dotter
}

type autoScalars struct {
	// Of the last step, whose direction was d = p/Lengths[layer].
	Rate    float64   `json:"rate"`
	Lengths []float64 `json:"lengths"`

	// κ̄ is Curvature/Weight.
	Curvature float64 `json:"curvature"`
	Weight    float64 `json:"weight"`
}

func newAuto(c *setup, p *moments) *auto {
	space, layers := c.space, p.layers
	r := &auto{
		moments: p, plan: c.plan, mean: c.newVector(), direction: c.newVector(), y: c.newVector(),
		pq: make([]float64, len(layers)), py: make([]float64, len(layers)),
		sum: newSum(space, 2), dotter: dotter{space: space},
	}
	r.Lengths = make([]float64, len(layers))
	return r
}

// step takes the schedule's rate as a fraction of the learning rate that it finds.
func (r *auto) step(at iterate, batches source, rate float64) (measurement, error) {
	m, err := batches.measure(at.k, at.current, r.y)
	if err != nil {
		return m, err
	}
	r.moments.refresh(at.k)
	q := at.previous // free until the move
	r.sum.add(autoMomentum, r.mean).add(1-autoMomentum, m.gradient).into(r.mean)
	r.sum.add(autoMomentum, r.mean).add(1-autoMomentum, m.gradient).into(q)
	for i := range r.moments.layers {
		l := &r.moments.layers[i]
		p := l.Parameters(r.direction)
		if m.hasY {
			r.dot(r.py[i:], p, l.Parameters(r.y))
		}
		r.moments.apply(l, r.direction, q)
		r.dot(r.pq[i:], p, l.Parameters(q))
	}
	if err := r.space.Wait(); err != nil {
		return m, err
	}
	if m.hasY {
		r.learnCurvature()
	}
	r.Rate = rate * r.learningRate()
	for i, square := range r.pq {
		r.Lengths[i] = length(square)
	}
	r.move(at)
	return m, nil
}

// learnCurvature adds κ = |dᵀy| / (α·slope) of the last step to the mean. 1/κ is the learning rate that would have
// reached the minimum along its direction.
func (r *auto) learnCurvature() {
	var dy, slope float64
	for i, length := range r.Lengths {
		dy += r.py[i] / length
		slope += length
	}
	if total := curvatureKept*r.Curvature + math.Abs(dy)/(r.Rate*slope); finite(total) {
		r.Curvature, r.Weight = total, curvatureKept*r.Weight+1
	}
}

func (r *auto) learningRate() float64 {
	if r.Curvature == 0 {
		return autoMostRate
	}
	return min(max(autoOvershoot*r.Weight/r.Curvature, autoLeastRate), autoMostRate)
}

// multiplier is that of a layer's learning rate. It is larger before a normalisation, which undoes the layer's
// growth, and in a linear model, whose heavy damping shortens it.
func (r *auto) multiplier(layer int) float64 {
	if r.moments.linear || r.moments.layers[layer].Role == problem.Normalised {
		return autoMultiplier
	}
	return 1
}

func (r *auto) move(at iterate) {
	decay := min(max(autoDecay/float64(r.plan.steps), autoLeastDecay), autoMostDecay)
	for i := range r.moments.layers {
		l := &r.moments.layers[i]
		next, p, w := l.Parameters(at.previous), l.Parameters(r.direction), l.Parameters(at.current)
		step, decayed := -r.Rate*r.multiplier(i)/r.Lengths[i], 0
		if l.IsHidden() {
			keep := 1 - decay*r.Rate
			decayed = l.Outputs * l.Inputs
			r.sum.add(keep*step, p.Slice(0, decayed)).add(keep, w.Slice(0, decayed)).into(next.Slice(0, decayed))
		}
		if rest := next.Len - decayed; rest > 0 {
			r.sum.add(step, p.Slice(decayed, rest)).add(1, w.Slice(decayed, rest)).into(next.Slice(decayed, rest))
		}
	}
}

func (r *auto) save(to *savedState) {
	r.moments.save(to)
	to.Layers.Auto = r.autoScalars
	to.keep("mean", r.mean)
	to.keep("direction", r.direction)
}

func (r *auto) restore(from *savedState) error {
	if a := from.Layers.Auto; len(a.Lengths) != len(r.Lengths) || min(a.Rate, a.Curvature, a.Weight) < 0 {
		return errDamagedLayers
	}
	r.autoScalars = from.Layers.Auto
	return r.moments.restore(from)
}
