package optim

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
)

func requireSameState(t *testing.T, got, want core.Stepper) {
	t.Helper()
	// Printing a float64 keeps all its bits.
	if a, b := takeSnapshot(t, got).String(), takeSnapshot(t, want).String(); a != b || got.Progress() != want.Progress() {
		t.Fatalf("states differ:\n got %s\nwant %s", a, b)
	}
}

func TestResumingAtAnyStepGivesTheSameBits(t *testing.T) {
	eachCase(t, func(t *testing.T, fit *tanhFit, c trajectory) {
		fit.jitter, c.Settings.Seed = 0.01, 7
		unbroken := fit.optimizer(t, c.Settings)
		var snapshots []snapshot
		for range c.Settings.Steps {
			snapshots = append(snapshots, takeSnapshot(t, unbroken))
			must(t, unbroken.Step())
		}
		for k, s := range snapshots {
			resumed := fit.optimizer(t, c.Settings)
			must(t, s.restore(resumed))
			runSteps(t, resumed, c.Settings.Steps-k)
			requireSameState(t, resumed, unbroken)
		}
	})
}

// storedState returns the fixture's first case, a fresh optimizer for it, and its state after five steps.
func storedState(t *testing.T) (trajectory, core.Stepper, snapshot) {
	f := loadFixture(t)
	c := f.Cases[0]
	c.Settings.InOrder = true
	var s snapshot
	readJSON(t, "testdata/state-v1.json", &s)
	fit := &tanhFit{tanhData: f.Problem, space: linalg.NewHost(1)}
	return c, fit.optimizer(t, c.Settings), s
}

func TestStateOfVersion1StillResumes(t *testing.T) {
	c, o, s := storedState(t)
	must(t, s.restore(o))
	runSteps(t, o, 5)
	requireClose(t, "weights", linalg.Floats(o.Weights()), c.Weights, 1e-10)
}

func TestRestoreRefusesADamagedState(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`{`, `[`, "invalid character"},
		{`"version":1`, `"version":2`, "version 2"},
		{`"lbfgs"`, `"adam"`, `that of "adam"`},
		{`"steps":5`, `"steps":-5`, "counts are damaged"},
		{`"pairs":[`, `"pairs":[{},{},{},`, "memory is 3"},
		{`"sy":[`, `"sy":[1,`, "pair 0"},
		{`"yy":[`, `"yy":[-`, "pair 0"},
	} {
		_, o, s := storedState(t)
		s.Scalars = bytes.Replace(s.Scalars, []byte(c.old), []byte(c.replacement), 1)
		if err := s.restore(o); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}

	_, o, s := storedState(t)
	delete(s.Vectors, "y.0")
	if err := s.restore(o); err == nil || !strings.Contains(err.Error(), "vector y.0") {
		t.Errorf("without a vector: got %v", err)
	}
}

// FuzzRestore wants any state to be refused, or else to allow further steps.
func FuzzRestore(f *testing.F) {
	fixture := loadFixture(f)
	var runs []optionRun
	readJSON(f, "testdata/options.json", &runs)
	fresh := func(t fataler, run uint8) core.Stepper {
		fit := &tanhFit{tanhData: fixture.Problem, space: linalg.NewHost(1)}
		return fit.optimizer(t, runs[int(run)%len(runs)].Settings)
	}
	for run := range uint8(len(runs)) {
		o := fresh(f, run)
		runSteps(f, o, 3)
		f.Add(run, []byte(takeSnapshot(f, o).Scalars))
	}
	f.Fuzz(func(t *testing.T, run uint8, scalars []byte) {
		o := fresh(t, run)
		s := takeSnapshot(t, o)
		if s.Scalars = scalars; s.restore(o) != nil {
			return
		}
		for range min(3, o.Progress().PlannedSteps-o.Progress().Steps) {
			if err := o.Step(); err != nil && !errors.Is(err, ErrDiverged) {
				t.Fatal(err)
			}
		}
	})
}
