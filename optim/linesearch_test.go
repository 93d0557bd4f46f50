package optim

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// function is an objective of one sample.
type function struct {
	optimize.Problem
	space      vec.Space
	statistics bool
	calls      int
	ownCalls   int // those that are not extra
}

func newFunction(f func([]float64) float64, grad func(g, x []float64)) *function {
	return &function{Problem: optimize.Problem{Func: f, Grad: grad}, space: linalg.NewHost(1)}
}

func (f *function) Space() vec.Space      { return f.space }
func (f *function) Samples() int          { return 1 }
func (f *function) KeepsStatistics() bool { return f.statistics }

func (f *function) Evaluate(w vec.Vector, segments []core.Segment) error {
	f.calls++
	if !segments[0].SkipStatistics {
		f.ownCalls++
	}
	segments[0].Loss = f.Func(linalg.Floats(w))
	f.Grad(linalg.Floats(segments[0].Gradient), linalg.Floats(w))
	return nil
}

func (f *function) optimizer(t *testing.T, s Settings, start ...float64) core.Stepper {
	t.Helper()
	o, err := NewStepper(f, vectorOf(f.space, start), s)
	must(t, err)
	return o
}

func (f *function) gradient(x []float64) []float64 {
	g := make([]float64, len(x))
	f.Grad(g, x)
	return g
}

func eachSearch(t *testing.T, test func(t *testing.T, s Settings)) {
	for _, name := range []string{searchArmijo, searchWolfe} {
		t.Run(name, func(t *testing.T) { test(t, Settings{LineSearch: name}) })
	}
}

func converge(t *testing.T, o core.Stepper, maxSteps int) core.Progress {
	t.Helper()
	for !o.Progress().Converged {
		if o.Progress().Steps == maxSteps {
			t.Fatalf("no convergence: %+v at %v", o.Progress(), linalg.Floats(o.Weights()))
		}
		must(t, o.Step())
	}
	return o.Progress()
}

// valley is convex, with curvatures from 1 to 100, on top of an offset that swamps small decreases.
func valley(offset float64) *function {
	return newFunction(func(x []float64) float64 {
		total := offset
		for i, v := range x {
			total += float64((i+1)*(i+1)) * math.Cosh(v-1)
		}
		return total
	}, func(g, x []float64) {
		for i, v := range x {
			g[i] = float64((i+1)*(i+1)) * math.Sinh(v-1)
		}
	})
}

func TestSearchesFindTheMinimaThatGonumFinds(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		s.Tolerance = 1e-9
		for _, c := range []struct {
			f     *function
			start []float64
		}{
			{newFunction(functions.Beale{}.Func, functions.Beale{}.Grad), []float64{1, 1}},
			{newFunction(functions.Wood{}.Func, functions.Wood{}.Grad), []float64{3, 1, 3, 1}},
			{newFunction(functions.ExtendedRosenbrock{}.Func, functions.ExtendedRosenbrock{}.Grad), []float64{-1.2, 1}},
			{newFunction(functions.HelicalValley{}.Func, functions.HelicalValley{}.Grad), []float64{-1, 0, 0}},
		} {
			want, err := optimize.Minimize(c.f.Problem, c.start, &optimize.Settings{GradientThreshold: 1e-9}, &optimize.LBFGS{})
			must(t, err)
			o := c.f.optimizer(t, s, c.start...)
			got := converge(t, o, 1000)
			requireClose(t, "minimum", linalg.Floats(o.Weights()), want.X, 1e-7)
			t.Logf("%d evaluations; gonum takes %d", got.Samples, want.FuncEvaluations)
			if got.Samples != int64(c.f.calls) || s.LineSearch == searchWolfe && c.f.calls > 2*want.FuncEvaluations {
				t.Errorf("%d samples in %d calls; gonum takes %d", got.Samples, c.f.calls, want.FuncEvaluations)
			}
		}
	})
}

func TestStepsMeetTheirConditions(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		for _, s.Rate = range []float64{1e-4, 1, 1e4} {
			f := newFunction(functions.ExtendedRosenbrock{}.Func, functions.ExtendedRosenbrock{}.Grad)
			o := f.optimizer(t, s, -1.2, 1, -1.2, 1)
			for k := range 15 {
				must(t, o.Step())
				from, to := linalg.Floats(o.LastGood()), linalg.Floats(o.Weights())
				step := slices.Clone(to)
				addScaled(step, -1, from)
				before, after := dot(f.gradient(from), step), dot(f.gradient(to), step)
				ok := optimize.ArmijoConditionMet(f.Func(to), f.Func(from), before, 1, 1e-4)
				if s.LineSearch == searchWolfe {
					ok = optimize.StrongWolfeConditionsMet(f.Func(to), after, f.Func(from), before, 1, 1e-4, 0.9)
				}
				if !(ok && before < 0) {
					t.Fatalf("rate %v, step %d: loss %v to %v, slope %v to %v", s.Rate, k, f.Func(from), f.Func(to), before, after)
				}
			}
		}
	})
}

func TestSearchesGoOnWhereRoundingHidesTheDecrease(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		s.Tolerance = 1e-11
		f := valley(1e13)
		o := f.optimizer(t, s, make([]float64, 10)...)
		got := converge(t, o, 200)
		requireClose(t, "minimum", linalg.Floats(o.Weights()), slices.Repeat([]float64{1}, 10), 1e-11)
		if f.ownCalls != 1 || 4*f.calls > 5*got.Steps {
			t.Errorf("%d steps took %d evaluations, %d of them outside a search", got.Steps, f.calls, f.ownCalls)
		}
	})
}

