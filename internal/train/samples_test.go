package train

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/rundir"
)

// Each sample was stopped after its second epoch of five, with a pair pending. Its folder also holds its rows,
// which its config names by a relative path. The bits are those of one processor, so comparisons are close and
// not exact.
func TestStoredLogisticRunsStillResume(t *testing.T) {
	for _, name := range []string{"logistic-v1", "fault-tolerant-v1"} {
		t.Run(name, func(t *testing.T) {
			stored := files(t, filepath.Join("testdata", name))
			dir := folder(t, stored)
			summary, err := rundir.ReadSummary(dir)
			must(t, err)
			scores := evalSparse(t, dir)
			wantClose(t, "stored loss", float64(scores.TrainLoss), float64(summary.TrainLoss))
			wantClose(t, "stored gradient norm", float64(scores.GradNorm.Number), float64(summary.GradNorm.Number))

			path := filepath.Join(dir, rundir.ConfigFile)
			unbroken := trainSparse(t, path, Options{}, rundir.Completed)
			resumed := trainSparse(t, path, Options{Out: dir}, rundir.Completed)
			if !strings.HasPrefix(files(t, dir)[rundir.MetricsFile], stored[rundir.MetricsFile]) {
				t.Error("the stored epochs were trained again")
			}
			wantNear(t, "weights", weightsIn(t, resumed.Dir)["weight"], weightsIn(t, unbroken.Dir)["weight"], 1e-9)
			wantClose(t, "final loss", float64(resumed.TrainLoss), float64(unbroken.TrainLoss))
		})
	}
}
