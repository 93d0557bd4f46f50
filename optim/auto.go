package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// One set of constants serves every network. docs/auto.md has the formulas.
const (
	autoOverlap      = 0.1
	autoWarmup       = 0.05
	autoMomentum     = 0.9
	autoDecay        = 50 // over the steps, since a long run decays more often
	autoLeastDecay   = 0.02
	autoMostDecay    = 0.1
	autoReach        = 2 // the step, as a multiple of the one to the minimum along the last direction
	autoShortest     = 0.1
	autoLongest      = 0.3
	longReach        = 3   // see auto.reach
	curvatureKept    = 0.9 // of its weight in the mean, a step
	leastAutoOverlap = 2   // samples: batch normalisation needs a variance
)

// chooseAuto decides what "auto" means for an objective. Of s it keeps only the batches and the length of the run.
func chooseAuto(objective problem.Objective, dim int, s Settings) (Settings, error) {
	if _, isNetwork := objective.(problem.Layered); !isNetwork {
		return chooseConvex(objective, dim, s)
	}
	chosen := Settings{
		BatchSize: s.BatchSize, InOrder: s.InOrder, Seed: s.Seed, Epochs: s.Epochs, Steps: s.Steps,
	}
	chosen.Method, chosen.Overlap, chosen.Tolerance = methodAuto, autoOverlap, max(0, s.Tolerance)
	chosen.Rate, chosen.Schedule, chosen.Warmup = 1, scheduleLinear, autoWarmup
	return chosen.Resolve()
}

// autoOverlapOf is the overlap of a batch, or 0 if it is too small for three segments. y then comes from whole
// batches, and its noise holds the step at its shortest.
func autoOverlapOf(size int) int {
	if size < 3*leastAutoOverlap {
		return 0
	}
	return max(leastAutoOverlap, int(math.Round(autoOverlap*float64(size))))
}

// auto is the rule of "auto" on a network: Nesterov momentum, times the layers' inverse input moments, scaled to
// unit length in each layer. The overlap only sets the step length. It stores no pairs, and waits once.
type auto struct {
	autoScalars
	moments *moments
	linear  bool  // the model is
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

func newAuto(network problem.Layered, dim int, p *plan) *auto {
	space, layers := network.Space(), network.Layers()
	r := &auto{
		moments: newMoments(network), linear: isLinearModel(layers), plan: p,
		mean: space.New(dim), direction: space.New(dim), y: space.New(dim),
		pq: make([]float64, len(layers)), py: make([]float64, len(layers)),
		sum: newSum(space, 2), dotter: dotter{space: space},
	}
	r.Lengths = make([]float64, len(layers))
	return r
}

func (r *auto) nextY() vec.Vector { return r.y }

// update takes the schedule's rate as a share of the step length that it finds.
func (r *auto) update(at iterate, m measurement, rate float64) error {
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
		return err
	}
	if m.hasY {
		r.learnCurvature()
	}
	r.Rate = rate * r.stepLength()
	for i, square := range r.pq {
		r.Lengths[i] = length(square)
	}
	r.move(at)
	return nil
}

// learnCurvature adds κ = |dᵀy| / (α·slope) of the last step to the mean. 1/κ is the step length that would have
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

func (r *auto) stepLength() float64 {
	if r.Curvature == 0 {
		return autoLongest
	}
	return min(max(autoReach*r.Weight/r.Curvature, autoShortest), autoLongest)
}

// reach multiplies a layer's step. It is longer before batch normalisation, which undoes the layer's growth, and in
// a linear model, whose heavy damping shortens it.
func (r *auto) reach(layer int) float64 {
	if r.linear || r.moments.layers[layer].Role == problem.Normalised {
		return longReach
	}
	return 1
}

func (r *auto) move(at iterate) {
	decay := min(max(autoDecay/float64(r.plan.steps), autoLeastDecay), autoMostDecay)
	for i := range r.moments.layers {
		l := &r.moments.layers[i]
		next, p, w := l.Parameters(at.previous), l.Parameters(r.direction), l.Parameters(at.current)
		step, decayed := -r.Rate*r.reach(i)/r.Lengths[i], 0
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

func (r *auto) state() []problem.NamedVector {
	return append(r.moments.state(),
		problem.NamedVector{Name: "mean", Vector: r.mean}, problem.NamedVector{Name: "direction", Vector: r.direction})
}

func (r *auto) save() *layeredState {
	return &layeredState{Moments: r.moments.scalars(), Auto: r.autoScalars}
}

func (r *auto) restore(step int, saved layeredState) error {
	if a := saved.Auto; len(a.Lengths) != len(r.Lengths) || min(a.Rate, a.Curvature, a.Weight) < 0 {
		return errDamagedLayers
	}
	r.autoScalars = saved.Auto
	return r.moments.restore(step, saved.Moments)
}
