package optim

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/optimize/functions"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// rosenbrock is a sum of equal terms, whose gradient is multiplied by sign.
func rosenbrock(samples int, sign float64) Sum {
	f := functions.ExtendedRosenbrock{}
	return Sum{Samples: samples, Evaluate: func(w []float64, rows []int, gradient []float64) (float64, error) {
		g, n := make([]float64, len(w)), float64(len(rows))
		f.Grad(g, w)
		addScaled(gradient, sign*n, g)
		return n * f.Func(w), nil
	}}
}

func TestALastStepThatDivergesIsAnError(t *testing.T) {
	w := []float64{-1.2, 1}
	o, err := New(rosenbrock(1, 1).From(w), Settings{Steps: 1, Rate: 1e200})
	must(t, err)
	for range 2 {
		if end, err := o.Run(t.Context(), nil); !errors.Is(err, ErrDiverged) || end.Stopped != "" || !slices.Equal(w, []float64{-1.2, 1}) {
			t.Errorf("got %v, %+v, %v", w, end, err)
		}
	}
}

func TestProgressShowsThatTheLossRose(t *testing.T) {
	w := []float64{-1.2, 1}
	end, err := Minimize(t.Context(), rosenbrock(1, 1), w, Settings{}, nil)
	must(t, err)
	requireClose(t, "first and final loss", []float64{end.FirstLoss, end.FinalLoss}, []float64{24.2, functions.ExtendedRosenbrock{}.Func(w)}, 1e-14)
	if end.Stopped != "length" || !(end.FinalLoss > 1e6) {
		t.Errorf("got %+v", end)
	}
}

func TestASearchThatFailsWithoutPairsStopsTheRun(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		for name, c := range map[string]struct {
			samples, batch int
			sign           float64
			start          []float64
			steps          int // at most
			minimum        bool
		}{
			"a gradient of the wrong sign": {1, 1, -1, []float64{-1.2, 1}, 1, false},
			"the same on batches":          {40, 10, -1, []float64{-1.2, 1}, 5, false},
			"a start at the minimum":       {1, 1, 1, []float64{1, 1}, 1, true},
			"a minimum that is reached":    {1, 1, 1, []float64{2, 2, 2}, 200, true},
		} {
			s.Steps, s.BatchSize = 2000, c.batch
			end, err := Minimize(t.Context(), rosenbrock(c.samples, c.sign), c.start, s, nil)
			if err != nil || end.Stopped != "line-search" || end.Converged || end.StepLength != 0 || end.FinalLoss != end.Loss ||
				end.Steps > c.steps || end.Samples > int64((maxTrials+1)*c.steps*c.batch) || (end.GradientNorm < 1e-12) != c.minimum {
				t.Errorf("%s: got %+v, %v", name, end, err)
			}
		}
	})
}

func TestOneFlatBatchDoesNotStopASearch(t *testing.T) {
	f := Sum{Samples: 40, Evaluate: func(w []float64, rows []int, gradient []float64) (loss float64, _ error) {
		for _, i := range rows {
			if i >= 20 {
				loss, gradient[0] = loss+math.Cosh(w[0]), gradient[0]+math.Sinh(w[0])
			}
		}
		return loss, nil
	}}
	w := []float64{3}
	end, err := Minimize(t.Context(), f, w, Settings{LineSearch: searchArmijo, BatchSize: 10, InOrder: true, Epochs: 1}, nil)
	if err != nil || end.Stopped != "length" || !(math.Abs(w[0]) < 2) {
		t.Errorf("got %v, %+v, %v", w, end, err)
	}
}

func TestAStoppedSearchStaysStoppedOnResuming(t *testing.T) {
	s := Settings{LineSearch: searchWolfe}
	o, resumed := valley(0).optimizer(t, s, 1, 1), valley(0).optimizer(t, s, 0, 0)
	runSteps(t, o, 1)
	must(t, takeSnapshot(t, o).restore(resumed))
	if got := resumed.Progress(); got.Stopped != core.StopLineSearch {
		t.Errorf("got %+v", got)
	}
}

// keptGradient remembers the mean gradient of the latest batch.
type keptGradient struct {
	*tanhFit
	mean []float64
}

func (f *keptGradient) Evaluate(w vec.Vector, segments []core.Segment) error {
	batch := []core.Segment{{Gradient: f.space.New(w.Len)}}
	for _, s := range segments {
		if !s.SkipStatistics {
			batch[0].Rows = append(batch[0].Rows, s.Rows...)
		}
	}
	f.mean = linalg.Floats(batch[0].Gradient)
	return errors.Join(f.tanhFit.Evaluate(w, batch), f.tanhFit.Evaluate(w, segments))
}

func TestNormsAreThoseOfTheStepAndChangeNothing(t *testing.T) {
	eachCase(t, func(t *testing.T, fit *tanhFit, c trajectory) {
		kept, unseen := &keptGradient{tanhFit: fit}, fit.optimizer(t, c.Settings)
		o, err := NewStepper(kept, vectorOf(fit.space, fit.Start), c.Settings)
		must(t, err)
		for range c.Losses {
			step := slices.Clone(linalg.Floats(o.Weights()))
			runSteps(t, o, 1)
			runSteps(t, unseen, 1)
			addScaled(step, -1, linalg.Floats(o.Weights()))
			want := []float64{math.Sqrt(dot(kept.mean, kept.mean)), math.Sqrt(dot(step, step))}
			_, err := o.FinalLoss()
			must(t, err)
			resumed := fit.optimizer(t, c.Settings)
			must(t, takeSnapshot(t, o).restore(resumed))
			for _, o := range []core.Stepper{o, resumed} {
				got, err := o.Inspect()
				must(t, err)
				requireClose(t, "norms", []float64{got.GradientNorm, got.StepLength}, want, 1e-13)
			}
		}
		requireSameState(t, o, unseen)
	})
}

// normalising takes no segment of one sample, as batch normalisation does not.
type normalising struct{ recorder }

func (*normalising) MinSegment() int { return 2 }

func TestTheLeastOverlapIsTheLeastSegment(t *testing.T) {
	for _, sampling := range []string{samplingForced, samplingIndependent} {
		r := &normalising{recorder{space: linalg.NewHost(1), samples: 100}}
		o, err := NewStepper(r, r.space.New(1), Settings{BatchSize: 10, Overlap: None, Sampling: sampling})
		must(t, err)
		runSteps(t, o, 2)
		if call := r.calls[1]; len(call[0].Rows) != 2 || len(call[2].Rows) != 2 {
			t.Errorf("%s: the segments are %+v", sampling, call)
		}
	}
}
