package optim

import (
	"testing"

	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/optim/core"
)

func TestSparseStepsReportWhatDenseOnesDo(t *testing.T) {
	const width = 1000
	objective := linear.New(linalg.NewHost(1), synthetic.Spec{Rows: 50, Width: width, PerRow: 5}.Set(nil), linear.Options{L2: 1e-2})
	report := func(on core.Objective, sparse bool) (figures []float64) {
		o, err := NewStepper(on, on.Space().New(objective.Parameters()), Settings{Method: methodSGD, BatchSize: 2, Schedule: scheduleInverse})
		must(t, err)
		if _, is := o.(*sparseSGD); is != sparse {
			t.Fatalf("got a %T", o)
		}
		for range 5 {
			runSteps(t, o, 3)
			final, err := o.FinalLoss()
			must(t, err)
			p, err := o.Inspect()
			must(t, err)
			figures = append(figures, p.FirstLoss, final, p.GradientNorm, p.StepLength)
		}
		return figures
	}
	requireClose(t, "losses and norms", report(objective, true), report(struct{ core.Objective }{objective}, false), 1e-12)
}
