package grid

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim/core"
)

// observe reads from a trial's folder how far it has come, whichever process trained it. It needs the search's lock.
func (s *search) observe(t *trial) error {
	summary, err := rundir.ReadSummary(s.folder(t))
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case t.Status == gridfile.Failed && !gridfile.Status(summary.Status).Finished():
		return nil
	case err == nil:
		t.record(summary)
	case s.dir.Has(filepath.Join(t.Run, rundir.ConfigFile)): // it is going on, or was killed
		t.Status, t.Metrics, t.epochs = gridfile.Interrupted, nil, 0
	default:
		return nil
	}
	if s.Cuts == nil && !s.BestEpoch && s.Target == nil {
		return nil
	}
	log, err := readLog(s.folder(t))
	s.judge(t, log)
	return err
}

func (t *trial) record(summary rundir.Summary) {
	cause := t.Error
	t.Status, t.Error, t.warning, t.Metrics = gridfile.Status(summary.Status), summary.Error, summary.Warning, summary.Numbers()
	t.epochs = summary.Epochs
	if t.Status == gridfile.Diverged {
		t.Error = cmp.Or(t.Error, cause, core.ErrDiverged.Error()) // older summaries have none
	}
	isShort := summary.Epochs < t.cfg.Epochs || summary.Steps < t.cfg.Steps
	if t.Status == gridfile.Completed && isShort && (summary.StopReason == core.StopLength || summary.StopReason == "" && t.lengthened) {
		t.Status = gridfile.Interrupted
	}
}

// readLog passes over a line that is half written.
func readLog(folder string) (log []metrics.Values, err error) {
	path := filepath.Join(folder, rundir.MetricsFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for line := range bytes.Lines(text) {
		var values metrics.Values
		if json.Unmarshal(line, &values) == nil {
			log = append(log, values)
		}
	}
	return log, input.Wrap(path, err)
}

// judge takes from a trial's log its metrics at the cuts, at its best epoch, and its cost until the target.
func (s *search) judge(t *trial, log []metrics.Values) {
	score := s.Score()
	gain := func(x float64) float64 {
		if score.Metric().HigherIsBetter {
			return x
		}
		return -x
	}
	t.atCut = map[int]metrics.Values{}
	var standing, reached metrics.Values
	for _, line := range log {
		if !s.BestEpoch || !standing.Has(score) || gain(line.Get(score)) > gain(standing.Get(score)) {
			standing = line
		}
		if reached == nil && s.Target != nil && gain(line.Get(score)) >= gain(s.Target.Value) {
			reached = line
		}
		for _, cut := range s.Cuts {
			if t.atCut[cut] == nil && line.EpochsDone() >= float64(cut) {
				t.atCut[cut] = standing
			}
		}
	}
	switch n := len(log); {
	case t.Metrics == nil && n > 1: // with no summary, the last line's checkpoint may be missing
		t.epochs = int(log[n-2].EpochsDone())
	case t.Metrics != nil && n > 0 && log[n-1].Has(metrics.EpochsDone): // the summary counts a part of an epoch as one
		t.epochs = int(log[n-1].EpochsDone())
	}
	if t.Metrics == nil {
		return
	}
	if s.BestEpoch && standing != nil {
		best := maps.Clone(standing)
		maps.DeleteFunc(best, func(k metrics.Key, _ float64) bool { return k.IsCount() })
		maps.Copy(t.Metrics, best)
		t.Metrics[metrics.RankedEpoch] = standing[metrics.Epoch]
	}
	if reached != nil {
		t.Metrics[metrics.SamplesToTarget], t.Metrics[metrics.SecondsToTarget] = reached[metrics.Samples], reached[metrics.TrainSeconds]
	}
}
