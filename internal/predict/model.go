// Package predict applies a trained run to samples: those of users' files, which it streams, or of a loaded set.
//
// Files (files.go) turns files into samples as the model sees them. A Model passes them on in batches, as
// Predictions, to a Writer of CSV or to a Tally of hits and confusions.
package predict

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Origin says where a sample is from.
type Origin struct {
	File  string
	Row   int    // among the file's samples, from 1
	Line  int    // 0 if not known
	Label string // empty if not known
}

func (o Origin) errorf(format string, args ...any) error {
	place := ""
	if o.Line > 0 {
		place = fmt.Sprintf("line %d", o.Line)
	} else if o.Row > 1 {
		place = fmt.Sprintf("row %d", o.Row)
	}
	return input.Errorf(o.File, place, format, args...)
}

// sample is standardised features. Its slices are valid until the next sample.
type sample struct {
	Origin
	sparse  bool
	indices []int32   // if sparse, ascending; an image's run channel by channel, as in data.Set.Sparse
	values  []float64 // if not, all of them, as in data.Set
}

// Source calls visit on each of some samples, and stops at the first error.
type Source func(visit func(sample) error) error

// Prediction is the model's answer to a sample. Its slice is valid until the next one.
type Prediction struct {
	Origin
	Class            int // the most probable; of equals, the first
	LogProbabilities []float64
}

// scorer is a model's arithmetic, on a batch that grows a sample at a time.
type scorer interface {
	add(s sample) (full bool, err error)
	// logits empties the batch, and returns a logit a class for each sample that was in it.
	logits() ([]float64, error)
	Close() error
}

// Model is a run's weights, ready for use. One goroutine uses it at a time.
type Model struct {
	manifest rundir.Manifest
	shape    data.Shape
	scorer
}

// Open loads a run's weights. It reads nothing outside the run's folder.
func Open(trained *run.Trained) (*Model, error) {
	manifest := trained.Manifest
	m := &Model{manifest: manifest, shape: data.Shape{Channels: manifest.Channels, Height: manifest.Height, Width: manifest.Width}}
	if damage := m.damage(); damage != "" {
		return nil, input.Errorf(trained.File(rundir.ManifestFile), "", "the file is damaged: %s", damage)
	}
	var err error
	if trained.Config.Model == config.Logistic {
		m.scorer, err = newRegression(trained, m.shape)
	} else {
		m.scorer, err = newNetwork(trained, m.shape)
	}
	return m, err
}

func (m *Model) damage() string {
	const mostValues = math.MaxInt32
	d, s := m.manifest, m.shape
	switch {
	case min(s.Channels, s.Height, s.Width) < 1 || float64(s.Channels)*float64(s.Height)*float64(s.Width) > mostValues:
		return "no sample has this shape"
	case len(d.Classes) < 2:
		return "it needs two or more classes"
	case len(d.Mean) != len(d.Std) || len(d.Mean) != s.Channels && (len(d.Mean) > 0 || m.takesPixels()):
		return "mean and std need one value a channel"
	case slices.ContainsFunc(d.Std, func(std float64) bool { return std <= 0 }):
		return "std must be positive"
	case d.IndexBase != nil && *d.IndexBase != 0 && *d.IndexBase != 1:
		return "index_base must be 0 or 1"
	case d.Columns != nil && len(m.schema().Features()) != s.Size():
		return "the columns do not fill a sample"
	}
	return ""
}

// Classes names the model's outputs.
func (m *Model) Classes() []string { return m.manifest.Classes }

// takesPixels reports whether the run was trained on images, and not on a table.
func (m *Model) takesPixels() bool { return m.manifest.Columns == nil && m.manifest.IndexBase == nil }

// standardise works in place, on all the values of a sample.
func (m *Model) standardise(values []float64) []float64 {
	for c, mean := range m.manifest.Mean {
		for i := c; i < len(values); i += m.shape.Channels {
			values[i] = (values[i] - mean) / m.manifest.Std[c]
		}
	}
	return values
}

// fromPixels sets values to a standardised image.
func (m *Model) fromPixels(values []float64, pixels []uint8) []float64 {
	for i, pixel := range pixels {
		values[i] = float64(pixel) / math.MaxUint8
	}
	return m.standardise(values)
}

// Run hands use the predictions in order. If the source fails, use first gets those of the samples before.
func (m *Model) Run(ctx context.Context, source Source, use func(Prediction) error) error {
	var waiting []Origin
	flush := func() error {
		origins := waiting
		waiting = waiting[:0]
		return m.answer(origins, use)
	}
	err := source(func(s sample) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		full, err := m.add(s)
		if err != nil {
			return err
		}
		if waiting = append(waiting, s.Origin); full {
			return flush()
		}
		return nil
	})
	return cmp.Or(flush(), err)
}

func (m *Model) answer(origins []Origin, use func(Prediction) error) error {
	if len(origins) == 0 {
		return nil
	}
	all, err := m.logits()
	if err != nil {
		return err
	}
	classes := len(m.Classes())
	for i, origin := range origins {
		logits := all[i*classes:][:classes]
		if slices.ContainsFunc(logits, func(x float64) bool { return !metrics.Number(x).Finite() }) {
			return origin.errorf("the model's output overflows; the sample has a value far beyond those that it was trained on")
		}
		best := floats.MaxIdx(logits)
		floats.AddConst(-logits[best], logits) // first, so that a huge logit does not swallow the sum's logarithm
		floats.AddConst(-floats.LogSumExp(logits), logits)
		if err := use(Prediction{origin, best, logits}); err != nil {
			return err
		}
	}
	return nil
}

// Loaded is the source of a run's loaded data: its test set, or else its validation set, or else its training set.
func (m *Model) Loaded(d *run.Data) (source Source, name string) {
	names := []string{"test", "validation", "train"}
	if s := d.Sparse; s != nil {
		sets := []*data.Sparse{s.Test, s.Validation, s.Train}
		i := slices.Index(sets, cmp.Or(sets...))
		return sparseSet(sets[i]), names[i]
	}
	sets := []*data.Set{d.Test, d.Validation, d.Train}
	i := slices.Index(sets, cmp.Or(sets...))
	return m.denseSet(sets[i]), names[i]
}

func sparseSet(set *data.Sparse) Source {
	return func(visit func(sample) error) error {
		for i, label := range set.Labels {
			indices, values := set.Row(i)
			if err := visit(sample{Origin{Row: i + 1, Label: set.Classes[label]}, true, indices, values}); err != nil {
				return err
			}
		}
		return nil
	}
}

func (m *Model) denseSet(set *data.Set) Source {
	return func(visit func(sample) error) error {
		size := m.shape.Size()
		values := make([]float64, size)
		for i, label := range set.Labels {
			if set.Pixels != nil {
				m.fromPixels(values, set.Pixels[i*size:][:size])
			} else {
				for j, value := range set.Values[i*size:][:size] {
					values[j] = float64(value)
				}
				m.standardise(values)
			}
			if err := visit(sample{Origin: Origin{Row: i + 1, Label: set.Classes[label]}, values: values}); err != nil {
				return err
			}
		}
		return nil
	}
}