func TestRunningStatisticsMoveInEveryStep(t *testing.T) {
	f := valley(0)
	f.statistics = true
	runSteps(t, f.optimizer(t, Settings{LineSearch: searchWolfe}, 0, 0, 0), 5)
	if f.ownCalls != 5 {
		t.Errorf("5 steps had %d evaluations that are not extra", f.ownCalls)
	}
}

func TestATrialThatIsNotFiniteIsTooLong(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		s.Rate, s.Tolerance = 1e3, 1e-9
		f := newFunction(func(x []float64) float64 { return x[0] - math.Log(x[0]) }, func(g, x []float64) { g[0] = 1 - 1/x[0] })
		o := f.optimizer(t, s, 5)
		converge(t, o, 200)
		requireClose(t, "minimum", linalg.Floats(o.Weights()), []float64{1}, 1e-8)
	})
}

func TestAFailedSearchKeepsTheWeightsAndDropsThePairs(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		s.Tolerance = 1e-9
		f := valley(0)
		o, sound := f.optimizer(t, s, 0, 0, 0), f.Func
		runSteps(t, o, 3)
		before := slices.Clone(linalg.Floats(o.Weights()))
		f.Func = func(x []float64) float64 {
			if slices.Equal(x, before) {
				return sound(x)
			}
			return math.Inf(1)
		}
		must(t, o.Step())
		failed := takeSnapshot(t, o)
		if !slices.Equal(linalg.Floats(o.Weights()), before) || failed.Vectors["s.0"] != nil {
			t.Fatalf("from %v the state became %v", before, failed)
		}

		f.Func = sound
		resumed := f.optimizer(t, s, 0, 0, 0)
		must(t, failed.restore(resumed))
		if skipped := converge(t, o, 50).PairsSkipped; skipped != 0 {
			t.Errorf("%d pairs were skipped", skipped)
		}
		converge(t, resumed, 50)
		requireSameState(t, resumed, o)
	})
}

// watchedFit describes the segments of each call, and counts their rows.
type watchedFit struct {
	*tanhFit
	batch, trials []string
	rows          int64
}

func (f *watchedFit) Evaluate(w vec.Vector, segments []core.Segment) error {
	var own, extra string
	for _, s := range segments {
		f.rows += int64(len(s.Rows))
		if s.SkipStatistics {
			extra += fmt.Sprint(s.Rows, s.RNGOffset)
		} else {
			own += fmt.Sprint(s.Rows, s.RNGOffset)
		}
	}
	if own != "" {
		f.batch = append(f.batch, own)
	} else {
		f.trials = append(f.trials, extra)
	}
	return f.tanhFit.Evaluate(w, segments)
}

func TestTrialsEvaluateTheStepsOwnBatch(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		for _, s.Sampling = range []string{samplingForced, samplingIndependent} {
			s.BatchSize = 10
			f := &watchedFit{tanhFit: &tanhFit{tanhData: loadFixture(t).Problem, space: linalg.NewHost(1), jitter: 0.01}}
			o, err := NewStepper(f, vectorOf(f.space, f.Start), s)
			must(t, err)
			for range 8 {
				f.batch, f.trials = nil, nil
				must(t, o.Step())
				if len(f.batch) != 1 || !slices.Equal(slices.Compact(f.trials), f.batch) || o.Progress().Samples != f.rows {
					t.Fatalf("batch %v, trials %v, %d rows counted as %d", f.batch, f.trials, f.rows, o.Progress().Samples)
				}
			}
		}
	})
}

func TestSearchesResumeWithTheSameBits(t *testing.T) {
	eachSearch(t, func(t *testing.T, s Settings) {
		fit := &tanhFit{tanhData: loadFixture(t).Problem, space: linalg.NewHost(1), jitter: 0.01}
		for _, s.BatchSize = range []int{10, fit.Samples()} {
			s.Memory, s.Tolerance = 3, 1e-3
			unbroken := fit.optimizer(t, s)
			runSteps(t, unbroken, 20)
			o := fit.optimizer(t, s)
			for range 20 {
				must(t, o.Step())
				saved := takeSnapshot(t, o)
				o = fit.optimizer(t, s)
				must(t, saved.restore(o))
			}
			requireSameState(t, o, unbroken)
		}
	})
}

func TestToleranceStopsAtTheFirstEpochThatMeetsIt(t *testing.T) {
	fit := &tanhFit{tanhData: loadFixture(t).Problem, space: linalg.NewHost(1)}
	all := []core.Segment{{Rows: make([]int32, fit.Samples()), Gradient: fit.space.New(len(fit.Start))}}
	fillInOrder(all[0].Rows)
	norm := func(w vec.Vector) float64 {
		must(t, fit.Evaluate(w, all))
		return math.Sqrt(dot(linalg.Floats(all[0].Gradient), linalg.Floats(all[0].Gradient)))
	}
	for _, s := range []Settings{{BatchSize: 13, Rate: 0.05}, {Method: methodSGD, BatchSize: 7}, {Method: methodSGD, Rate: 0.5}} {
		s.Tolerance = norm(vectorOf(fit.space, fit.Start)) / 4
		o := fit.optimizer(t, s)
		for epoch := 1; !o.Progress().Converged; epoch++ {
			runSteps(t, o, o.EpochEnd(epoch)-o.Progress().Steps)
			tested := o.Weights()
			if s.BatchSize == 0 && !o.Progress().Converged {
				tested = o.LastGood() // a full batch is tested before the step
			}
			if got := norm(tested); o.Progress().Converged != (got <= s.Tolerance) || epoch > 500 {
				t.Fatalf("%+v: epoch %d has the norm %v and %+v", s, epoch, got, o.Progress())
			}
		}
	}
}
