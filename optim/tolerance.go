package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// wholePass evaluates the whole training set, in even parts that are no larger than a batch.
type wholePass struct {
	objective problem.Objective
	plan      plan
	total     vec.Vector // the gradient

	// Scratch.
	rows    []int32
	segment [1]problem.Segment
	sum     *sum
}

func newWholePass(objective problem.Objective, dim int, p plan) wholePass {
	space := objective.Space()
	pass := wholePass{objective: objective, plan: p, total: space.New(dim), rows: make([]int32, p.samples), sum: newSum(space, 2)}
	pass.segment[0] = problem.Segment{Extra: true, Gradient: space.New(dim)}
	fillInOrder(pass.rows)
	return pass
}

func (p *wholePass) evaluate(w vec.Vector) (loss float64, err error) {
	n, part := p.plan.samples, &p.segment[0]
	parts := (n + p.plan.size - 1) / p.plan.size
	p.sum.into(p.total)
	for i := range parts {
		from, to := i*n/parts, (i+1)*n/parts
		part.Rows, part.Draw = p.rows[from:to], uint64(from)
		if err := p.objective.Evaluate(w, p.segment[:]); err != nil {
			return 0, err
		}
		loss += share(*part, n) * part.Loss
		p.sum.add(share(*part, n), part.Gradient).add(1, p.total).into(p.total)
	}
	return loss, nil
}

// tolerance tests the norm of the gradient over the whole training set.
type tolerance struct {
	limit     float64
	wholePass // without its scratch for a full batch, whose steps have that gradient
}

// newTolerance returns nil if there is no limit.
func newTolerance(objective problem.Objective, dim int, p plan, limit float64) *tolerance {
	if limit == 0 {
		return nil
	}
	if p.isFull() {
		return &tolerance{limit, wholePass{objective: objective, plan: p}}
	}
	return &tolerance{limit, newWholePass(objective, dim, p)}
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

func (t *tolerance) metAt(w vec.Vector) (bool, error) {
	if _, err := t.evaluate(w); err != nil {
		return false, err
	}
	return t.metBy(t.total)
}

// move takes the rule's step, unless a full batch shows that the weights have converged.
func (o *optimizer) move(m measurement) (err error) {
	if o.anchored != nil {
		return o.moveAnchored(m)
	}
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
