package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// tolerance tests the norm of the gradient over the whole training set.
type tolerance struct {
	limit     float64
	objective problem.Objective
	plan      plan

	// Scratch. A full batch needs none, since its steps have that gradient.
	total   vec.Vector
	rows    []int32
	segment [1]problem.Segment
	sum     *sum
}

// newTolerance returns nil if there is no limit.
func newTolerance(objective problem.Objective, dim int, p plan, limit float64) *tolerance {
	if limit == 0 {
		return nil
	}
	t := &tolerance{limit: limit, objective: objective, plan: p}
	if space := objective.Space(); !p.isFull() {
		t.total, t.rows, t.sum = space.New(dim), make([]int32, p.samples), newSum(space, 2)
		t.segment[0] = problem.Segment{Extra: true, Gradient: space.New(dim)}
		fillInOrder(t.rows)
	}
	return t
}

func (t *tolerance) metBy(gradient vec.Vector) (bool, error) {
	var square [1]float64
	g, space := []vec.Vector{gradient}, t.objective.Space()
	space.Dots(square[:], g, g)
	if err := space.Wait(); err != nil {
		return false, err
	}
	return math.Sqrt(square[0]) <= t.limit, nil
}

// metAt evaluates the whole training set at w, in even parts that are no larger than a batch.
func (t *tolerance) metAt(w vec.Vector) (bool, error) {
	n, part := t.plan.samples, &t.segment[0]
	parts := (n + t.plan.size - 1) / t.plan.size
	t.sum.into(t.total)
	for i := range parts {
		from, to := i*n/parts, (i+1)*n/parts
		part.Rows, part.Draw = t.rows[from:to], uint64(from)
		if err := t.objective.Evaluate(w, t.segment[:]); err != nil {
			return false, err
		}
		t.sum.add(share(*part, n), part.Gradient).add(1, t.total).into(t.total)
	}
	return t.metBy(t.total)
}

// move takes the rule's step, unless a full batch shows that the weights have converged.
func (o *optimizer) move(m measurement) (err error) {
	if o.tolerance != nil && o.plan.isFull() {
		if o.converged, err = o.tolerance.metBy(m.gradient); err != nil || o.converged {
			o.space.Combine(o.at.previous, []float64{1}, []vec.Vector{o.at.current})
			return err
		}
	}
	if err := o.rule.update(o.at, m, o.schedule.rate(o.at.k)); err != nil {
		return err
	}
	if o.search != nil {
		o.samples += int64(o.search.samples)
	}
	if o.tolerance != nil && !o.plan.isFull() && o.plan.endsEpoch(o.at.k) {
		o.samples += int64(o.plan.samples)
		o.converged, err = o.tolerance.metAt(o.at.previous)
	}
	return err
}

// endsEpoch reports whether step k, counted from 0, completes an epoch.
func (p plan) endsEpoch(k int) bool {
	n := int64(p.samples)
	return p.start(k+1)/n > p.start(k)/n
}
