// Package runs trains a config into a run's folder, and predicts with such a folder, as the nntrain command does.
package runs

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"slices"
	"sync"

	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/predict"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Predictor is a run's model with its preprocessing. Many goroutines may use it. They decode and resize images side
// by side, and take turns at the model.
type Predictor struct {
	manifest rundir.Manifest
	labels   []string

	mutex sync.Mutex
	model *predict.Model // nil once closed
}

// Prediction is the answer to one sample.
type Prediction struct {
	// Class is the most probable one. It is empty for regression.
	Class string `json:"class,omitempty"`

	// Probabilities are in the order of [Predictor.Classes].
	Probabilities []float64 `json:"probabilities,omitempty"`

	// Values take the place of both for regression. They are in the order of [Predictor.Labels], and in their units.
	Values []float64 `json:"values,omitempty"`
}

var errClosed = errors.New("the predictor is closed, or was not made by Open")

// Classes is nil for regression.
func (p *Predictor) Classes() []string { return slices.Clone(p.manifest.Classes) }

// Labels names the numbers that a regression predicts.
func (p *Predictor) Labels() []string { return slices.Clone(p.labels) }

// Columns names the cells that [Predictor.Row] needs. It is empty for a run on images or LIBSVM files.
func (p *Predictor) Columns() []string { return p.manifest.Features() }

// Row takes cells as a CSV file has them, with a decimal point, and "" for a missing value. Each of
// [Predictor.Columns] must be there; others are passed over.
func (p *Predictor) Row(cells map[string]string) (Prediction, error) {
	return only(p.answer(func(m *predict.Model) predict.Source { return m.Cells(cells) }))
}

// Image takes an upright image of any size and colours.
func (p *Predictor) Image(img image.Image) (Prediction, error) {
	return p.picture(func() (picture.Sample, error) { return p.manifest.Resize.Of(img, p.manifest.Shape()) })
}

// ImageFile takes the content of an image's file. Unlike [image.Decode] it turns a photo upright, and refuses one
// that is too large before it decodes it.
func (p *Predictor) ImageFile(content io.Reader) (Prediction, error) {
	if content == nil {
		return Prediction{}, errors.New("the reader is nil")
	}
	return p.picture(func() (picture.Sample, error) { return p.manifest.Resize.Read("", content, p.manifest.Shape()) })
}

func (p *Predictor) picture(read func() (picture.Sample, error)) (Prediction, error) {
	switch {
	case p.manifest.Channels == 0:
		return Prediction{}, errClosed
	case p.manifest.IsTable():
		return Prediction{}, errors.New("the run was trained on a table, and not on images")
	}
	sample, err := read()
	if err != nil {
		return Prediction{}, err
	}
	return only(p.answer(func(m *predict.Model) predict.Source { return m.Picture(sample) }))
}

// Tensor takes N samples in float32 or float64, not yet standardised. Images are N×C×H×W, from 0 to 1, or in their
// files' own levels if the run keeps those. Rows of numbers are N×features, in the order of [Predictor.Columns].
func (p *Predictor) Tensor(x tensor.Tensor) ([]Prediction, error) {
	values, err := p.valuesOf(x)
	if err != nil {
		return nil, err
	}
	return p.answer(func(m *predict.Model) predict.Source { return m.Values(values) })
}

// valuesOf copies x, with each sample's channels last.
func (p *Predictor) valuesOf(x tensor.Tensor) ([]float64, error) {
	dense, ok := x.(*tensor.Dense)
	if !ok || dense == nil || dense.Dtype() != tensor.Float32 && dense.Dtype() != tensor.Float64 {
		return nil, errors.New("the tensor must be a *tensor.Dense of float32 or float64")
	}
	s, shape := p.manifest.RawShape(), []int(dense.Shape())
	want := []int{s.Channels, s.Height, s.Width}
	if p.manifest.IsTable() {
		want = []int{s.Size()}
	}
	if len(shape) == 0 || !slices.Equal(shape[1:], want) {
		return nil, fmt.Errorf("the tensor's shape is %v, and the model takes any number of samples of shape %v", shape, want)
	}
	values, at := make([]float64, dense.Shape().TotalSize()), make([]int, len(shape))
	lastFirst := map[int][]int{2: {1, 0}, 4: {1, 3, 2, 0}}[len(shape)] // the axes, from the fastest
	for i := range values {
		rest := i
		for _, axis := range lastFirst {
			at[axis], rest = rest%shape[axis], rest/shape[axis]
		}
		value, err := dense.At(at...) // which follows a view's strides
		if err != nil {
			return nil, err
		}
		if narrow, ok := value.(float32); ok {
			value = float64(narrow)
		}
		values[i], _ = value.(float64)
	}
	return values, nil
}

func (p *Predictor) answer(source func(*predict.Model) predict.Source) (all []Prediction, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.model == nil {
		return nil, errClosed
	}
	err = p.model.Run(context.Background(), source(p.model), func(found predict.Prediction) error {
		one := Prediction{Values: slices.Clone(found.Values), Probabilities: slices.Clone(found.LogProbabilities)}
		for i, log := range one.Probabilities {
			one.Class, one.Probabilities[i] = p.manifest.Classes[found.Class], math.Exp(log)
		}
		all = append(all, one)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

func only(all []Prediction, err error) (Prediction, error) {
	if err != nil {
		return Prediction{}, err
	}
	return all[0], nil
}

// Close frees the model's threads and memory.
func (p *Predictor) Close() (err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.model != nil {
		err, p.model = p.model.Close(), nil
	}
	return err
}
