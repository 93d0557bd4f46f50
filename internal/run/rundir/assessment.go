package rundir

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/metrics"
)

const assessmentVersion = 1

// Assessment is a closer look at a finished run's weights on one split: the test set, or else the validation set,
// or else the training set.
type Assessment struct {
	Version int           `json:"version"`
	Split   metrics.Split `json:"split"`
	Rows    int           `json:"rows"`

	// Baseline has the metrics of the best answer that is the same for all those rows.
	Baseline map[metrics.Key]float64 `json:"baseline"`

	Classes   []string `json:"classes,omitempty"`
	Confusion [][]int  `json:"confusion,omitempty"` // by true class, then by predicted class; nil if they are many

	ROC             *Points `json:"roc,omitempty"`              // recall by false positive rate
	PrecisionRecall *Points `json:"precision_recall,omitempty"` // precision by recall

	Predicted []Points `json:"predicted,omitempty"` // by true value, for each numeric label, on a sample of the rows

	Importance []Importance `json:"importance,omitempty"` // the greatest first
}

// Points are those of a curve or a scatter plot.
type Points struct {
	Name string    `json:"name,omitempty"`
	X    []float64 `json:"x"`
	Y    []float64 `json:"y"`
}

// Add appends a point.
func (p *Points) Add(x, y float64) { p.X, p.Y = append(p.X, x), append(p.Y, y) }

// Importance says how far the loss rises when a column's values are shuffled among the rows.
type Importance struct {
	Column string  `json:"column"`
	Rise   float64 `json:"loss_rise"`
}

// WriteAssessment removes the file if a is nil.
func (d *Dir) WriteAssessment(a *Assessment) error {
	if a == nil {
		return d.Remove(AssessmentFile)
	}
	a.Version = assessmentVersion
	return d.writeJSON(AssessmentFile, a)
}

// ReadAssessment is nil for a run that has none.
func ReadAssessment(dir string) (*Assessment, error) {
	var a Assessment
	err := ReadVersioned(filepath.Join(dir, AssessmentFile), assessmentVersion, &a)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil //nolint:nilnil // only some runs have one
	}
	return &a, err
}
