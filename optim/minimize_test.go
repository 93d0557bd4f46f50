package optim_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/optim"
)

// distances has the terms (w−i)²/2 for i from 0 to 99, so its minimum is at 49.5.
func distances() optim.Sum {
	return optim.Sum{Samples: 100, Evaluate: func(w []float64, rows []int, gradient []float64) (loss float64, _ error) {
		for _, i := range rows {
			d := w[0] - float64(i)
			loss += d * d / 2
			gradient[0] += d
		}
		return loss, nil
	}}
}

func TestMinimizeStepsAlongTheMeanGradient(t *testing.T) {
	w := []float64{0}
	end, err := optim.Minimize(t.Context(), distances(), w, optim.Settings{Method: "sgd", Rate: 0.5, BatchSize: 4, InOrder: true, Steps: 1}, nil)
	want := optim.Progress{Steps: 1, PlannedSteps: 1, Epoch: 1, Samples: 4, Loss: (0 + 1 + 4 + 9) / 8.0}
	want.Stopped, want.FirstLoss, want.FinalLoss = "length", want.Loss, (0.75*0.75+0.25*0.25+1.25*1.25+2.25*2.25)/8
	want.GradientNorm, want.StepLength = 1.5, 0.75
	if err != nil || end != want || w[0] != 0.75 {
		t.Errorf("got %v, %+v, %v; want 0.75, %+v", w, end, err, want)
	}
}

func TestMinimizeConverges(t *testing.T) {
	for _, s := range []optim.Settings{{LineSearch: "wolfe"}, {Method: "auto"}} {
		w := []float64{0}
		s.Tolerance, s.Epochs = 1e-9, 200
		end, err := optim.Minimize(t.Context(), distances(), w, s, nil)
		if err != nil || !end.Converged || !(math.Abs(w[0]-49.5) <= 1e-9) {
			t.Errorf("%+v: got %v, %+v, %v", s, w, end, err)
		}
	}
}

func TestMinimizeEndsEarlyWithTheNewestWeights(t *testing.T) {
	settings, own := optim.Settings{BatchSize: 10}, errors.New("enough")
	for _, how := range []string{"context", "watch", "sum"} {
		ctx, cancel := context.WithCancel(t.Context())
		w, seen, f, want := []float64{0}, []float64{}, distances(), own
		end, err := optim.Minimize(ctx, optim.Sum{Samples: f.Samples, Evaluate: func(w []float64, rows []int, g []float64) (float64, error) {
			if how == "sum" && len(seen) == 3 {
				return 0, own
			}
			return f.Evaluate(w, rows, g)
		}}, w, settings, func(p optim.Progress) error {
			seen = append(seen, w[0])
			switch {
			case p.Steps == 3 && how == "watch":
				return own
			case p.Steps == 3 && how == "context":
				want = context.Canceled
				cancel()
			}
			return nil
		})
		cancel()
		if !errors.Is(err, want) || end.Steps != 3 || len(seen) != 3 || w[0] != seen[2] || seen[2] == seen[1] {
			t.Errorf("%s: got %v after %v, %+v, %v", how, w, seen, end, err)
		}
	}
}

func TestMinimizeLeavesFiniteWeightsAfterDiverging(t *testing.T) {
	for _, s := range []optim.Settings{{Method: "sgd", Rate: 1e100}, {Method: "sgd", Rate: 1e308, Steps: 1}} {
		w := []float64{0}
		_, err := optim.Minimize(t.Context(), distances(), w, s, nil)
		if !errors.Is(err, optim.ErrDiverged) || !(w[0]*w[0] < math.MaxFloat64) {
			t.Errorf("%+v: got %v, %v", s, w, err)
		}
	}
}

func TestMinimizeRefusesMisuse(t *testing.T) {
	ctx, f := t.Context(), distances()
	for want, c := range map[string]struct {
		ctx context.Context
		f   optim.Sum
		w   []float64
		s   optim.Settings
	}{
		"context is nil":      {f: f, w: []float64{1}},
		"no Evaluate":         {ctx: ctx, f: optim.Sum{Samples: 1}, w: []float64{1}},
		"has 0 samples":       {ctx: ctx, f: optim.Sum{Evaluate: f.Evaluate}, w: []float64{1}},
		"no weights":          {ctx: ctx, f: f},
		"weight 1 is +Inf":    {ctx: ctx, f: f, w: []float64{1, math.Inf(1)}},
		`method is "newton"`:  {ctx, f, []float64{1}, optim.Settings{Method: "newton"}},
		"layers of a network": {ctx, f, []float64{1}, optim.Settings{Method: "muon"}},
	} {
		before := slices.Clone(c.w)
		if _, err := optim.Minimize(c.ctx, c.f, c.w, c.s, nil); err == nil || !strings.Contains(err.Error(), want) || !slices.Equal(c.w, before) {
			t.Errorf("got %v and weights %v, want an error with %q", err, c.w, want)
		}
	}
}

func TestPausedRunGoesOnWithTheSameBits(t *testing.T) {
	pause := errors.New("pause")
	for _, s := range []optim.Settings{{Schedule: "linear"}, {VarianceReduction: true}, {GrowTo: 100}, {Method: "adam"}} {
		s.BatchSize, s.Epochs = 10, 3
		want, got, steps := []float64{0}, []float64{0}, 0
		wantEnd, err := optim.Minimize(t.Context(), distances(), want, s, nil)
		if err != nil {
			t.Fatal(err)
		}
		o, err := optim.New(distances().From(got), s)
		if err != nil {
			t.Fatal(err)
		}
		var end optim.Progress
		for err = pause; errors.Is(err, pause) && steps <= wantEnd.Steps; {
			end, err = o.Run(t.Context(), func(optim.Progress) error { steps++; return pause })
		}
		if err != nil || end != wantEnd || steps != end.Steps || got[0] != want[0] {
			t.Errorf("%+v: got %v, %+v, %v after %d pauses; want %v, %+v", s, got, end, err, steps, want, wantEnd)
		}
	}
}

func TestFailedStepIsFinal(t *testing.T) {
	own, calls := errors.New("broken"), 0
	f := optim.Sum{Samples: 1, Evaluate: func([]float64, []int, []float64) (float64, error) { calls++; return 0, own }}
	o, err := optim.New(f.From([]float64{0}), optim.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for range 2 {
		if _, err := o.Run(t.Context(), nil); !errors.Is(err, own) || calls != 1 {
			t.Errorf("got %v after %d calls", err, calls)
		}
	}
}

func TestZeroValuesAreErrors(t *testing.T) {
	if _, err := optim.New(optim.Problem{}, optim.Settings{}); err == nil {
		t.Error("New took the zero Problem")
	}
	for _, o := range []*optim.Optimizer{nil, {}} {
		if _, err := o.Run(t.Context(), nil); err == nil {
			t.Errorf("Run took %v", o)
		}
	}
}

func TestGradientThatIsNotFiniteIsNamed(t *testing.T) {
	f, w := distances(), []float64{1}
	_, err := optim.Minimize(t.Context(), optim.Sum{Samples: f.Samples, Evaluate: func(w []float64, rows []int, g []float64) (float64, error) {
		g[0] = math.NaN()
		return f.Evaluate(w, rows, g)
	}}, w, optim.Settings{}, nil)
	if !errors.Is(err, optim.ErrDiverged) || !strings.Contains(err.Error(), "gradient of step 1") || w[0] != 1 {
		t.Errorf("got %v, %v", w, err)
	}
}
