package main

import (
	"bytes"
	"context"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func taskNamed(t *testing.T, name string) task {
	tasks, err := options{tasks: name}.plan()
	must(t, err)
	return tasks[0]
}

func TestSearchFollowsValidationAndReportsEdges(t *testing.T) {
	lenet, adamW := taskNamed(t, "cifar10-lenet"), compared()[2]
	lenet.starts, lenet.Rates, lenet.Decays = map[string]int{adamWName: -8}, 5, []float64{0.1, 1, 4}
	for _, c := range []struct {
		peak, divergesAbove float64
		want                string
	}{
		{-8, 0, "2^-8 (-9 to -7); λ 1 (0.1, 1, 4)"},
		{-6, 0, "2^-6 (-9 to -5); λ 1 (0.1, 1, 4)"},
		{-1, 0, "2^-5† (-9 to -5); λ 1 (0.1, 1, 4)"},
		{-8, -10, "2^-10 (-11 to -8); λ 1 (0.1, 1, 4)"},
	} {
		e, err := runner(func(_ context.Context, tr trial) (out outcome, _ error) {
			exponent := math.Log2(tr.Settings.Rate)
			out.Validation.Accuracy = 1 - math.Abs(exponent-c.peak)/20 - math.Abs(tr.Settings.WeightDecay-1)/100
			out.Test.Accuracy, out.Diverged = 1-out.Validation.Accuracy, exponent > c.divergesAbove
			return out, nil
		}).search(t.Context(), lenet, adamW)
		must(t, err)
		if got := e.winner(adamW); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestAdamWFallsBackOnAStepLengthThatSuitsAllSeeds(t *testing.T) {
	e, err := runner(func(_ context.Context, tr trial) (out outcome, _ error) {
		exponent := math.Log2(tr.Settings.Rate)
		if exponent < -7 || exponent == -7 && tr.Settings.Seed == 1 {
			out.Validation.Accuracy = 1 + exponent/20
		}
		return out, nil
	}).entry(t.Context(), taskNamed(t, "cifar10-lenet"), compared()[2], seeds)
	must(t, err)
	if e.best.exponent != -8 {
		t.Errorf("got %s, want 2^-8", e.best.rate())
	}
}

func TestPageSaysWhatTheRunsShow(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s, err := conduct(ctx, func(ctx context.Context, tr trial) (out outcome, _ error) {
		o := tr.Settings
		if o.Scaling == "layerwise" && o.Memory > 0 || o.Method == "muon" && o.Seed > 1 {
			cancel()
			return out, ctx.Err()
		}
		percent := map[string]float64{"lbfgs": 40, "sgd": 30, "adam": 60, "muon": 80, "auto": 50 + float64(o.Steps)/20}[o.Method]
		out.Test.Accuracy, out.Diverged = (percent+float64(o.Seed)-2)/100, o.Method == "sgd" && o.Momentum == 0 && o.Seed == 3
		out.Gradients, out.Seconds = int64(o.Steps*o.BatchSize), float64(o.Steps)/100
		return out, nil
	}, []task{taskNamed(t, "cifar10-lenet")})
	must(t, err)
	dir := t.TempDir()
	must(t, s.write(dir))
	page, err := os.ReadFile(filepath.Join(dir, "results.md"))
	must(t, err)
	for _, want := range []string{
		"| cifar10-lenet | 40.00 ± 1.00 | 29.50 ± 0.71 (1 diverged) | 60.00 ± 1.00 | **79.00 (one seed)** | 75.00 ± 1.00 |",
		"- cifar10-lenet: 4.00 points behind Muon (one seed).",
		"| 250 of 500 | 62.50 ± 1.00 | 2.5 | 0.50 |",
		"in the place of momentum changes accuracy by +10.0 points",
		"Nothing, against `-full`.",
		"have not run:\n\n- cifar10-lenet: " + pairsName + ", Muon.",
	} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q:\n%s", want, page)
		}
	}
}

func TestTrialsMatchTheCommandAndAreKept(t *testing.T) {
	document, err := config.Parse("run.yaml", []byte("model: mlc\ndata: {name: mnist-sample, limit: 600, test_limit: 200, validation: 100}\n"+
		"optimizer: {lr: 2^-2}\nbatch: {size: 50}\nsteps: 12\nseed: 2\ndevice: cpu"))
	must(t, err)
	cfg, _, err := document.Resolve()
	must(t, err)
	data, err := run.LoadData(t.Context(), cfg, nil)
	must(t, err)
	want, err := run.Run(t.Context(), cfg, data, run.Options{Out: t.TempDir()})
	must(t, err)

	small := task{Model: "mlc", Data: "mnist-sample", budget: budget{Batch: 50, Gradients: 600, Memory: 10, Rows: 600, TestRows: 200, Validation: 100}}
	tr := small.trial(compared()[0], choice{exponent: -2}, 2, 1)
	var log bytes.Buffer
	kept := &store{dir: t.TempDir(), log: &log, data: map[source]*run.Data{}}
	for range 2 {
		got, err := kept.outcome(t.Context(), tr)
		must(t, err)
		if got.Test.Loss != want.Metrics.Get(metrics.TestLoss) || got.Validation.Loss != want.Metrics.Get(metrics.ValidationLoss) || got.Gradients != 600 {
			t.Errorf("got %+v, want %+v", got, want.Metrics)
		}
	}
	if strings.Count(log.String(), "\n") != 1 {
		t.Errorf("the trial did not run exactly once:\n%s", &log)
	}

	paths, err := filepath.Glob(filepath.Join(kept.dir, "*"))
	must(t, err)
	must(t, os.WriteFile(paths[0], []byte("{}"), 0o600))
	if _, err := kept.outcome(t.Context(), tr); err == nil || !strings.Contains(err.Error(), paths[0]) {
		t.Errorf("a damaged record gave %v", err)
	}
}

func TestUnknownTask(t *testing.T) {
	if err := (options{tasks: "lenet"}).run(t.Context(), io.Discard); err == nil || !strings.Contains(err.Error(), "cifar10-lenet") {
		t.Errorf("got %v, want the list of tasks", err)
	}
}
