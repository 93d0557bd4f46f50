// Package optim minimises a mean of per-sample losses with multi-batch L-BFGS, SGD, Adam or Muon, or by a method
// that it chooses itself.
//
// Start with [Minimize], which takes a [Sum] of your own and [Settings]. To train a Gorgonia graph, or a network
// from package nn, use [github.com/nntrain/nntrain/train].
//
// An optimizer has three parts. A source evaluates each step's batch, a schedule gives the step length, and a
// rule turns both into the next weights. None of them knows what is minimised, or where the vectors live.
package optim

import (
	"errors"
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// rule turns measurements into weights.
type rule interface {
	// nextY is where the source is to put the next y. It is none if the rule has no use for pairs.
	nextY() vec.Vector

	// update moves from at.current, and leaves the result in at.previous.
	update(at iterate, m measurement, rate float64) error

	// state lists the vectors that outlive a step.
	state() []problem.NamedVector
}

// iterate is the weights w_k and w_{k−1}. A step overwrites the older only once the loss of the newer has
// proved finite, so one good point always survives.
type iterate struct {
	k                 int
	current, previous vec.Vector
}

type optimizer struct {
	settings Settings
	space    vec.Space
	plan     plan
	source   source
	schedule schedule
	rule     rule
	history  *history // the rule's pairs; it has no room for any unless the rule is L-BFGS

	layered   layeredRule // nil unless the rule has input moments
	search    *lineSearch // the rule, if it searches
	tolerance *tolerance  // nil without one
	converged bool

	workers  *workerSource   // the source, if that is what it is
	anchored *anchoredSource // likewise
	growing  *splitBatches   // the source's batches, if they may grow

	at      iterate
	samples int64
	loss    float64

	objective problem.Objective
	firstLoss float64
	latest    measurement // its gradient is none once the norms are taken
	norms     norms
}

// newOptimizer returns an optimizer that starts from a copy of start, a vector of the objective's space.
// It allocates all the vectors that it will ever need.
func newOptimizer(objective problem.Objective, start vec.Vector, s Settings) (problem.Optimizer, error) {
	resolved, err := s.Resolve()
	if err == nil && s.Method == methodAuto {
		resolved, err = chooseAuto(objective, start.Len, s)
	}
	if err != nil {
		return nil, err
	}
	if s = resolved; start.Len == 0 {
		return nil, errors.New("there are no weights to optimize")
	}
	if n := objective.Samples(); n < 1 || n > math.MaxInt32 {
		return nil, fmt.Errorf("the training set has %d samples: it must have from 1 to %d", n, math.MaxInt32)
	}
	plan, err := newPlan(s, objective.Samples(), problem.MinSegment(objective))
	if err == nil {
		err = plan.checkSegments(s)
	}
	if err != nil {
		return nil, err
	}

	space := objective.Space()
	o := &optimizer{objective: objective, settings: s, space: space, plan: plan, schedule: newSchedule(s, plan.steps)}
	o.at = iterate{current: space.New(start.Len), previous: space.New(start.Len)}
	watched, err := o.setRule(objective, start.Len)
	if err != nil {
		return nil, err
	}
	if workers, ok := objective.(problem.Workers); !ok {
		o.useBatches(objective, watched)
	} else if err := o.useWorkers(workers, watched); err != nil {
		return nil, err
	}
	if err := space.Wait(); err != nil {
		return nil, err
	}
	space.Combine(o.at.current, []float64{1}, []vec.Vector{start})
	space.Combine(o.at.previous, []float64{1}, []vec.Vector{start})
	if err := space.Wait(); err != nil {
		return nil, err
	}
	return withSparseSteps(o, objective)
}

// useBatches completes o, which has its rule, as an optimizer that chooses its own batches.
func (o *optimizer) useBatches(objective, watched problem.Objective) {
	dim, plan, s := o.at.current.Len, o.plan, o.settings
	var split *splitBatches
	if o.source, split = newSource(watched, dim, plan, s, !o.rule.nextY().IsNone()); plan.largest > plan.size {
		o.growing = split
	}
	if l, ok := o.rule.(*lbfgs); ok && s.LineSearch != searchNone {
		o.search = newLineSearch(l, o.source, objective, dim, plan, s)
		o.rule = o.search
	}
	if s.reducesVariance() && !plan.isFull() {
		o.anchored = newAnchoredSource(o.source, objective, dim, plan)
		o.source = o.anchored
	}
	o.tolerance = newTolerance(objective, dim, plan, s.Tolerance)
}

// setRule makes the rule. It returns the objective as the source is to evaluate it.
func (o *optimizer) setRule(objective problem.Objective, dim int) (problem.Objective, error) {
	s := o.settings
	network, isNetwork := objective.(problem.Layered)
	o.history = &history{}
	switch s.Method {
	case methodSGD:
		o.rule = newSGD(o.space, dim, s.Momentum, s.WeightDecay)
	case methodAdam:
		o.rule = newAdam(o.space, dim, s.WeightDecay)
	case methodMuon:
		if !isNetwork {
			return nil, errors.New("muon needs the layers of a network: use adam")
		}
		o.rule = newMuon(network, dim, s.WeightDecay)
	case methodAuto:
		a := newAuto(network, dim, &o.plan)
		o.rule, o.layered = a, a
		return watchedObjective{objective, a.moments}, nil
	default:
		l := newLBFGS(o.space, dim, s)
		o.rule, o.history = l, l.history
		if s.bounded {
			o.rule = &bounded{lbfgs: l, line: o.space.New(dim)}
		}
		if s.Scaling == scalingLayerwise {
			if !isNetwork {
				return nil, errors.New("layerwise scaling needs the layers of a network: use bb")
			}
			l.layerwise, l.h0 = newLayerwise(network, dim, l.history, s.LineSearch != searchNone), 1
			o.layered = l.layerwise
			return watchedObjective{objective, l.layerwise.moments}, nil
		}
	}
	return objective, nil
}

func (o *optimizer) Step() error {
	o.latest = measurement{}
	m, err := o.source.measure(o.at.k, o.at.current, o.rule.nextY())
	if err == nil {
		err = o.move(m)
	}
	if err != nil {
		return fmt.Errorf("step %d: %w", o.at.k+1, err)
	}
	o.at = iterate{k: o.at.k + 1, current: o.at.previous, previous: o.at.current}
	o.samples += int64(m.samples)
	o.loss, o.latest, o.norms = m.loss, m, norms{}
	if o.at.k == 1 {
		o.firstLoss = m.loss
	}
	o.grow(m)
	return o.afterWorkers()
}

func (o *optimizer) Weights() vec.Vector { return o.at.current }

func (o *optimizer) LastGood() vec.Vector { return o.at.previous }

func (o *optimizer) EpochEnd(epochs int) int {
	if o.workers != nil {
		return o.workers.epochEnd(epochs, o.at.k)
	}
	return o.plan.epochEnd(epochs)
}
