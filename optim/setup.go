package optim

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// setup is what the parts of an optimizer are made from, and what they share.
type setup struct {
	settings  Settings // resolved
	objective core.Objective
	space     vec.Space
	dim       int
	plan      *plan
	accepted  acceptedTrial // from the line search to the next batch
}

func (c *setup) newVector() vec.Vector { return c.space.New(c.dim) }

func newSetup(objective core.Objective, dim int, s Settings) (*setup, error) {
	if network, ok := objective.(problem.Probed); ok {
		s = s.withKroneckerDefaults(network.Softmax())
	}
	resolved, err := s.Resolve()
	if err == nil && s.Method == methodAuto {
		resolved, err = chooseAuto(objective, dim, s)
	}
	switch n := objective.Samples(); {
	case err != nil:
		return nil, err
	case dim == 0:
		return nil, errors.New("there are no weights to optimize")
	case n < 1 || n > math.MaxInt32:
		return nil, fmt.Errorf("the training set has %d samples: it must have from 1 to %d", n, math.MaxInt32)
	}
	resolved.Memory = cmp.Or(resolved.Memory, kroneckerMemory(dim))
	if resolved.Growth == growthSchedule && resolved.GrowTo == 0 {
		resolved.GrowTo = defaultGrowTo(resolved, objective)
	}
	if _, mayFail := objective.(problem.Workers); mayFail && resolved.LineSearch == searchBacktrack { // no batch comes twice
		resolved.LineSearch, resolved.polyak = searchNone, true
	}
	plan, err := newPlan(resolved, objective.Samples(), problem.MinSegment(objective))
	return &setup{settings: resolved, objective: objective, space: objective.Space(), dim: dim, plan: plan}, err
}

// NewStepper returns an optimizer that its caller drives a step at a time, in any vector space. It starts from a
// copy of start, a vector of the objective's space, and allocates all the vectors that it will ever need.
func NewStepper(objective core.Objective, start vec.Vector, s Settings) (core.Stepper, error) {
	if objective == nil {
		return nil, errors.New("the objective is nil")
	}
	c, err := newSetup(objective, start.Len, s)
	if err != nil {
		return nil, err
	}
	o := &optimizer{setup: c, rate: c.plan.rate, epochEnd: c.plan.epochEnd}
	o.at = iterate{current: c.newVector(), previous: c.newVector()}
	var watched core.Objective
	if o.method, watched, err = c.newMethod(); err != nil {
		return nil, err
	}
	if workers, ok := objective.(problem.Workers); !ok {
		o.useBatches(watched)
	} else if err := o.useWorkers(workers, watched); err != nil {
		return nil, err
	}
	if err := c.space.Wait(); err != nil {
		return nil, err
	}
	c.space.Combine(o.at.current, []float64{1}, []vec.Vector{start})
	c.space.Combine(o.at.previous, []float64{1}, []vec.Vector{start})
	if err := c.space.Wait(); err != nil {
		return nil, err
	}
	return withSparseSteps(o)
}

// newMethod also returns the objective as the source is to evaluate it.
func (c *setup) newMethod() (method, core.Objective, error) {
	network, isNetwork := c.objective.(problem.Layered)
	probed, isProbed := c.objective.(problem.Probed)
	switch s := c.settings; {
	case s.Rule != nil:
		return newFirstOrder(c, newOwnRule(c)), c.objective, nil
	case s.Method == methodSGD:
		return newFirstOrder(c, newSGD(c)), c.objective, nil
	case s.Method == methodAdam:
		return newFirstOrder(c, newAdam(c)), c.objective, nil
	case (s.Method == methodMuon || s.Method == methodSOAP) && !isNetwork:
		return nil, nil, refuse("optimizer.name", "%s needs the layers of a network: use adam", s.Method)
	case s.Method == methodMuon:
		return newFirstOrder(c, newMuon(c, network)), c.objective, nil
	case s.Method == methodSOAP:
		return newFirstOrder(c, newSOAP(c, network)), c.objective, nil
	case s.Method == methodAuto:
		p := newMoments(network)
		return newAuto(c, p), watchedObjective{network, p}, nil
	case s.Scaling == scalingLayerwise && !isNetwork, s.Scaling == scalingKronecker && !isProbed:
		return nil, nil, refuse("optimizer.scaling", "%s scaling needs the layers of a network: use bb", s.Scaling)
	case s.Scaling == scalingKronecker:
		l, err := newKroneckerLBFGS(c, probed)
		return l, c.objective, err
	case s.Scaling == scalingLayerwise:
		p, h := newMoments(network), newHistory(c)
		return newLBFGS(c, h, newLayerwise(c, h, p)), watchedObjective{network, p}, nil
	}
	h := newHistory(c)
	return newLBFGS(c, h, newScaledIdentity(h, c.settings)), c.objective, nil
}

// useBatches completes an optimizer that chooses its own batches.
func (o *optimizer) useBatches(watched core.Objective) {
	o.source = newSource(o.setup, watched)
	switch s, full := o.settings, o.plan.isFull(); {
	case s.reducesVariance() && !full: // it tests the tolerance too
		reduced := newSVRG(o.setup, o.source)
		o.source, o.rate, o.reviews = reduced, reduced.rate, append(o.reviews, reduced.review)
	case s.Tolerance > 0 && full:
		o.source = &testedSource{o.source, newTolerance(o.setup)}
	case s.Tolerance > 0:
		o.reviews = append(o.reviews, testEachEpoch(o.setup))
	}
	switch {
	case o.plan.largest == o.plan.size:
	case o.settings.Growth == growthSchedule:
		o.reviews = append(o.reviews, o.plan.growOnSchedule)
	default:
		o.reviews = append(o.reviews, o.plan.growWithNoise)
	}
}

// useWorkers completes a fault-tolerant optimizer.
func (o *optimizer) useWorkers(workers problem.Workers, watched core.Objective) error {
	source, err := newWorkerSource(o.setup, workers)
	if err != nil {
		return err
	}
	o.source, o.epochEnd, o.reviews = source, source.epochEnd, append(o.reviews, source.review)
	if w, ok := watched.(watchedObjective); ok {
		o.source = newWatchedWorkers(source, workers.Local(), w.moments)
	}
	return nil
}
