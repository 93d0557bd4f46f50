package optim

import "github.com/nntrain/nntrain/optim/vec"

// momentumSamples is the overlap at which momentum begins. The noise of y adds up over about 1/(1−β) steps, and this
// keeps so many samples of the overlap for each of them.
const momentumSamples = 40

// recursiveMomentum averages the gradients of past batches, and carries the average to the new weights with the
// overlap's y, so that it does not lag (Cutkosky and Orabona 2019, arXiv:1905.10018): m ← β·(m + y) + (1 − β)·g.
// Its zero value passes g through.
type recursiveMomentum struct {
	most float64 // β
	plan *plan
	mean vec.Vector
	sum  *sum
}

func newRecursiveMomentum(c *setup, most float64) recursiveMomentum {
	if most == 0 || c.settings.LineSearch != searchBacktrack { // only that search notices a mean that has gone astray
		return recursiveMomentum{}
	}
	return recursiveMomentum{most: most, plan: c.plan, mean: c.newVector(), sum: newSum(c.space, 3)}
}

// estimate returns the gradient that the direction is to come from.
func (r *recursiveMomentum) estimate(m measurement, y vec.Vector) vec.Vector {
	if r.mean.IsNone() {
		return m.gradient
	}
	if m.hasY && r.plan.overlap > momentumSamples {
		beta := min(r.most, 1-momentumSamples/float64(r.plan.overlap))
		r.sum.add(beta, y).add(1-beta, m.gradient).add(beta, r.mean).into(r.mean)
	} else {
		r.forget(m)
	}
	return r.mean
}

// forget starts the mean again, from this step's batch.
func (r *recursiveMomentum) forget(m measurement) {
	if !r.mean.IsNone() {
		r.sum.add(1, m.gradient).into(r.mean)
	}
}
