// Package gridfile is the record of a grid search: the manifest in a grid's folder, and the ranking that follows
// from it. It knows nothing of training or drawing.
package gridfile

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// The files of a grid, beside the folders of its trials.
const (
	ManifestFile = "grid.json" // a folder holds a grid if it has this file
	ResultsFile  = "results.csv"
	BestFile     = "best.yaml"
)

const version = 1

// SeedKey is the one varied key that repeats a setting and does not make a new one.
const SeedKey = "seed"

// Manifest describes a grid and how far each of its trials has come.
type Manifest struct {
	Version int `json:"version"`

	Keys     []string    `json:"keys"` // the varied ones, by their dotted names
	RankedBy metrics.Key `json:"ranked_by"`

	// Cuts are the epochs after which successive halving stopped the worse settings. Without it there are none.
	Cuts []int `json:"cuts,omitempty"`

	Trials []Trial `json:"trials"`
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
	for _, t := range m.Trials {
		if !filepath.IsLocal(t.Run) {
			return nil, input.Errorf(path, "", "the trial's folder %q is not within the grid's", t.Run)
		}
	}
	return &m, nil
}

// Encode gives the content of the manifest's file, in the current version.
func (m *Manifest) Encode() ([]byte, error) {
	current := *m
	current.Version = version
	text, err := json.MarshalIndent(current, "", " ")
	return append(text, '\n'), err
}
