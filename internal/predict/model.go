// Package predict applies a trained run to samples: those of users' files, which it streams, or of a loaded set.
//
// Files (files.go) turns files into samples as the model sees them. A Model passes them on in batches, as
// Predictions, to a Writer of CSV or to a Tally of classes, or to the Residuals of numbers.
package predict

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/table"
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
	Kept    []string  // the cells of Options.Keep

	inSheet bool // Line counts rows
}

func (o Origin) errorf(format string, args ...any) error {
	place := ""
	switch {
	case o.inSheet:
		place = fmt.Sprintf("row %d", o.Line)
	case o.Line > 0:
		place = fmt.Sprintf("line %d", o.Line)
	case o.Row > 1:
		place = fmt.Sprintf("row %d", o.Row)
	}
	return input.Errorf(o.File, place, format, args...)
}

// sample is features, raw until a member has encoded them. Its slices are valid until the next sample.
type sample struct {
	Origin
	sparse  bool
	indices []int32   // if sparse, ascending
	values  []float64 // if not, all of them, as in data.Set
	texts   []string  // as in dataset.Row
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
	add(s sample) error
	// logits empties the batch, and returns the outputs of each sample that was in it.
	logits() ([]float64, error)
	Close() error
}

// Model is a run's weights, ready for use. One goroutine uses it at a time.
type Model struct {
	manifest    rundir.Manifest
	shape       data.Shape // of a raw sample
	loss        model.Loss
	skipDamaged bool // images that cannot be read are left out
	members     []*member
	threshold   float64      // NaN to take the most probable class
	named       *table.Named // made by the first call of Cells
}

// Open loads a run's weights. It reads nothing outside the run's folder.
func Open(trained *run.Trained) (*Model, error) {
	m := &Model{manifest: trained.Manifest, shape: trained.Manifest.RawShape(), loss: model.Loss(trained.Config.Loss), threshold: math.NaN()}
	m.skipDamaged = trained.Config.Data.SkipDamaged
	if err := m.addMembers(trained, false); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *Model) addMembers(trained *run.Trained, mirrored bool) error {
	runs := trained.Folds
	if runs == nil {
		runs = []*run.Trained{trained}
	}
	for _, one := range runs {
		opened, err := openMember(one)
		if err != nil {
			return err
		}
		opened.mirrored = mirrored
		m.members = append(m.members, opened)
	}
	return nil
}

// Flip makes each answer the mean of those for an image and for its mirror image.
func (m *Model) Flip(trained *run.Trained) error {
	if m.shape.Width == 1 {
		return input.Errorf("", "--flip", "it needs a run that was trained on images")
	}
	return m.addMembers(trained, true)
}

// Close frees the model's devices.
func (m *Model) Close() (err error) {
	for _, member := range m.members {
		err = errors.Join(err, member.Close())
	}
	return err
}

// SetThreshold makes the model answer the second of two classes when its probability is at least p.
func (m *Model) SetThreshold(p float64) error {
	if len(m.Classes()) != 2 {
		return input.Errorf("", "--threshold", "it needs a run with two classes, and this one has %d", len(m.Classes()))
	}
	m.threshold = p
	return nil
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

// fromPixels sets values to an image on a scale from 0 to 1.
func (m *Model) fromPixels(values []float64, pixels []uint8) []float64 {
	for i, pixel := range pixels {
		values[i] = float64(pixel) / math.MaxUint8
	}
	return values
}

// Run hands use the predictions in order. If the source fails, use first gets those of the samples before.
func (m *Model) Run(ctx context.Context, source Source, use func(Prediction) error) error {
	const mostRows, mostValues = 256, 1 << 22
	batch := min(mostRows, 1+(mostValues-1)/max(m.manifest.Shape().Size(), m.manifest.Outputs()))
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
		for _, member := range m.members {
			if err := member.take(s); err != nil {
				return err
			}
		}
		if waiting = append(waiting, s.Origin); len(waiting) >= batch {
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
	width, all := m.manifest.Outputs(), make([][]float64, len(m.members))
	for k, member := range m.members {
		var err error
		if all[k], err = member.logits(); err != nil {
			return err
		}
	}
	answers := make([][]float64, len(m.members))
	for i, origin := range origins {
		for k, member := range m.members {
			answers[k] = all[k][i*width:][:width]
			if err := member.decode(answers[k]); err != nil {
				return origin.errorf("%w", err)
			}
		}
		if err := use(m.prediction(origin, m.mean(answers))); err != nil {
			return err
		}
	}
	return nil
}

// mean averages the members' numbers, or their probabilities, into the first one's.
func (m *Model) mean(answers [][]float64) []float64 {
	n := float64(len(answers))
	if n == 1 {
		return answers[0]
	}
	each := make([]float64, len(answers))
	for i := range answers[0] {
		for k, answer := range answers {
			each[k] = answer[i]
		}
		if m.regresses() {
			answers[0][i] = floats.Sum(each) / n
		} else {
			answers[0][i] = floats.LogSumExp(each) - math.Log(n)
		}
	}
	return answers[0]
}

func (m *Model) prediction(origin Origin, answer []float64) Prediction {
	p := Prediction{Origin: origin, LogProbabilities: answer}
	switch {
	case m.regresses():
		return Prediction{Origin: origin, Values: answer}
	case math.IsNaN(m.threshold):
		p.Class = floats.MaxIdx(answer)
	case float32(math.Exp(answer[1])) >= float32(m.threshold): // as it is printed
		p.Class = 1
	}
	return p
}

// Loaded is the source of a run's loaded data: its test set, or else its validation set, or else its training set.
func (m *Model) Loaded(d *run.Data) (source Source, name string) {
	set, name := d.Judged()
	return func(visit func(sample) error) error {
		var row dataset.Row
		for i := range set.Len() {
			s := sample{Origin: Origin{Row: i + 1}}
			if n := len(m.manifest.Targets); n > 0 {
				s.Numbers = set.Numbers[i*n:][:n]
			} else {
				s.Label = m.Classes()[set.Labels[i]]
			}
			if s.indices, s.values, s.sparse = set.Sparse(i); !s.sparse {
				set.Read(&row, i)
				s.values, s.texts = row.Values, row.Texts
			}
			if err := visit(s); err != nil {
				return err
			}
		}
		return nil
	}, name
}
