// Package gridfile is the record of a grid search: the manifest in a grid's folder, and the ranking that follows
// from it. It knows nothing of training or drawing.
package gridfile

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// The files of a grid, beside the folders of its trials.
const (
	ManifestFile = "grid.json" // a folder holds a grid if it has this file
	ResultsFile  = "results.csv"
	SettingsFile = "settings.csv"
	BestFile     = "best.yaml"
)

// version is the newest. Version 2 adds what changes the ranking; a grid that has none of that is written as 1.
const version = 2

// OptimizerKey is the config key that names a trial's optimizer.
const OptimizerKey = "optimizer.name"

// SeedKey is the one varied key that repeats a setting and does not make a new one.
const SeedKey = "seed"

// Manifest describes a grid and how far each of its trials has come.
type Manifest struct {
	Version int `json:"version"`

	Keys     []string    `json:"keys"` // the varied ones, by their dotted names
	RankedBy metrics.Key `json:"ranked_by"`

	// Cuts are the epochs after which successive halving stopped the worse settings. Without it there are none.
	Cuts []int `json:"cuts,omitempty"`

	// Compare has the keys whose values make a method. See Setting.Method for the default.
	Compare []string `json:"compare,omitempty"`

	// BestEpoch says that a trial's metrics are those of its best epoch. Its costs are still those of the whole run.
	BestEpoch bool `json:"best_epoch,omitempty"`

	Target     *Target `json:"target,omitempty"`
	TimeBudget bool    `json:"time_budget,omitempty"` // the trials had equal seconds
	Spans      []Span  `json:"spans,omitempty"`

	Trials []Trial `json:"trials"`

	// Confirmation has each method's winner on fresh seeds, best method first. It has no say in the ranking.
	Confirmation []Trial `json:"confirmation,omitempty"`
}

// Target is the value of a metric that the trials race to.
type Target struct {
	Metric metrics.Key `json:"metric"`
	Value  float64     `json:"value"`
}

// Score is the metric that says how good a trial is. It ranks them, unless the cost of reaching its target does.
func (m *Manifest) Score() metrics.Key {
	if m.Target != nil {
		return m.Target.Metric
	}
	return m.RankedBy
}

// Span is a config.Span: the ends of the numbers that were tried for a key, and how to go beyond them.
type Span struct {
	Optimizer string  `json:"optimizer"`
	Key       string  `json:"key"`
	Low       float64 `json:"low"`
	High      float64 `json:"high"`
	Lower     string  `json:"lower,omitempty"`
	Higher    string  `json:"higher,omitempty"`
}

// Trial is one run of a grid.
type Trial struct {
	Run       string `json:"run"` // its folder, relative to the grid's; a pending or failed trial may have none yet
	Optimizer string `json:"optimizer"`

	// Values holds the varied keys that apply to this trial, spelt as in its config.yaml: "0.25", "5%", "bb".
	Values map[string]string `json:"values"`

	Status Status `json:"status"`
	Error  string `json:"error,omitempty"` // why it failed or diverged

	// Metrics are the numbers of the run's summary, by their names there, "epochs" and "steps" among them.
	Metrics metrics.Values `json:"measures,omitempty"`
}

// Get returns one of the final numbers, or NaN if the trial has none of that name.
func (t *Trial) Get(k metrics.Key) float64 { return t.Metrics.Get(k) }

// Status is that of a run, or one of those that only a trial has.
type Status string

// The statuses of a trial.
const (
	Completed   = Status(rundir.Completed)
	Converged   = Status(rundir.Converged)
	Diverged    = Status(rundir.Diverged)
	Interrupted = Status(rundir.Interrupted)

	Pending Status = "pending" // not begun
	Stopped Status = "stopped" // by successive halving
	Failed  Status = "failed"  // for a reason other than its numbers
)

// Finished reports whether the trial ran to its end with sound weights.
func (s Status) Finished() bool { return s == Completed || s == Converged }

// Holds reports whether dir is a grid's folder.
func Holds(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, ManifestFile))
	return err == nil
}

// Read reads the manifest of the grid in dir. Every error is an *input.Error.
func Read(dir string) (*Manifest, error) {
	path := filepath.Join(dir, ManifestFile)
	var m Manifest
	switch err := rundir.ReadVersioned(path, version, &m); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, input.Errorf(dir, "", "this is not a grid's folder: it has no %s", ManifestFile)
	case err != nil:
		return nil, err
	}
	for _, t := range slices.Concat(m.Trials, m.Confirmation) {
		if !filepath.IsLocal(t.Run) {
			return nil, input.Errorf(path, "", "the trial's folder %q is not within the grid's", t.Run)
		}
	}
	return &m, nil
}

// Encode gives the content of the manifest's file, in the oldest version that can hold it.
func (m *Manifest) Encode() ([]byte, error) {
	current := *m
	current.Version = 1
	if m.Compare != nil || m.BestEpoch || m.RankedBy.IsToTarget() {
		current.Version = version
	}
	text, err := json.MarshalIndent(current, "", " ")
	return append(text, '\n'), err
}
