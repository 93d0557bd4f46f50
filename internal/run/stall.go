package run

import (
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Stalled starts the warning of a run whose steps have died away.
const Stalled = "training has stalled"

// stall is the warning for the paper's method on a network, or empty. A learning rate that decays is meant to stand still.
func (r *run) stall() string {
	o := r.cfg.Optimizer
	lines, err := rundir.ParseLog(r.log)
	if err != nil || !r.cfg.Kind().OnDevice || o.Scaling != "bb" && o.Scaling != "alpha" || o.Schedule != "constant" {
		return ""
	}
	return stallIn(lines)
}

// stallIn looks for a loss that has stood still for several evaluations, with steps that have collapsed although the
// gradient has not.
func stallIn(log []rundir.LogLine) string {
	const (
		still            = 0.02 // of the loss
		leastEvaluations = 3
		collapse         = 10
	)
	if len(log) <= leastEvaluations {
		return ""
	}
	last, since := log[len(log)-1], len(log)-1
	loss := last.Metrics.Get(metrics.TrainLoss)
	for since > 0 && math.Abs(log[since-1].Metrics.Get(metrics.TrainLoss)-loss) <= still*loss {
		since--
	}
	var longest, steepest metrics.Number
	for _, line := range log {
		longest, steepest = max(longest, line.StepNorm), max(steepest, line.BatchGradNorm)
	}
	if len(log)-1-since < leastEvaluations || !(collapse*last.StepNorm < longest && collapse*last.BatchGradNorm > steepest) {
		return ""
	}
	return fmt.Sprintf("%s: the loss has stood still since epoch %d, and the steps have shrunk from %.2g to %.2g", Stalled, log[since].Epoch, longest, last.StepNorm)
}
