package run

import (
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/weights"
)

// noisyConfig has few rows with noisy labels, so that a network soon overfits. Only the column "signal" tells the class.
func noisyConfig(t *testing.T) string {
	rows := []byte("noise,signal,more,label\n")
	for i := range 200 {
		x := float64(i)
		class := map[bool]string{false: "no", true: "yes"}[math.Sin(x)+0.8*math.Sin(x*x) > 0.6]
		rows = fmt.Appendf(rows, "%g,%g,%g,%s\n", math.Cos(1.7*x), math.Sin(x), math.Sin(0.37*x), class)
	}
	return filepath.Join(inputtest.Tree{
		"c.yaml":   []byte("model: mlp\ndevice: cpu\nthreads: 1\ndata: {name: csv, train: rows.csv}\n"),
		"rows.csv": rows,
	}.Write(t), "c.yaml")
}

const overfitting = "hidden=[24,24] steps=120 batch.size=32 optimizer.lr=0.05 evaluate_every=3 evaluate_rows=50 average=4 patience=5 "

func runOn(ctx context.Context, t *testing.T, path, sets string, options Options) Result {
	t.Helper()
	cfg, _, err := config.Load(path, strings.Fields(sets))
	must(t, err)
	d, err := LoadData(t.Context(), cfg, nil)
	must(t, err)
	if options.Resume = true; options.Out == "" {
		options.Out = t.TempDir()
	}
	result, err := Run(ctx, cfg, d, options)
	must(t, err)
	return result
}

func logOf(t *testing.T, dir string) []rundir.LogLine {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, rundir.MetricsFile))
	must(t, err)
	lines, err := rundir.ParseLog(text)
	must(t, err)
	return lines
}

// interruptEvery runs to the end, with an interruption at every so many reports.
func interruptEvery(t *testing.T, reports int, path, sets string) (result Result) {
	t.Helper()
	out, runs := t.TempDir(), 0
	for ; result.StopReason == ""; runs++ {
		ctx, cancel := context.WithCancel(t.Context())
		left := reports
		result = runOn(ctx, t, path, sets, Options{Out: out, Sink: watcher(func() {
			if left--; left == 0 {
				cancel()
			}
		})})
		if cancel(); runs > 100 {
			t.Fatalf("the run does not end: %+v", result.Summary)
		}
	}
	if runs < 2 {
		t.Error("the run was never interrupted")
	}
	return result
}

func TestPatienceKeepsTheBestAndResumes(t *testing.T) {
	path := noisyConfig(t)
	for name, sets := range map[string]string{
		"network":  overfitting + "class_weight=balanced label_smoothing=0.1",
		"auto":     overfitting + "optimizer=auto monitor=validation_auc",
		"workers":  overfitting + "cluster.workers=2 monitor=validation_f1 class_weight=[1,2]",
		"tolerant": overfitting + "cluster.workers=3 cluster.mode=fault-tolerant cluster.drop=0.2",
		"linear":   "model=logistic optimizer=sgd batch.size=1 data.validation=30 keep=best patience=3 average=9 evaluate_every=5 monitor=validation_auc",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			result := runOn(t.Context(), t, path, sets, Options{})
			cfg, _, err := config.Load(filepath.Join(result.Dir, rundir.ConfigFile), nil)
			must(t, err)
			log, key, best := logOf(t, result.Dir), metrics.Key(cfg.Monitor), 0
			for i, line := range log {
				if key.Metric().Better(line.Metrics[key], log[best].Metrics[key]) {
					best = i
				}
			}
			if result.StopReason != StopPatience || len(log) != best+1+cfg.Patience || result.BestStep != log[best].Step || result.Metrics[key] != log[best].Metrics.Get(key) {
				t.Errorf("line %d of %d is the best, and the run gives %+v", best, len(log), result.Summary)
			}
			if _, hasAUC := result.Metrics["train_auc"]; hasAUC != (cfg.Cluster.Workers == 0) || !result.Metrics.Has("train_f1") {
				t.Errorf("got %v", result.Metrics)
			}
			if again := evalSparse(t, result.Dir); !(math.Abs(again.Get(metrics.ValidationLoss)-result.Metrics.Get(metrics.ValidationLoss)) < 1e-6) {
				t.Errorf("the weights give %v, and the summary %v", again, result.Metrics)
			}
			wantSameRun(t, interruptEvery(t, 8, path, sets).Dir, result.Dir)
		})
	}
}

