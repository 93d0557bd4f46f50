package optim

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
)

// eachCase runs a test on every optimizer, variant and schedule of the fixture.
func eachCase(t *testing.T, test func(t *testing.T, fit *tanhFit, c trajectory)) {
	f := loadFixture(t)
	for _, c := range f.Cases {
		c.Settings.Steps = len(c.Losses)
		t.Run(c.Name, func(t *testing.T) { test(t, &tanhFit{tanhData: f.Problem, space: linalg.NewHost(1)}, c) })
	}
}

func TestTenStepsMatchPyTorch(t *testing.T) {
	eachCase(t, func(t *testing.T, fit *tanhFit, c trajectory) {
		c.Settings.InOrder = true
		o := fit.optimizer(t, c.Settings)
		var losses []float64
		for o.Progress().Steps < o.Progress().PlannedSteps {
			must(t, o.Step())
			losses = append(losses, o.Progress().Loss)
		}
		requireClose(t, "losses", losses, c.Losses, 1e-10)
		requireClose(t, "weights", linalg.Floats(o.Weights()), c.Weights, 1e-10)
		if got := o.Progress().PairsSkipped; got != c.Skipped {
			t.Errorf("skipped %d pairs, want %d", got, c.Skipped)
		}
	})
}

func TestFullBatchConvergesAndStays(t *testing.T) {
	fit := &tanhFit{tanhData: loadFixture(t).Problem, space: linalg.NewHost(1)}
	o := fit.optimizer(t, Settings{BatchSize: fit.Samples(), Rate: 0.5})
	runSteps(t, o, 500) // long enough for s and y to round to zero

	all := []core.Segment{{Rows: make([]int32, fit.Samples()), Gradient: fit.space.New(len(fit.Start))}}
	fillInOrder(all[0].Rows)
	must(t, fit.Evaluate(o.Weights(), all))
	requireClose(t, "gradient", linalg.Floats(all[0].Gradient), make([]float64, len(fit.Start)), 1e-14)
}

func TestDivergenceKeepsTheLastGoodState(t *testing.T) {
	eachCase(t, func(t *testing.T, fit *tanhFit, c trajectory) {
		unbroken, o := fit.optimizer(t, c.Settings), fit.optimizer(t, c.Settings)
		good := fit.Start
		for range c.Losses {
			for _, fit.spoil = range []float64{math.NaN(), math.Inf(1)} {
				if err := o.Step(); !errors.Is(err, core.ErrDiverged) {
					t.Fatalf("a loss of %v gave the error %v", fit.spoil, err)
				}
			}
			requireClose(t, "last good weights", linalg.Floats(o.LastGood()), good, 0)
			fit.spoil, good = 0, slices.Clone(linalg.Floats(o.Weights()))
			must(t, o.Step())
			must(t, unbroken.Step())
		}
		requireSameState(t, o, unbroken)
	})
}

func TestAStepWaitsAtMostTwiceAndAllocatesNothing(t *testing.T) {
	eachCase(t, func(t *testing.T, fit *tanhFit, c trajectory) {
		space := &countingSpace{Space: fit.space}
		fit.space = space
		o := fit.optimizer(t, c.Settings)
		maxWaits := 1
		if c.Settings.Method == methodLBFGS && c.Settings.Memory != None {
			maxWaits = 2
		}
		for k := range 30 {
			space.news, space.waits = 0, 0
			must(t, o.Step())
			if space.news != 0 || space.waits > maxWaits {
				t.Fatalf("step %d made %d vectors and waited %d times", k, space.news, space.waits)
			}
		}
		if allocations := testing.AllocsPerRun(5, func() { _ = o.Step() }); allocations != 0 {
			t.Errorf("%v allocations a step", allocations)
		}
	})
}

