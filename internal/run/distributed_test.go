package run

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/weights"
)

const plainLayers = "layers=[{conv: {outputs: 3, kernel: 3}}, softplus, flatten, linear]"

// tolerantly adds the keys of three workers that lose answers.
func tolerantly(sets ...string) []string {
	return append([]string{"cluster.workers=3", "cluster.mode=fault-tolerant", "cluster.deadline=1h", "cluster.drop=0.4"}, sets...)
}

func weightsIn(t *testing.T, dir string) map[string][]float64 {
	t.Helper()
	tensors, err := weights.Read(filepath.Join(dir, rundir.WeightsFile))
	must(t, err)
	weights := map[string][]float64{}
	for _, tensor := range tensors {
		weights[tensor.Name] = tensor.Values()
	}
	return weights
}

func wantNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(want) == 0 || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s: got %.12v, want %.12v", what, got, want)
	}
}

func wantSameModel(t *testing.T, got, want Result, tolerance float64) {
	t.Helper()
	weights := weightsIn(t, got.Dir)
	for name, values := range weightsIn(t, want.Dir) {
		wantNear(t, name, weights[name], values, tolerance)
	}
	scores := func(r Result) []float64 {
		return []float64{r.Metrics.Get(metrics.TrainLoss), r.Metrics.Get(metrics.TrainAccuracy), r.Metrics.Get(metrics.TestLoss), r.Metrics[metrics.GradNorm], float64(r.Samples)}
	}
	wantNear(t, "scores", scores(got), scores(want), tolerance)
}

func TestWorkersTrainANetworkAsOneProcessDoes(t *testing.T) {
	for _, optimizer := range []string{"lbfgs", "sgd", "muon"} {
		sets := []string{plainLayers, "data.augment=false", "l2=1/n", "epochs=1", "optimizer.lr=2^-6", "optimizer.name=" + optimizer}
		one := train(t, tiny(t, sets...), Options{}, rundir.Completed)
		wantSameModel(t, train(t, tiny(t, append(sets, "cluster.workers=3")...), Options{}, rundir.Completed), one, 1e-4)

		full := train(t, tiny(t, append(sets, "batch.size=100%", "epochs=3")...), Options{}, rundir.Completed)
		wantSameModel(t, train(t, tiny(t, tolerantly(append(sets, "cluster.drop=0", "epochs=3")...)...), Options{}, rundir.Completed), full, 1e-4)
	}
}

func TestWorkersFlipAtRandomInPlaceOfByTurns(t *testing.T) {
	flipping := func(key string) Result {
		sets := tolerantly(plainLayers, "data.augment=false", "optimizer.name=sgd", "cluster.drop=0", "cluster.workers=2", "epochs=3", key+"=true")
		return train(t, tiny(t, sets...), Options{}, rundir.Completed)
	}
	wantSameModel(t, flipping("augment.alternate_flip"), flipping("augment.flip"), 0)
}

func TestWorkersShareRunningStatistics(t *testing.T) {
	// The first layer's means do not depend on how a batch is split. Of a segment, some of 7 workers get one row.
	sets := []string{"layers=[flatten, {linear: 5}, batchnorm, linear]", "data.augment=false", "batch.size=100%", "steps=1"}
	want := weightsIn(t, train(t, tiny(t, sets...), Options{}, rundir.Completed).Dir)["2.running_mean"]
	for _, workers := range [][]string{{"cluster.workers=7"}, tolerantly("cluster.drop=0", "cluster.workers=40")} {
		got := weightsIn(t, train(t, tiny(t, slices.Concat(sets, workers)...), Options{}, rundir.Completed).Dir)
		wantNear(t, "running mean", got["2.running_mean"], want, 1e-6)
	}
	r := train(t, tiny(t, sets[0], "cluster.workers=7"), Options{}, rundir.Completed)
	wantNear(t, "batches", weightsIn(t, r.Dir)["2.num_batches_tracked"], []float64{float64(r.Steps)}, 0)
	wantNear(t, "loss", []float64{score(t, r.Dir).Get(metrics.TrainLoss)}, []float64{r.Metrics.Get(metrics.TrainLoss)}, 1e-6)
}

func TestAutoLearnsOnWorkers(t *testing.T) {
	sets := []string{plainLayers, "data.augment=false", "optimizer.name=auto", "epochs=20", "l2=0.1"} // so that there is a minimum to reach
	one := train(t, tiny(t, sets...), Options{}, rundir.Completed)
	two := train(t, tiny(t, append(sets, "cluster.workers=2")...), Options{}, rundir.Completed)
	if !(two.Metrics.Get(metrics.TrainLoss) < 1.02*one.Metrics.Get(metrics.TrainLoss) && two.Metrics.Get(metrics.TrainAccuracy) > 0.9) {
		t.Errorf("two workers reach %+v, and one process %+v", two.Metrics, one.Metrics)
	}
	faulty := train(t, tiny(t, tolerantly(append(sets, "epochs=30")...)...), Options{}, rundir.Completed)
	if !(faulty.Metrics.Get(metrics.TrainAccuracy) > 0.9) {
		t.Errorf("workers that fail reach %+v", faulty.Metrics)
	}
}

