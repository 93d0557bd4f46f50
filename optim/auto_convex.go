package optim

import (
	"cmp"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// The constants of "auto" on anything but a network. docs/options.md has the measurements behind them.
const (
	convexTolerance = 1e-7
	convexEpochs    = 2000
	tolerantEpochs  = 100
	tolerantRate    = 0.5
	tolerantDamping = 0.2
)

// chooseConvex is "auto" for an objective without layers. Of s, whose defaults are not filled in, it keeps only
// the length of the run and the tolerance.
func chooseConvex(objective problem.Objective, dim int, s Settings) (Settings, error) {
	chosen := Settings{Cautious: None, BatchSize: objective.Samples(), Steps: s.Steps}
	if _, mayFail := objective.(problem.Workers); mayFail {
		chosen.Rate, chosen.Schedule, chosen.Damping, chosen.bounded = tolerantRate, scheduleLinear, tolerantDamping, true
		chosen.Tolerance, chosen.Epochs = max(0, s.Tolerance), cmp.Or(s.Epochs, tolerantEpochs)
	} else {
		chosen.LineSearch, chosen.Memory = searchWolfe, problem.AffordableMemory(dim)
		chosen.Tolerance, chosen.Epochs = max(0, cmp.Or(s.Tolerance, convexTolerance)), cmp.Or(s.Epochs, convexEpochs)
	}
	return chosen.Resolve()
}

// bounded is L-BFGS whose step never promises to take more than the whole loss away (Polyak's step, with 0 for the
// least loss). That holds at any scale of the features, and needs no second look at the batch.
type bounded struct {
	*lbfgs
	line  vec.Vector
	slope [1]float64
}

func (r *bounded) update(at iterate, m measurement, rate float64) error {
	if err := r.learn(at, m); err != nil {
		return err
	}
	r.direction(m.gradient, -1).into(r.line)
	r.space.Dots(r.slope[:], []vec.Vector{m.gradient}, []vec.Vector{r.line})
	if err := r.space.Wait(); err != nil {
		return err
	}
	if promised := -rate * r.slope[0]; promised > m.loss {
		rate *= m.loss / promised
	}
	r.sum.add(rate, r.line).add(1, at.current).into(at.previous)
	return nil
}
