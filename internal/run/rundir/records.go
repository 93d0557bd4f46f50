package rundir

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/input"
)

const summaryVersion = 1

// Number is a measure. JSON holds null for one that is not finite, which reads back as NaN.
type Number float64

// Finite reports whether n is neither infinite nor NaN.
func (n Number) Finite() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Finite() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	*n = Number(math.NaN())
	return json.Unmarshal(text, (*float64)(n)) // null changes nothing
}

// Optional is a measure that only some runs have. The JSON of the others leaves it out.
type Optional struct {
	Number
	Present bool
}

// Some returns a measure that is present.
func Some(value float64) Optional { return Optional{Number(value), true} }

// UnmarshalJSON implements json.Unmarshaler.
func (o *Optional) UnmarshalJSON(text []byte) error {
	o.Present = true
	return o.Number.UnmarshalJSON(text)
}

// Scores say how good a set of weights is. Without a test set, the test scores are NaN.
type Scores struct {
	TrainLoss     Number `json:"train_loss"`
	TrainAccuracy Number `json:"train_accuracy"`
	TestLoss      Number `json:"test_loss"`
	TestAccuracy  Number `json:"test_accuracy"`

	GradNorm Optional `json:"grad_norm,omitzero"` // of the whole objective

	// TrainCoverage is the share of the training set behind its scores, in a run whose workers may not answer.
	TrainCoverage Optional `json:"train_coverage,omitzero"`

	ValidationLoss     Optional `json:"validation_loss,omitzero"`
	ValidationAccuracy Optional `json:"validation_accuracy,omitzero"`
}

// NoScores stands for weights that have not been measured.
func NoScores() Scores {
	nan := Number(math.NaN())
	return Scores{TrainLoss: nan, TrainAccuracy: nan, TestLoss: nan, TestAccuracy: nan}
}

// Measures are the scores and what it took to reach them.
type Measures struct {
	Scores
	Samples      int64   `json:"samples"`
	TrainSeconds float64 `json:"train_seconds"`
	PairsSkipped int     `json:"pairs_skipped"`

	*Attendance // nil unless the run is fault-tolerant
}

// Attendance says who answered. Workers are named by their ranks.
type Attendance struct {
	Workers  int   `json:"workers"`
	Answered []int `json:"answered"` // the workers in the latest step
	Answers  []int `json:"answers"`  // by worker, the steps so far that it was in

	LostWorkers []int   `json:"lost_workers"` // those that have long been silent
	LostShare   float64 `json:"lost_share"`   // of the training set, that they hold
}

// Metrics is one line of the log.
type Metrics struct {
	Epoch int `json:"epoch"`
	Step  int `json:"step"`
	Measures
}

// Line encodes m for the log.
func (m Metrics) Line() ([]byte, error) {
	line, err := json.Marshal(m)
	return append(line, '\n'), err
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

// Summary is the outcome of a run. Its scores are those of the weights file, which is from the end of epoch
// number Epochs. Steps and the costs also count what a diverged or interrupted run did after that.
type Summary struct {
	Version    int    `json:"version"`
	Status     Status `json:"status"`
	Device     string `json:"device"`
	Parameters int    `json:"parameters"`
	Steps      int    `json:"steps"`
	Epochs     int    `json:"epochs"`
	Measures

	StopReason string `json:"stop_reason,omitempty"` // of a run that is completed or converged
	Warning    string `json:"warning,omitempty"`     // why such a run's weights seem to be of no use
	Error      string `json:"error,omitempty"`       // where a run diverged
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
