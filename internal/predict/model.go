// Package predict applies a trained run to samples: those of users' files, which it streams, or of a loaded set.
//
// Files (files.go) turns files into samples as the model sees them. A Model passes them on in batches, as
// Predictions, to a Writer of CSV or to a Tally of classes, or to the Residuals of numbers.
package predict

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Origin says where a sample is from.
type Origin struct {
	File  string
	Row   int    // among the file's samples, from 1
	Line  int    // 0 if not known
	Label string // empty if not known

	Numbers []float64 // the true values of numeric labels, if they were asked for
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

// sample is preprocessed features. Its slices are valid until the next sample.
type sample struct {
	Origin
	sparse  bool
	indices []int32   // if sparse, ascending; only a linear model gets such rows
	values  []float64 // if not, all of them, as in data.Set
}

// Source calls visit on each of some samples, and stops at the first error.
type Source func(visit func(sample) error) error

// Prediction is the model's answer to a sample. Its slices are valid until the next one.
type Prediction struct {
	Origin
	Class            int // the most probable; of equals, the first
	LogProbabilities []float64

	Values []float64 // in place of both, for regression: in the labels' own units
}

// scorer is a model's arithmetic, on a batch that grows a sample at a time.
type scorer interface {
	add(s sample) (full bool, err error)
	// logits empties the batch, and returns the outputs of each sample that was in it.
	logits() ([]float64, error)
	Close() error
}

// Model is a run's weights, ready for use. One goroutine uses it at a time.
type Model struct {
	manifest    rundir.Manifest
	shape       data.Shape
	loss        model.Loss
	skipDamaged bool // images that cannot be read are left out
	sparse      bool // the model takes sparse rows
	scorer
}

// Open loads a run's weights. It reads nothing outside the run's folder.
func Open(trained *run.Trained) (*Model, error) {
	m := &Model{manifest: trained.Manifest, shape: trained.Manifest.Shape(), loss: model.Loss(trained.Config.Loss), sparse: trained.Config.Kind().Sparse}
	m.skipDamaged = trained.Config.Data.SkipDamaged
	var err error
	if m.sparse {
		m.scorer, err = newRegression(trained, m.shape)
	} else {
		m.scorer, err = newNetwork(trained, m.shape)
	}
	return m, err
}

// Classes names the model's outputs. It is nil for regression.
func (m *Model) Classes() []string { return m.manifest.Classes }

// Labels names the numbers that the model predicts; those of a LIBSVM file go by their position. It is nil for classes.
func (m *Model) Labels() []string {
	names := slices.Clone(m.manifest.Labels)
	for i := len(names); i < len(m.manifest.Targets); i++ {
		names = append(names, strconv.Itoa(i+1))
	}
	return names
}

func (m *Model) regresses() bool { return len(m.manifest.Targets) > 0 }

// takesPixels reports whether the run was trained on images, and not on a table.
func (m *Model) takesPixels() bool { return !m.manifest.IsTable() }

// standardise preprocesses all the values of a sample, in place.
func (m *Model) standardise(values []float64) []float64 {
	return m.manifest.Apply(values, m.shape.Channels)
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
	width := m.manifest.Outputs()
	for i, origin := range origins {
		outputs := all[i*width:][:width]
		if slices.ContainsFunc(outputs, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
			return origin.errorf("the model's output overflows; the sample has a value far beyond those that it was trained on")
		}
		if err := use(m.decode(origin, outputs)); err != nil {
			return err
		}
	}
	return nil
}

// decode turns a model's outputs, in place, into what they stand for.
func (m *Model) decode(origin Origin, outputs []float64) Prediction {
	if m.regresses() {
		for i := range outputs {
			outputs[i] = m.manifest.Targets[i].Decode(outputs[i])
		}
		return Prediction{Origin: origin, Values: outputs}
	}
	best := floats.MaxIdx(outputs)
	floats.AddConst(-outputs[best], outputs) // first, so that a huge logit does not swallow the sum's logarithm
	floats.AddConst(-floats.LogSumExp(outputs), outputs)
	return Prediction{Origin: origin, Class: best, LogProbabilities: outputs}
}

// Loaded is the source of a run's loaded data: its test set, or else its validation set, or else its training set.
func (m *Model) Loaded(d *run.Data) (source Source, name string) {
	sets := []*dataset.Set{d.Test, d.Validation, d.Train}
	set := cmp.Or(sets...)
	return func(visit func(sample) error) error { return m.visitSet(set, visit) }, []string{"test", "validation", "train"}[slices.Index(sets, set)]
}

func (m *Model) visitSet(set *dataset.Set, visit func(sample) error) error {
	var narrow []float32
	var wide []float64
	if !m.sparse {
		narrow, wide = make([]float32, m.shape.Size()), make([]float64, m.shape.Size())
	}
	for row := range set.Len() {
		s := sample{Origin: Origin{Row: row + 1}, sparse: m.sparse, values: wide}
		for i, target := range m.manifest.Targets {
			at := row*len(m.manifest.Targets) + i
			value := float64(set.Targets.Values[at])
			if m.sparse {
				value = set.Sparse().Targets[at] // not rounded
			}
			s.Numbers = append(s.Numbers, target.Decode(value))
		}
		if !m.regresses() {
			s.Label = m.Classes()[set.Targets.Classes[row]]
		}
		if m.sparse {
			s.indices, s.values = set.Sparse().Row(row)
		} else if err := set.Inputs.Gather(narrow, []int32{int32(row)}); err != nil {
			return err
		}
		for i, value := range narrow {
			wide[i] = float64(value)
		}
		if err := visit(s); err != nil {
			return err
		}
	}
	return nil
}
