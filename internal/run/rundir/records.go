package rundir

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
)

const summaryVersion = 1

// Cost is what a run has taken so far.
type Cost struct {
	Samples      int64   `json:"samples"`
	TrainSeconds float64 `json:"train_seconds"`
	PairsSkipped int     `json:"pairs_skipped"`

	*Participation // nil unless the run is fault-tolerant
}

// Participation says who answered. Workers are named by their ranks.
type Participation struct {
	Workers  int   `json:"workers"`
	Answered []int `json:"answered"` // the workers in the latest step
	Answers  []int `json:"answers"`  // by worker, the steps so far that it was in

	LostWorkers []int   `json:"lost_workers"` // those that have long been silent
	LostShare   float64 `json:"lost_share"`   // of the training set, that they hold
}

// Position is a point in a run.
type Position struct {
	Epoch int `json:"epoch"`
	Step  int `json:"step"`

	// EpochsDone has the fraction of Epoch, in a run that evaluates by steps.
	EpochsDone float64 `json:"epochs_done,omitempty"`
}

// LogLine is one line of the log.
type LogLine struct {
	Position
	Metrics metrics.Values
	Cost
	Trace
}

// Trace shows the optimizer at work. Logs of the first release, and means over folds, have none.
type Trace struct {
	// Of the latest step.
	Gamma         metrics.Number `json:"gamma,omitempty"`
	StepNorm      metrics.Number `json:"step_norm,omitempty"`
	BatchGradNorm metrics.Number `json:"batch_grad_norm,omitempty"`

	// Initial has the metrics of epoch 0, in the first line. A line of its own would shift those that scripts count.
	Initial metrics.Values `json:"initial,omitempty"`
}

// MarshalJSON implements json.Marshaler.
func (l LogLine) MarshalJSON() ([]byte, error) {
	return metrics.Join(l.Position, l.Metrics, l.Cost, l.Trace)
}

// UnmarshalJSON implements json.Unmarshaler.
func (l *LogLine) UnmarshalJSON(text []byte) error {
	return errors.Join(json.Unmarshal(text, &l.Position), json.Unmarshal(text, &l.Trace), readMetrics(text, &l.Metrics, &l.Cost))
}

// ParseLog reads whole lines of a log.
func ParseLog(log []byte) (lines []LogLine, err error) {
	for text := range bytes.Lines(log) {
		var line LogLine
		if err := json.Unmarshal(text, &line); err != nil {
			return nil, err
		}
		lines = append(lines, line)
	}
	return lines, nil
}

// readMetrics takes for a metric any number that is not a count, since a newer program may know more of them.
func readMetrics(text []byte, values *metrics.Values, cost *Cost) error {
	err := errors.Join(json.Unmarshal(text, values), json.Unmarshal(text, cost))
	maps.DeleteFunc(*values, func(k metrics.Key, _ float64) bool { return k.IsCount() || k == metrics.LostShare })
	return err
}

// Status says how a run ended.
type Status string

// The ways in which a run ends.
const (
	Completed   Status = "completed"
	Converged   Status = "converged"
	Diverged    Status = "diverged"
	Interrupted Status = "interrupted"
)

// Outcome is how a run ended.
type Outcome struct {
	Version    int    `json:"version"`
	Status     Status `json:"status"`
	Device     string `json:"device"`
	Parameters int    `json:"parameters"`
	Steps      int    `json:"steps"`
	Epochs     int    `json:"epochs"`

	// Of the evaluation that was best by the config's monitor, if the run has that metric.
	BestEpoch int `json:"best_epoch,omitempty"`
	BestStep  int `json:"best_step,omitempty"`

	StopReason string `json:"stop_reason,omitempty"` // of a run that is completed or converged
	Warning    string `json:"warning,omitempty"`     // why such a run's weights seem to be of no use
	Error      string `json:"error,omitempty"`       // where a run diverged
}

// Summary describes a run that has ended. Its metrics are those of the weights file, which is from BestStep with
// keep: best, and else from the end of epoch number Epochs.
// Steps and the cost also count what a diverged or interrupted run did after that.
type Summary struct {
	Outcome
	Metrics metrics.Values
	Cost
}

// MarshalJSON implements json.Marshaler.
func (s Summary) MarshalJSON() ([]byte, error) { return metrics.Join(s.Outcome, s.Metrics, s.Cost) }

// UnmarshalJSON implements json.Unmarshaler.
func (s *Summary) UnmarshalJSON(text []byte) error {
	return errors.Join(json.Unmarshal(text, &s.Outcome), readMetrics(text, &s.Metrics, &s.Cost))
}

// Numbers gives the metrics and the counts, by their names in the file.
func (s Summary) Numbers() metrics.Values {
	numbers := metrics.Values{
		metrics.Parameters: float64(s.Parameters), metrics.Steps: float64(s.Steps), metrics.Epochs: float64(s.Epochs),
		metrics.Samples: float64(s.Samples), metrics.TrainSeconds: s.TrainSeconds, metrics.PairsSkipped: float64(s.PairsSkipped),
	}
	if s.Participation != nil {
		numbers[metrics.Workers], numbers[metrics.LostShare] = float64(s.Workers), s.LostShare
	}
	if s.BestEpoch > 0 {
		numbers[metrics.BestEpoch], numbers[metrics.BestStep] = float64(s.BestEpoch), float64(s.BestStep)
	}
	maps.Copy(numbers, s.Metrics)
	return numbers
}

// WriteSummary marks the run as ended, once the log is on the disk.
func (d *Dir) WriteSummary(s Summary) error {
	if err := d.metrics.Sync(); err != nil {
		return writeError(d.File(MetricsFile), err)
	}
	s.Version = summaryVersion
	return d.writeJSON(SummaryFile, s)
}

// ReadSummary reads the summary of the run in dir. A run that is going on, or was killed, has none.
func ReadSummary(dir string) (Summary, error) {
	var s Summary
	err := ReadVersioned(filepath.Join(dir, SummaryFile), summaryVersion, &s)
	return s, err
}

// ReadVersioned reads a JSON object whose "version" is at most known. It looks at that first, since a newer
// version may give the other fields other types.
func ReadVersioned(path string, known int, value any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return input.Wrap(path, err)
	}
	var head struct {
		Version int `json:"version"`
	}
	if err = json.Unmarshal(text, &head); err == nil {
		if err := checkVersion(path, head.Version, known); err != nil {
			return err
		}
		err = json.Unmarshal(text, value)
	}
	if err != nil {
		return input.Errorf(path, "", "the file is damaged: %w", err)
	}
	return nil
}

func checkVersion(path string, found, known int) error {
	switch {
	case found < 1:
		return input.Errorf(path, "", "nntrain did not write this file: it has no format version")
	case found > known:
		return input.Errorf(path, "", "the file has format version %d and this nntrain reads up to %d; use a newer nntrain", found, known)
	}
	return nil
}
