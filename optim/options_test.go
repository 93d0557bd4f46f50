package optim

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// optionRun is a case of testdata/options.py.
type optionRun struct {
	trajectory
	Samples int64
}

// countedFit counts the sample gradients that are really computed.
type countedFit struct {
	*tanhFit
	rows int64
}

func (f *countedFit) Evaluate(w vec.Vector, segments []core.Segment) error {
	for _, s := range segments {
		f.rows += int64(len(s.Rows))
	}
	return f.tanhFit.Evaluate(w, segments)
}

func optionsFit(t *testing.T) *tanhFit {
	t.Helper()
	return &tanhFit{tanhData: loadFixture(t).Problem, space: linalg.NewHost(1)}
}

func eachOption(t *testing.T, test func(t *testing.T, fit *tanhFit, c optionRun)) {
	var cases []optionRun
	if readJSON(t, "testdata/options.json", &cases); len(cases) == 0 {
		t.Fatal("the fixture has no cases")
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) { test(t, optionsFit(t), c) })
	}
}

func TestOptionsMatchNumPy(t *testing.T) {
	eachOption(t, func(t *testing.T, fit *tanhFit, c optionRun) {
		counted := &countedFit{tanhFit: fit}
		o, err := NewStepper(counted, vectorOf(fit.space, fit.Start), c.Settings)
		must(t, err)
		var losses []float64
		epochs := 0
		var last loop.Event
		err = loop.Run(t.Context(), o, len(c.Losses), loop.Hook{When: loop.EachStep, Do: func(_ context.Context, e loop.Event) error {
			if last = e; e.Steps > 0 {
				losses = append(losses, e.Loss)
			}
			if e.EndsEpoch {
				epochs++
			}
			return nil
		}})
		must(t, err)
		requireClose(t, "losses", losses, c.Losses, 1e-10)
		requireClose(t, "weights", linalg.Floats(o.Weights()), c.Weights, 1e-10)
		if last.Samples != c.Samples || counted.rows != c.Samples || epochs != c.Settings.Epochs || last.Epoch != epochs ||
			last.Stopped != core.StopLength {
			t.Errorf("got %+v after %d sample gradients and %d ends of epochs; want %d and %d",
				last, counted.rows, epochs, c.Samples, c.Settings.Epochs)
		}
	})
}

func TestOptionsResumeAtAnyStepWithTheSameBits(t *testing.T) {
	eachOption(t, func(t *testing.T, fit *tanhFit, c optionRun) {
		s := c.Settings
		s.InOrder, s.Schedule, fit.jitter = false, scheduleLinear, 0.01
		unbroken := fit.optimizer(t, s)
		var saved []snapshot
		for p := unbroken.Progress(); p.Steps < p.PlannedSteps; p = unbroken.Progress() {
			saved = append(saved, takeSnapshot(t, unbroken))
			must(t, unbroken.Step())
		}
		for k, state := range saved {
			resumed := fit.optimizer(t, s)
			must(t, state.restore(resumed))
			runSteps(t, resumed, len(saved)-k)
			requireSameState(t, resumed, unbroken)
		}
	})
}

func TestRestoreRefusesDamagedOptions(t *testing.T) {
	for damaged, s := range map[string]Settings{
		`"reach":`: {BatchSize: 10, VarianceReduction: true},
		`"size":`:  {BatchSize: 6, GrowTo: 20},
		`"head":`:  {BatchSize: 6, GrowTo: 20},
	} {
		fit := optionsFit(t)
		o := fit.optimizer(t, s)
		runSteps(t, o, 12)
		state := takeSnapshot(t, o)
		state.Scalars = bytes.Replace(state.Scalars, []byte(damaged), []byte(damaged+"9"), 1)
		if err := state.restore(fit.optimizer(t, s)); err == nil {
			t.Errorf("restored %s", state.Scalars)
		}
	}
}

func TestOptionsThatCannotWorkTogetherAreRefused(t *testing.T) {
	fit := optionsFit(t)
	for cause, s := range map[string]Settings{
		"line search":      {VarianceReduction: true, LineSearch: searchArmijo},
		"weight decay":     {VarianceReduction: true, WeightDecay: 0.1},
		"naive":            {VarianceReduction: true, Pairs: pairsNaive},
		"one of the two":   {VarianceReduction: true, GrowTo: 1000},
		"layerwise":        {Damping: 0.2, Scaling: scalingLayerwise},
		"keeps none":       {Damping: 0.2, Memory: None},
		"below 1":          {Damping: 1},
		"the batch size":   {BatchSize: 10, GrowTo: 5},
		"that is all over": {BatchSize: 10, GrowTo: 20, Overlap: 1, Sampling: samplingIndependent},
	} {
		if _, err := NewStepper(fit, vectorOf(fit.space, fit.Start), s); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v: got %v, want %q", s, err, cause)
		}
	}
}

func TestASettingErrorHasItsKey(t *testing.T) {
	for key, s := range map[string]Settings{
		"optimizer.lr":                 {Rate: -1},
		"optimizer.line_search":        {LineSearch: "exact"},
		"optimizer.damping":            {Damping: 0.2, Memory: None},
		"optimizer.variance_reduction": {VarianceReduction: true, Pairs: pairsNaive},
		"batch.overlap":                {Overlap: 0.7},
	} {
		var refused *SettingError
		if _, err := s.Resolve(); !errors.As(err, &refused) || refused.Key != key {
			t.Errorf("%+v: got %v, want the key %s", s, err, key)
		}
	}
}
