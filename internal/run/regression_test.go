package run

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

const smallNetwork = "layers=[linear:\t8,softplus,linear]"

// priceConfig has two labels of very different sizes. They are linear in the features, but for noise whose RMSE is
// priceNoise on average.
func priceConfig(t *testing.T) string {
	rows := []byte("a,b,c,price,days\n")
	for i := range 120 {
		x := float64(i)
		a, b, c, noise := math.Sin(x), math.Cos(1.7*x), math.Sin(0.3*x), float64(1-i%2*2)
		rows = fmt.Appendf(rows, "%g,%g,%g,%g,%g\n", a, b, c, 3e5+4e4*a-2e4*b+1000*noise, 30+5*c+0.2*noise)
	}
	return filepath.Join(inputtest.Tree{
		"c.yaml":   []byte("model: linear\ntask: regression\ndevice: cpu\nthreads: 1\ndata: {name: csv, train: rows.csv, label: [price, days], validation: 20}\n"),
		"rows.csv": rows,
	}.Write(t), "c.yaml")
}

const priceNoise = (1000 + 0.2) / 2

func TestLeastSquaresReachesTheNoiseInTheLabelsUnits(t *testing.T) {
	path := priceConfig(t)
	one := trainSparse(t, path, Options{}, rundir.Converged)
	for _, split := range metrics.Splits {
		if rmse := one.Metrics.Get(metrics.RMSE.On(split)); !(math.Abs(rmse/priceNoise-1) < 0.1 && one.Metrics.Get(metrics.R2.On(split)) > 0.99) {
			t.Errorf("%s: got %v", split, one.Metrics)
		}
	}
	if again := evalSparse(t, one.Dir); !maps.Equal(again, one.Metrics) || again.Has(metrics.TrainAccuracy) || one.Warning != "" {
		t.Errorf("eval gives %v, and the run %+v", again, one.Summary)
	}
}

func TestRegressionLearnsAndResumesWithEveryOptimizer(t *testing.T) {
	path := priceConfig(t)
	for _, line := range []string{
		"optimizer.lr=0.5 batch.size=50%", "optimizer.name=sgd optimizer.lr=0.05 batch.size=1 loss=huber", "optimizer.name=adam optimizer.lr=0.1 batch.size=20",
		"network optimizer.lr=0.25 batch.size=50%", "network optimizer.name=sgd optimizer.lr=0.2 batch.size=10 loss=huber",
		"network optimizer.name=adam optimizer.lr=0.03 batch.size=10", "network optimizer.name=muon optimizer.lr=0.03 batch.size=10",
		"network optimizer.name=auto batch.size=10", "network optimizer.lr=0.25 cluster.workers=3 cluster.mode=fault-tolerant cluster.drop=0.2",
	} {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			sets, out := strings.Split("epochs=20 "+strings.Replace(line, "network", smallNetwork, 1), " "), t.TempDir()
			want := trainSparse(t, path, Options{}, rundir.Completed, sets...)
			if !(want.Metrics.Get(metrics.R2.On(metrics.Test)) > 0.95) {
				t.Errorf("got %v", want.Metrics)
			}
			trainSparse(t, path, Options{Out: out, StopAfterEpoch: 7}, rundir.Interrupted, sets...)
			wantSameRun(t, trainSparse(t, path, Options{Out: out}, rundir.Completed, sets...).Dir, want.Dir)
		})
	}
}

func TestWorkersAddUpTheMetricsOfRegression(t *testing.T) {
	path := priceConfig(t)
	for _, model := range []string{"model=linear", smallNetwork} {
		sets := []string{model, "steps=4", "optimizer.lr=0.1"}
		want := trainSparse(t, path, Options{}, rundir.Completed, append(sets, "batch.size=100%")...).Metrics
		for _, mode := range []string{"batch.size=100%", "cluster.mode=fault-tolerant"} {
			got := trainSparse(t, path, Options{}, rundir.Completed, slices.Concat(sets, []string{mode, "cluster.workers=7"})...).Metrics
			delete(got, metrics.TrainCoverage)
			if !maps.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-4*math.Abs(b) }) {
				t.Errorf("%s, %s: got %v, want %v", model, mode, got, want)
			}
		}
	}
}

func TestARegressionThatExplainsNothingIsWarnedOf(t *testing.T) {
	result := trainSparse(t, priceConfig(t), Options{}, rundir.Converged, "l2=1000")
	if !strings.Contains(result.Warning, "predicting the mean") {
		t.Errorf("got %+v", result.Summary)
	}
}
