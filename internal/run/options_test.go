package run

import (
	"path/filepath"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestOptionsResumeToTheSameEnd(t *testing.T) {
	for _, sets := range [][]string{
		{"optimizer.variance_reduction=true", "optimizer.damping=0.2"},
		{"optimizer.variance_reduction=true", "cluster.workers=2", "model=mlc"},
		{"batch.grow_to=100%", "optimizer.line_search=armijo"},
		{"batch.grow_to=100%", "cluster.workers=2", "model=mlc"},
	} {
		cfg := tiny(t, append(sets, "epochs=4")...)
		unbroken := train(t, cfg, Options{}, rundir.Completed)
		if unbroken.Epochs != 4 {
			t.Errorf("%v ends with %+v", sets, unbroken.Summary)
		}
		dir := train(t, cfg, Options{StopAfterEpoch: 2}, rundir.Interrupted).Dir
		train(t, cfg, Options{Out: dir}, rundir.Completed)
		wantSameRun(t, dir, unbroken.Dir)
	}
}

func TestAutoSolvesLogisticRegression(t *testing.T) {
	const auto = "optimizer.name=auto"
	path := sparseConfig(t, 2)
	alone := trainSparse(t, path, Options{}, rundir.Converged, auto)

	longer := trainSparse(t, path, Options{}, rundir.Completed, auto, "epochs=3").Dir
	trainSparse(t, path, Options{Out: longer, Resume: true}, rundir.Converged, auto)
	wantSameRun(t, longer, alone.Dir)

	synced := trainSparse(t, path, Options{}, rundir.Converged, auto, "cluster.workers=3")
	if gap := synced.Metrics.Get(metrics.TrainLoss) - alone.Metrics.Get(metrics.TrainLoss); !(gap*gap < 1e-20) {
		t.Errorf("workers end %g from one process", gap)
	}
	failing := trainSparse(t, path, Options{}, rundir.Completed, auto,
		"cluster.workers=4", "cluster.mode=fault-tolerant", "cluster.drop=0.3", "epochs=40")
	if gap := failing.Metrics.Get(metrics.TrainLoss) - alone.Metrics.Get(metrics.TrainLoss); !(gap < 1e-2) {
		t.Errorf("failing workers end %g above the minimum", gap)
	}
}

func TestVarianceReductionOnIJCNN1(t *testing.T) {
	file := filepath.Join(inputtest.RealData(t, "libsvm"), "ijcnn1.tst.bz2")
	trainSparse(t, sparseConfig(t, 2), Options{}, rundir.Converged, "data.train="+file, "data.test=null",
		"optimizer.variance_reduction=true", "optimizer.tolerance=1e-10", "epochs=30")
}
