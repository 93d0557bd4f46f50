package predict

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/run"
)

// member is one set of weights with its preprocessor. A cross-validated run has one for each fold.
type member struct {
	dataset.Preprocessor
	scorer
	raw      data.Shape
	sparse   bool // it takes sparse rows
	mirrored bool // it sees each image mirrored

	row    dataset.Row // a copy, since encoding may change it
	inputs []float64
}

func openMember(trained *run.Trained) (m *member, err error) {
	manifest := trained.Manifest
	m = &member{Preprocessor: manifest.Preprocessor, raw: manifest.RawShape(), sparse: trained.Config.Kind().Sparse}
	if m.sparse {
		m.scorer, err = newRegression(trained, manifest.Shape())
	} else {
		m.scorer, err = newNetwork(trained, manifest.Shape())
	}
	return m, err
}

// take encodes a raw sample and adds it to the batch. A sparse row stays so for a linear model, unless it must be
// standardised, which moves its zeros.
func (m *member) take(s sample) error {
	switch {
	case s.sparse && m.sparse && m.KeepsSparse() && !m.mirrored:
		s.indices, s.values, _ = m.ApplySparse(s.indices, s.values)
		return m.add(s)
	case s.sparse:
		m.row.Values = append(m.row.Values[:0], make([]float64, m.raw.Size())...)
		for i, index := range s.indices {
			m.row.Values[index] = s.values[i]
		}
	default:
		m.row.Values, m.row.Texts = append(m.row.Values[:0], s.values...), s.texts
	}
	if m.mirrored {
		device.Mirror(m.row.Values, m.raw)
	}
	return m.add(sample{Origin: s.Origin, values: m.Encode(&m.inputs, &m.row, m.raw.Channels)})
}

var errOverflow = errors.New("the model's output overflows; the sample has a value far beyond those that it was trained on")

// decode turns a sample's outputs, in place, into log-probabilities or into the labels' own units.
func (m *member) decode(outputs []float64) error {
	if slices.ContainsFunc(outputs, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
		return errOverflow
	}
	for i := range m.Targets {
		outputs[i] = m.Targets[i].Decode(outputs[i])
	}
	if m.Targets == nil {
		floats.AddConst(-floats.Max(outputs), outputs) // first, so that a huge logit does not swallow the sum's logarithm
		floats.AddConst(-floats.LogSumExp(outputs), outputs)
	}
	return nil
}