func TestAverageIsThatOfTheSteps(t *testing.T) {
	path := noisyConfig(t)
	slopes := func(sets string) []float64 {
		result := runOn(t.Context(), t, path, "model=logistic optimizer=sgd batch.size=10 "+sets, Options{})
		tensors, err := weights.Read(filepath.Join(result.Dir, rundir.WeightsFile))
		must(t, err)
		return tensors[0].Values()
	}
	first, second, third := slopes("steps=1"), slopes("steps=2"), slopes("steps=3")
	for i, got := range slopes("steps=3 average=2") {
		if want := (first[i]+second[i])/4 + third[i]/2; !(math.Abs(got-want) < 1e-12) || got == third[i] {
			t.Errorf("weight %d is %v, want %v", i, got, want)
		}
	}
}

func TestEvaluationsKeepTheirDistance(t *testing.T) {
	for every, want := range map[string][]int{"2epochs": {8, 12}, "5": {5, 10, 12}, "50%": {6, 12}} {
		var steps []int
		for _, line := range logOf(t, train(t, tiny(t, "evaluate_every="+every), Options{}, rundir.Completed).Dir) {
			steps = append(steps, line.Step)
		}
		if !slices.Equal(steps, want) {
			t.Errorf("%s: evaluated at %v, want %v", every, steps, want)
		}
	}
}

func TestBalancedClassesFindMorePositives(t *testing.T) {
	path := noisyConfig(t)
	for _, model := range []string{"model=logistic intercept=true ", "layers=[linear] optimizer=adam optimizer.lr=0.1 epochs=40 "} {
		plain, balanced := runOn(t.Context(), t, path, model, Options{}), runOn(t.Context(), t, path, model+"class_weight=balanced", Options{})
		if !(balanced.Metrics.Get("train_recall") > plain.Metrics.Get("train_recall")+0.1) || plain.Warning != "" {
			t.Errorf("%s: balanced gives %v, against %+v", model, balanced.Metrics, plain.Summary)
		}
		if columns := plain.Assessment.Importance; len(columns) != 3 || columns[0].Column != "signal" || !(columns[0].Rise > 5*columns[1].Rise) {
			t.Errorf("%s: the importance is %v", model, columns)
		}
	}
}

func TestAFinishedRunGoesOnFromItsFolder(t *testing.T) {
	path := noisyConfig(t)
	first := runOn(t.Context(), t, path, "model=logistic", Options{})
	next := runOn(t.Context(), t, path, "model=logistic optimizer=sgd optimizer.lr=1e-9 steps=1 init="+first.Dir, Options{})
	if !(math.Abs(next.Metrics.Get(metrics.TestLoss)-first.Metrics.Get(metrics.TestLoss)) < 1e-8) {
		t.Errorf("got %v after %v", next.Metrics, first.Metrics)
	}
}

func TestFoldsAreSummedUpAndResume(t *testing.T) {
	path, sets := noisyConfig(t), overfitting+"data.folds=3"
	result := runOn(t.Context(), t, path, sets, Options{})
	broken := interruptEvery(t, 23, path, sets)
	mean := metrics.Values{}
	for fold := 1; fold <= 3; fold++ {
		dir := filepath.Join(result.Dir, rundir.FoldDir(fold))
		wantSameRun(t, filepath.Join(broken.Dir, rundir.FoldDir(fold)), dir)
		for key, value := range evalSparse(t, dir) {
			mean[key] += value / 3
		}
	}
	// The logarithm is concave, so the models together beat their mean.
	together := result.Metrics.Get(metrics.TestLoss)
	if !(math.Abs(result.Metrics.Get(metrics.ValidationLoss)-mean.Get(metrics.ValidationLoss)) < 1e-6 && together < mean.Get(metrics.TestLoss)) {
		t.Errorf("got %v, and the folds' mean is %v", result.Metrics, mean)
	}
	if !maps.Equal(broken.Metrics, result.Metrics) || len(logOf(t, broken.Dir)) != len(logOf(t, result.Dir)) {
		t.Errorf("resumed, it gives %+v, want %+v", broken.Summary, result.Summary)
	}
}
