package grid

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// rungs are the epochs after which settings are cut. A cut in the second half of a run would save little.
func rungs(g *config.Grid) (epochs []int, err error) {
	factor, first := g.Halving.Factor, g.Trials[0]
	if factor < 2 {
		return nil, nil
	}
	if slices.ContainsFunc(g.Trials, func(c *config.Config) bool { return c.Epochs != first.Epochs || c.Epochs < 2 }) {
		return nil, first.Errorf("epochs", "halving compares trials after equal epochs, so all need the same epochs, at least 2, and no steps")
	}
	for epoch := cmp.Or(g.Halving.Start, max(1, first.Epochs/(factor*factor))); epoch <= first.Epochs/2; epoch *= factor {
		epochs = append(epochs, epoch)
	}
	if epochs == nil {
		return nil, first.Errorf("epochs", "grid.halving_start is %d, but must be at most half of the %d epochs", g.Halving.Start, first.Epochs)
	}
	return epochs, nil
}

// cut keeps the best part of each optimizer's settings, or each method's if the grid names those, with all their
// seeds, and stops the rest. It judges by the logs' lines for the rung, however far a trial has come since.
func (s *search) cut(alive []*trial, rung int) (kept []*trial, err error) {
	then := gridfile.Manifest{Keys: s.Keys, RankedBy: s.Score(), Compare: s.Compare}
	for _, t := range alive {
		if t.Status == gridfile.Failed { // which says nothing about its setting
			return nil, fmt.Errorf("the cut after epoch %d waits for %s, which failed: %s\n"+
				"Mend that, or take its setting out of the grid, and go on with --out %s --resume", rung, t.Run, t.Error, s.dir.Path())
		}
		row := *t.Trial
		if row.Metrics, err = s.metricsAt(t, rung); err != nil {
			return nil, err
		}
		then.Trials = append(then.Trials, row)
	}
	ranked := then.RankAmong(func(t *gridfile.Trial) bool { return t.Metrics != nil })
	group := gridfile.Setting.Method
	if s.Compare == nil {
		group = func(setting gridfile.Setting) string { return setting.Optimizer }
	}
	entrants, places, goesOn := map[string]int{}, map[string]int{}, map[string]bool{}
	for _, setting := range ranked {
		entrants[group(setting)]++
	}
	for _, setting := range ranked {
		for _, row := range setting.Trials {
			goesOn[row.Run] = places[group(setting)]*s.factor < entrants[group(setting)]
		}
		places[group(setting)]++
	}
	for _, t := range alive {
		if goesOn[t.Run] {
			kept = append(kept, t)
		} else if t.Status == gridfile.Interrupted || t.Status == gridfile.Stopped {
			t.Status = gridfile.Stopped
			s.retire(t)
		}
	}
	return kept, nil
}

// metricsAt is nil for a trial that broke down before the end of the epoch.
func (s *search) metricsAt(t *trial, epoch int) (metrics.Values, error) {
	switch {
	case t.epochs < epoch && t.Status.Finished(): // it converged early
		return t.Metrics, nil
	case t.epochs < epoch:
		return nil, nil
	case t.atCut[epoch] == nil:
		return nil, input.Errorf(filepath.Join(s.folder(t), rundir.MetricsFile), "",
			"the file is damaged: it has no line for epoch %d; delete the trial's folder to train it again", epoch)
	}
	return t.atCut[epoch], nil
}
