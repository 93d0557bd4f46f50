package optim

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

// regression is logistic regression whose rows are already multiplied by their labels.
type regression struct {
	x  [][]float64
	l2 float64
}

// newRegression draws features with the given scales. A share of the labels contradicts a separating plane.
func newRegression(rows int, flipped, l2 float64, scales ...float64) regression {
	random, r := rand.New(rand.NewPCG(1, 2)), regression{l2: l2}
	for range rows {
		row, side := make([]float64, len(scales)), 0.0
		for j := range row {
			row[j] = random.NormFloat64()
			side += row[j]
		}
		if random.Float64() < flipped {
			side = -side
		}
		for j := range row {
			row[j] *= scales[j] * math.Copysign(1, side)
		}
		r.x = append(r.x, row)
	}
	return r
}

func (r regression) evaluate(w []float64, rows []int, gradient []float64) (total float64, _ error) {
	for _, i := range rows {
		margin := dot(r.x[i], w)
		total += max(0, -margin) + math.Log1p(math.Exp(-math.Abs(margin))) + r.l2/2*dot(w, w)
		addScaled(gradient, -1/(1+math.Exp(margin)), r.x[i])
		addScaled(gradient, r.l2, w)
	}
	return total, nil
}

// mean is the loss and the gradient of the rows from one up to another.
func (r regression) mean(w []float64, from, to int) (loss float64, gradient []float64) {
	total := make([]float64, len(w))
	for i := from; i < to; i++ {
		term, _ := r.evaluate(w, []int{i}, total)
		loss += term / float64(to-from)
	}
	gradient = make([]float64, len(w))
	addScaled(gradient, 1/float64(to-from), total)
	return loss, gradient
}

func (r regression) minimize(t *testing.T, s Settings) (p Progress, loss, norm float64) {
	t.Helper()
	w := make([]float64, len(r.x[0]))
	p, err := Minimize(context.Background(), Sum{Samples: len(r.x), Evaluate: r.evaluate}, w, s, nil)
	must(t, err)
	loss, gradient := r.mean(w, 0, len(r.x))
	return p, loss, math.Sqrt(dot(gradient, gradient))
}

func TestVarianceReductionPassesTheNoiseFloor(t *testing.T) {
	r := newRegression(2000, 0.1, 1.0/2000, 1, 0.3, 3, 1, 0.1)
	s := Settings{BatchSize: 100, Epochs: 30, Tolerance: 1e-12}
	if _, _, norm := r.minimize(t, s); !(norm > 1e-4) {
		t.Errorf("without it the gradient is already %g", norm)
	}
	s.VarianceReduction = true
	if p, _, norm := r.minimize(t, s); !p.Converged || !(norm <= 1e-12) {
		t.Errorf("the gradient is %g after %+v", norm, p)
	}
}

func TestAutoConvergesWithoutLayers(t *testing.T) {
	for name, r := range map[string]regression{
		"unscaled features": newRegression(300, 0.1, 1.0/300, 1e-3, 1, 1e2, 1e4, 1e6),
		"separable":         newRegression(100, 0, 0, 1, 1, 1),
		"three rows":        newRegression(3, 0.3, 1.0/3, 1, 5, 1, 1, 1, 1),
		"one row":           newRegression(1, 0, 1, 1, 1),
		"zero features":     newRegression(10, 0, 0.1, 0, 0),
	} {
		if p, _, norm := r.minimize(t, Settings{Method: methodAuto}); !p.Converged || !(norm <= convexTolerance) {
			t.Errorf("%s: the gradient is %g after %+v", name, norm, p)
		}
		if p, loss, _ := r.minimize(t, Settings{Method: methodAuto, Steps: 3, Tolerance: None}); p.Converged || !(loss <= math.Ln2+1e-15) {
			t.Errorf("%s: the loss is %g after %+v", name, loss, p)
		}
	}
}

// flakyWorkers shards a regression over 8 workers, of which a changing half answer.
type flakyWorkers struct {
	*scriptedWorkers
	regression
	gradients [8][]float64
}

func (f *flakyWorkers) Samples() int { return len(f.x) }
func (f *flakyWorkers) Workers() int { return len(f.gradients) }

func (f *flakyWorkers) Ask(step int, w vec.Vector, _ bool) (round problem.Round, _ error) {
	shard := f.Samples() / f.Workers()
	for _, worker := range rand.New(rand.NewPCG(3, uint64(step))).Perm(f.Workers())[:4] {
		answer := problem.Answer{Worker: worker, Samples: shard}
		answer.Loss, f.gradients[worker] = f.regression.mean(linalg.Floats(w), worker*shard, (worker+1)*shard)
		round.Answers = append(round.Answers, answer)
	}
	return round, nil
}

func (f *flakyWorkers) Gradient(worker int, dst vec.Vector) {
	copy(linalg.Floats(dst), f.gradients[worker])
}

func TestAutoOnFailingWorkersSuitsAnyScale(t *testing.T) {
	for _, scale := range []float64{1, 1e6} {
		f := &flakyWorkers{scriptedWorkers: newScripted(1), regression: newRegression(400, 0.1, 1.0/400, scale, 3*scale, scale)}
		_, least, _ := f.minimize(t, Settings{Method: methodAuto})
		o, err := NewStepper(f, f.space.New(3), Settings{Method: methodAuto})
		must(t, err)
		runSteps(t, o, 3)
		if loss, _ := f.regression.mean(linalg.Floats(o.Weights()), 0, 400); !(loss < math.Ln2) {
			t.Errorf("scale %g: three steps raise the loss to %g", scale, loss)
		}
		runSteps(t, o, o.Progress().PlannedSteps-3)
		if loss, _ := f.regression.mean(linalg.Floats(o.Weights()), 0, 400); !(loss-least < 1e-3) {
			t.Errorf("scale %g: the loss is %g, and the least is %g", scale, loss, least)
		}
	}
}
