package run

import (
	"testing"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestConvergedRunStopsEarlyAndResumesToTheSameEnd(t *testing.T) {
	for _, search := range []string{"armijo", "wolfe"} {
		cfg := tiny(t, "optimizer.line_search="+search, "optimizer.tolerance=1e-5", "optimizer.cautious=1e-8",
			"model=mlc", "batch.size=100%", "l2=0.1", "epochs=500")
		unbroken := train(t, cfg, Options{}, rundir.Converged)
		if unbroken.Steps < 3 || unbroken.Steps >= 500 || unbroken.Epochs != unbroken.Steps {
			t.Fatalf("%s ends with %+v", search, unbroken.Summary)
		}
		dir := train(t, cfg, Options{StopAfterEpoch: 2}, rundir.Interrupted).Dir
		for range 2 { // the second time there is nothing left to do
			train(t, cfg, Options{Out: dir, Resume: true}, rundir.Converged)
			wantSameRun(t, dir, unbroken.Dir)
		}
	}
}
