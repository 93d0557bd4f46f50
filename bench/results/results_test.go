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
	tasks, err := options{tasks: name, scale: 1}.plan()
	must(t, err)
	return tasks[0]
}

func TestSearchFollowsTheMeanValidationError(t *testing.T) {
	wave := taskNamed(t, "wave")
	for name, c := range map[string]struct {
		peak          choice
		unstableAbove float64 // with every seed but the first
		want          choice
		open          bool
	}{
		"a rate and a batch": {choice{-7, 31}, 0, choice{-7, 31}, false},
		"one lucky seed":     {choice{-5, 125}, -6, choice{-6, 125}, false},
		"out of tries":       {choice{-30, 125}, 0, choice{-17, 125}, true},
	} {
		e, err := runner(func(_ context.Context, tr trial) (out outcome, _ error) {
			s, exponent := tr.Settings, math.Log2(tr.Settings.Rate)
			out.Validation = math.Abs(exponent-float64(c.peak.exponent)) + math.Abs(math.Log(float64(s.BatchSize)/float64(c.peak.batch)))
			out.Test, out.Diverged = -out.Validation, exponent > c.unstableAbove && s.Seed > 1
			return out, nil
		}).search(t.Context(), wave, wave.methods[1])
		must(t, err)
		if e.choice != c.want || e.open != c.open || len(e.runs) != seeds {
			t.Errorf("%s: got %+v", name, e)
		}
	}
}

func TestPageSaysWhatTheRunsShow(t *testing.T) {
	s, err := conduct(t.Context(), func(_ context.Context, tr trial) (out outcome, _ error) {
		o := tr.Settings
		if o.Method == "muon" {
			return out, errNotRun
		}
		out.Test = map[string]float64{"": 0.2, "adam": 0.4, "soap": 0.1, "auto": 0.3}[o.Method] + (float64(o.Seed)-2)/100
		if tr.Gradients < 700_000 && tr.Model == smoothModel {
			out.Test = 1
		}
		out.Gradients, out.Seconds, out.Diverged = int64(tr.Gradients), float64(tr.Gradients)/1e6, o.Scaling == "alpha"
		return out, nil
	}, []task{taskNamed(t, "wave"), taskNamed(t, "cifar10-lenet")})
	must(t, err)
	dir := t.TempDir()
	must(t, s.write(dir))
	page, err := os.ReadFile(filepath.Join(dir, pageFile))
	must(t, err)
	for _, want := range []string{
		"| wave | 0.200 ± 0.010 | 0.400 ± 0.010 | **0.100 ± 0.010** | 2.00 | 0.50 |",
		"| cifar10-lenet | 80.00 ± 1.00 | 80.00 ± 1.00 | diverged | 60.00 ± 1.00 |  | 70.00 ± 1.00 | **90.00 ± 1.00** |",
		"- wave: behind SOAP.",
		"| 3.00 | 750000 | 0.200 ± 0.010 | 0.75 | 0.25 |",
		"Not run: cifar10-lenet with Muon.",
	} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q:\n%s", want, page)
		}
	}
}

func TestTrialsMatchTheCommandAndAreKept(t *testing.T) {
	document, err := config.Parse("run.yaml", []byte("model: mlc\ndata: {name: mnist-sample, limit: 600, test_limit: 200, validation: 100}\n"+
		"optimizer: {lr: 2^-2}\nbatch: {size: 50}\nsteps: 12\nseed: 2\ndevice: cpu\nthreads: 1"))
	must(t, err)
	cfg, _, err := document.Resolve()
	must(t, err)
	data, err := run.LoadData(t.Context(), cfg, nil)
	must(t, err)
	want, err := run.Run(t.Context(), cfg, data, run.Options{Out: t.TempDir()})
	must(t, err)

	small := task{Model: "mlc", source: source{"mnist-sample", 600, 200, 100}, Gradients: 600}
	tr := small.trial(paper(bbName, -2, 1), choice{-2, 50}, 2, 1)
	var log bytes.Buffer
	kept := &store{dir: t.TempDir(), log: &log, data: map[source]*samples{}}
	for range 2 {
		got, err := kept.outcome(t.Context(), tr)
		must(t, err)
		if got.Test != 1-want.Metrics.Get(metrics.TestAccuracy) || got.Gradients != 600 {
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
	if err := (options{tasks: "lenet", scale: 1}).run(t.Context(), io.Discard); err == nil || !strings.Contains(err.Error(), "cifar10-lenet") {
		t.Errorf("got %v, want the list of tasks", err)
	}
}
