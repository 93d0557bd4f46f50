package run

import (
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestAStallNeedsAStillLossAndCollapsedSteps(t *testing.T) {
	type epoch struct{ loss, step, gradient metrics.Number }
	for name, c := range map[string]struct {
		want string
		last []epoch
	}{
		"a stall":            {"since epoch 2", []epoch{{1.4, 0.01, 1}, {1.4, 0.01, 1}, {1.39, 0.01, 1}, {1.4, 1e-5, 1}}},
		"too short to tell":  {"", []epoch{{1.4, 0.01, 1}, {1.4, 0.01, 1}, {1.4, 1e-5, 1}}},
		"slow progress":      {"", []epoch{{1.4, 0.01, 1}, {1.38, 0.01, 1}, {1.36, 0.01, 1}, {1.34, 1e-5, 1}}},
		"a noise floor":      {"", []epoch{{1.4, 0.5, 1}, {1.4, 0.5, 1}, {1.4, 0.5, 1}, {1.4, 0.5, 1}}},
		"a minimum, reached": {"", []epoch{{1.4, 0.01, 1}, {1.4, 0.01, 1}, {1.4, 0.01, 1}, {1.4, 1e-5, 1e-3}}},
	} {
		var log []rundir.LogLine
		for i, e := range append([]epoch{{2, 1, 1}}, c.last...) {
			log = append(log, rundir.LogLine{
				Position: rundir.Position{Epoch: i + 1}, Metrics: metrics.Values{metrics.TrainLoss: float64(e.loss)},
				Trace: rundir.Trace{StepNorm: e.step, BatchGradNorm: e.gradient},
			})
		}
		if got := stallIn(log); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s: got %q", name, got)
		}
	}
}
