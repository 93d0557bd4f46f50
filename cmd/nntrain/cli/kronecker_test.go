package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestKroneckerAndSOAPFitTheWaveWithAndWithoutWorkers(t *testing.T) {
	w := newWorkspace(t)
	w.write("wave.yaml", "model: mlp-tanh\nhidden: [16, 16]\ndata: {name: wave, limit: 1000, test_limit: 200}\nepochs: 30\nevaluate_every: 15 epochs\nthreads: 1\ndevice: cpu\n")
	const kronecker, batch = " --set optimizer.name=lbfgs --set optimizer.scaling=kronecker", " --set batch.size=200"
	for i, c := range []struct {
		sets string
		rmse float64
	}{
		{batch, 0.03},
		{batch + kronecker + " --set cluster.workers=2", 0.03},
		{kronecker + " --set cluster.workers=4 --set cluster.mode=fault-tolerant --set cluster.drop=0.3", 0.2},
		{batch + " --set optimizer.name=soap --set optimizer.lr=0.02 --set cluster.workers=2", 0.1},
	} {
		out := fmt.Sprint("run", i)
		w.run("train wave.yaml --out "+out+c.sets, exitDone, "")
		if got := w.summary(out).Metrics.Get(metrics.RMSE.On(metrics.Test)); !(got < c.rmse) {
			t.Errorf("%s: the RMSE is %v, want less than %v", c.sets, got, c.rmse)
		}
	}

	log, err := rundir.ParseLog([]byte(w.read("run0/metrics.jsonl")))
	must(t, err)
	first := log[0]
	if !(first.Initial.Get(metrics.TrainLoss) > 0.5 && first.Gamma > 0 && first.StepNorm > 0 && first.BatchGradNorm > 0) || log[1].Initial != nil {
		t.Errorf("the log is %+v", log)
	}
	w.run("report run0", exitDone, "")
	for _, plot := range []string{"Step norm", "Batch gradient norm", "Scale of the initial inverse Hessian"} {
		if !strings.Contains(w.read("run0/report.html"), plot) {
			t.Errorf("the report lacks %q", plot)
		}
	}
}
