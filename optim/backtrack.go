package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	fullBatchRate     = 4   // multiplies the learning rate, which allows for noise, up to 1
	leastWitnesses    = 32  // samples in a segment that may settle a test alone
	leastPromised     = 0.2 // of a cross-entropy, at a learning rate of 1
	mostPromised      = 0.25
	mostAllowed       = 0.1 // of the loss, for a batch that disagrees with the momentum
	mostHalvings      = 20
	lossesPerGradient = 3 // a sample's loss alone costs about a third of its gradient, and counts so
)

// backtrack halves a step until it passes Armijo's test. It needs no gradients, and it first tests the batch's smallest
// segment alone, which nearly always settles the matter.
type backtrack struct {
	stateless
	*setup
	unused vec.Vector // the gradient of an objective that cannot leave it out

	// Scratch.
	segment [1]core.Segment
	dots    [3]float64
	dotter  dotter
}

func newBacktrack(c *setup) *backtrack {
	return &backtrack{setup: c, unused: c.newVector(), dotter: dotter{space: c.space}}
}

func (r *backtrack) choose(p *direction, m measurement, rate float64) (choice, error) {
	r.dotter.dot(r.dots[:], p.g, p.form())
	r.dotter.dot(r.dots[1:], m.gradient, p.vector)
	r.dotter.dot(r.dots[2:], m.gradient, m.gradient)
	if err := r.space.Wait(); err != nil {
		return choice{}, err
	}
	// With momentum the direction is not the batch's own, and the batch is allowed the difference of the slopes.
	slope, disagreement := r.dots[0], max(0, r.dots[1]-r.dots[0])
	if !finite(r.dots[2]) {
		return choice{alpha: rate}, nil // as without a search: the next loss reports the divergence
	}
	if r.plan.isFull() {
		rate *= max(1, min(fullBatchRate, 1/r.settings.Rate))
	}
	network, probed := r.objective.(problem.Probed)
	classifier := probed && network.Softmax()
	if classifier {
		rate = promising(rate, m.loss/-slope)
	}
	result := choice{failed: true}
	for halvings := 0; result.failed && halvings <= mostHalvings && positive(-slope) && rate > 0; halvings++ {
		result.alpha, result.halved = math.Ldexp(rate, -halvings), halvings > 0
		wanted := decreaseFactor*result.alpha*slope + min(result.alpha*disagreement, mostAllowed*math.Abs(m.loss))
		// A classifier's first step is often too long, and it has no momentum to lose by a needless halving.
		passed, samples, err := r.test(p.move(result.alpha), m.segments, wanted, classifier && halvings == 0)
		if err != nil {
			return choice{}, err
		}
		result.failed, result.samples = !passed, result.samples+samples
	}
	return result, nil
}

// promising bounds the step length of a classifier, given the one that promises to take the whole loss away.
// The kinks of its network add noise to y, so that short steps make γ small, and that the next steps shorter still.
// And its loss is flat once a batch is told apart, so that no test on that batch would refuse a wild step.
func promising(rate, whole float64) float64 {
	return min(rate*max(1, leastPromised*whole), mostPromised*whole)
}

// test reports whether the loss at w has changed by at most wanted, on the batch's smallest segment or else on all.
// A strict test takes that segment's refusal as final too.
func (r *backtrack) test(w vec.Vector, batch []core.Segment, wanted float64, strict bool) (passed bool, samples int, _ error) {
	smallest, change := 0, 0.0
	for i, s := range batch {
		if len(s.Rows) < len(batch[smallest].Rows) {
			smallest = i
		}
	}
	for i := range batch {
		s := batch[(smallest+i)%len(batch)]
		r.segment[0] = core.Segment{Rows: s.Rows, RNGOffset: s.RNGOffset, SkipStatistics: true, LossOnly: true, Gradient: r.unused}
		if err := r.objective.Evaluate(w, r.segment[:]); err != nil {
			return false, 0, err
		}
		samples += (len(s.Rows) + lossesPerGradient - 1) / lossesPerGradient
		own := r.segment[0].Loss - s.Loss
		if !finite(own) || i == 0 && (strict || own <= wanted) && len(s.Rows) >= leastWitnesses {
			return finite(own) && own <= wanted, samples, nil
		}
		change += fraction(s, r.plan.size) * own
	}
	return change <= wanted, samples, nil
}