func TestWorkersResumeWithTheSameBits(t *testing.T) {
	for _, sets := range [][]string{
		{"cluster.workers=3"},
		tolerantly("cluster.reshuffle_every=3", "optimizer.schedule=cosine"),
		tolerantly("optimizer.name=adam", "steps=7"),
		tolerantly("optimizer.name=auto", "steps=13"),
	} {
		unbroken, out := train(t, tiny(t, sets...), Options{}, rundir.Completed), t.TempDir()
		for result, reports := (Result{}), 3; result.Status != rundir.Completed; {
			ctx, cancel := context.WithCancel(t.Context())
			left := reports
			var err error
			result, err = Run(ctx, tiny(t, sets...), tinyData(), Options{Out: out, Resume: true, Sink: watcher(func() {
				if left--; left == 0 {
					cancel()
				}
			})})
			cancel()
			must(t, err)
			reports = 7 - reports // stops fall both before and after a measure
		}
		wantSameRun(t, out, unbroken.Dir)
	}
}

func TestARunResumesWithOtherWorkers(t *testing.T) {
	sets := []string{plainLayers, "data.augment=false", "optimizer.lr=2^-6"}
	out := t.TempDir()
	train(t, tiny(t, append(sets, "cluster.workers=4")...), Options{Out: out, StopAfterEpoch: 1}, rundir.Interrupted)
	train(t, tiny(t, sets...), Options{Out: out, StopAfterEpoch: 2}, rundir.Interrupted)
	got := train(t, tiny(t, append(sets, "cluster.workers=2")...), Options{Out: out}, rundir.Completed)
	wantSameModel(t, got, train(t, tiny(t, sets...), Options{}, rundir.Completed), 1e-3)

	out = t.TempDir()
	train(t, tiny(t, tolerantly()...), Options{Out: out, StopAfterEpoch: 1}, rundir.Interrupted)
	got = train(t, tiny(t, tolerantly("cluster.workers=5")...), Options{Out: out}, rundir.Completed)
	if got.Epochs != 3 || got.Workers != 5 || len(got.Answers) != 5 {
		t.Errorf("got %+v, %+v", got.Summary, got.Participation)
	}
}

func TestTheMetricsSayWhoAnswered(t *testing.T) {
	r := train(t, tiny(t, tolerantly()...), Options{}, rundir.Completed)
	answers := 0
	for _, count := range r.Answers {
		answers += count
	}
	if int64(20*answers) != r.Samples || r.Samples < 180 || r.Samples >= 240 || answers == 3*r.Steps ||
		len(r.Answered) == 0 || r.LostShare != 0 || r.Metrics.Get(metrics.TrainCoverage) != 1 {
		t.Errorf("got %+v, %+v", r.Summary, r.Participation)
	}
}

func TestWorkersDiverge(t *testing.T) {
	for _, sets := range [][]string{{"cluster.workers=2"}, tolerantly()} {
		train(t, tiny(t, append(sets, "optimizer.lr=1e30")...), Options{}, rundir.Diverged)
	}
}

func TestWorkersThatCannotServeAreRefused(t *testing.T) {
	for text, sets := range map[string][]string{
		"61 workers and only 60 training rows": {"cluster.workers=61"},
	} {
		_, err := Run(t.Context(), tiny(t, sets...), tinyData(), Options{Out: t.TempDir()})
		wantInputError(t, err, text)
	}
}

func TestAWorkersBadInitEndsAll(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing.safetensors")
	_, err := Run(t.Context(), tiny(t, "cluster.workers=3", fmt.Sprintf("init=%q", missing)), tinyData(), Options{Out: t.TempDir()})
	wantInputError(t, err, "missing.safetensors")
}

func TestFrozenTensorsStayWithWorkersAndThroughAResume(t *testing.T) {
	sets := []string{plainLayers, "data.augment=false", "optimizer.lr=2^-6"}
	donor := train(t, tiny(t, append(sets, "seed=5")...), Options{}, rundir.Completed).Dir
	sets = append(sets, "freeze=backbone", "init="+filepath.Join(donor, rundir.WeightsFile))
	one, before := train(t, tiny(t, sets...), Options{}, rundir.Completed), weightsIn(t, donor)
	wantSameModel(t, train(t, tiny(t, append(sets, "cluster.workers=3")...), Options{}, rundir.Completed), one, 1e-4)
	for _, sets := range [][]string{sets, slices.Concat(sets, []string{"cluster.workers=3"}), tolerantly(sets...)} {
		out := train(t, tiny(t, sets...), Options{StopAfterEpoch: 1}, rundir.Interrupted).Dir
		train(t, tiny(t, sets...), Options{Out: out}, rundir.Completed)
		wantSameRun(t, out, train(t, tiny(t, sets...), Options{}, rundir.Completed).Dir)
		after := weightsIn(t, out)
		if wantNear(t, "the frozen tensor", after["0.weight"], before["0.weight"], 0); slices.Equal(after["3.weight"], before["3.weight"]) {
			t.Errorf("%v: the last layer has not trained", sets)
		}
	}
}