// The figures are those of docs/reference/method.md.
func TestCostOfLBFGSInVectors(t *testing.T) {
	const memory = 3
	space := &countingSpace{Space: linalg.NewHost(1)}
	fit := &tanhFit{tanhData: loadFixture(t).Problem, space: space}
	o := fit.optimizer(t, Settings{Memory: memory, BatchSize: 10})
	if got, want := space.news-1, 2*memory+7; got != want { // one is the start
		t.Errorf("holds %d vectors, want %d", got, want)
	}
	runSteps(t, o, 20)
	space.reads = 0
	runSteps(t, o, 1)
	if want := 4*memory + 15; space.reads != want {
		t.Errorf("a step reads %d vectors, want %d", space.reads, want)
	}
}

func TestNewReportsAllTheMemoryThatItNeeds(t *testing.T) {
	host := linalg.NewHost(1)
	host.Limit = 2000
	_, err := NewStepper(&recorder{space: host, samples: 1000}, host.New(100), Settings{})
	var oom *linalg.OutOfMemoryError
	if !errors.As(err, &oom) || oom.Needed != (1+27)*100*8 {
		t.Fatalf("got %#v", err)
	}
}

func TestNewRefusesBadInput(t *testing.T) {
	for _, c := range []struct {
		settings     Settings
		samples, dim int
		want         string
	}{
		{Settings{Method: "newton"}, 9, 1, `method is "newton": it must be one of lbfgs, sgd, adam, muon, soap, auto`},
		{Settings{Schedule: "step"}, 9, 1, "schedule is"},
		{Settings{Scaling: "x"}, 9, 1, "scaling is"},
		{Settings{Pairs: "x"}, 9, 1, "pairs is"},
		{Settings{Sampling: "x"}, 9, 1, "sampling is"},
		{Settings{Rate: -1}, 9, 1, "learning rate is -1"},
		{Settings{Rate: math.NaN()}, 9, 1, "learning rate is NaN"},
		{Settings{H0: math.Inf(1)}, 9, 1, "h0 is +Inf"},
		{Settings{Warmup: -1}, 9, 1, "warm-up is -1"},
		{Settings{WeightDecay: -1}, 9, 1, "weight decay is -1"},
		{Settings{WeightDecay: 1, LineSearch: "wolfe"}, 9, 1, "0 with a line search"},
		{Settings{Method: "muon"}, 9, 1, "muon needs the layers of a network"},
		{Settings{Scaling: "layerwise"}, 9, 1, "needs the layers of a network"},
		{Settings{Momentum: 1}, 9, 1, "momentum is 1"},
		{Settings{Memory: -2}, 9, 1, "memory is -2"},
		{Settings{Memory: 1 << 30}, 9, 1, "memory is"},
		{Settings{Cautious: -0.5}, 9, 1, "cautious is -0.5"},
		{Settings{BatchSize: -1}, 9, 1, "batch size is -1"},
		{Settings{BatchSize: 1}, 9, 1, "at least 2 samples"},
		{Settings{Overlap: 0.6}, 9, 1, "to 0.5 with forced sampling"},
		{Settings{Overlap: 1.1, Sampling: "independent"}, 9, 1, "to 1 with independent sampling"},
		{Settings{Epochs: -1}, 9, 1, "epochs is -1"},
		{Settings{Steps: -1}, 9, 1, "steps is -1"},
		{Settings{}, 0, 1, "has 0 samples"},
		{Settings{}, 9, 0, "no weights"},
	} {
		host := linalg.NewHost(1)
		_, err := NewStepper(&recorder{space: host, samples: c.samples}, host.New(c.dim), c.settings)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestResolvingTwiceChangesNothing(t *testing.T) {
	for _, s := range []Settings{{}, {Memory: None, Cautious: None, Overlap: None, Steps: 3}} {
		once, err := s.Resolve()
		must(t, err)
		if twice, err := once.Resolve(); err != nil || twice != once {
			t.Errorf("%+v became %+v, %v", once, twice, err)
		}
	}
}
