package dataset

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/nntrain/nntrain/data"
)

// Kind says what an Encoder does.
type Kind string

// The kinds of Encoder.
const (
	Number   Kind = "number"   // gives (x − Mean) / Std
	Constant Kind = "constant" // gives Value whatever x is: training never saw the column vary, so no weight for it was learnt
)

// Encoder turns one column of a table, or one channel of an image, into a model's input.
type Encoder struct {
	Column int  `json:"column"` // among the features, from 0
	Kind   Kind `json:"kind"`

	Mean  float64 `json:"mean,omitempty"`
	Std   float64 `json:"std,omitempty"`
	Value float64 `json:"value,omitempty"`
}

// Encode is the one place where a raw value is preprocessed.
func (e *Encoder) Encode(x float64) float64 {
	if e.Kind == Constant {
		return e.Value
	}
	return (x - e.Mean) / e.Std
}

// Decode brings a model's output back to the units of its label.
func (e *Encoder) Decode(y float64) float64 { return e.Mean + e.Std*y }

// Preprocessor is fitted on the training rows and saved with a run. The zero value changes nothing.
type Preprocessor struct {
	Encoders []Encoder `json:"encoders,omitempty"` // by ascending column; a column that has none passes unchanged
	Targets  []Encoder `json:"targets,omitempty"`  // a Number for each numeric label
}

// Standardizer has a Number for each channel.
func Standardizer(mean, std []float64) (p Preprocessor) {
	for c := range mean {
		p.Encoders = append(p.Encoders, Encoder{Column: c, Kind: Number, Mean: mean[c], Std: std[c]})
	}
	return p
}

// Check finds what would keep a stored preprocessor from working on samples of so many channels.
func (p Preprocessor) Check(channels int) error {
	for i, e := range p.Encoders {
		if e.Column < 0 || e.Column >= channels || i > 0 && e.Column <= p.Encoders[i-1].Column {
			return fmt.Errorf("encoder %d has a column that is out of order, or not one of the %d", i, channels)
		}
	}
	for _, e := range slices.Concat(p.Encoders, p.Targets) {
		if e.Kind != Constant && (e.Kind != Number || e.Std <= 0) {
			return fmt.Errorf("column %d is neither constant, nor a number with a positive std", e.Column)
		}
	}
	return nil
}

// Apply preprocesses one sample in place, and returns it.
func (p Preprocessor) Apply(sample []float64, channels int) []float64 {
	for at := 0; at < len(sample); at += channels {
		for i := range p.Encoders {
			e := &p.Encoders[i]
			sample[at+e.Column] = e.Encode(sample[at+e.Column])
		}
	}
	return sample
}

// KeepsSparse reports whether ApplySparse can stand in for Apply. Standardising would fill a row.
func (p Preprocessor) KeepsSparse() bool {
	return !slices.ContainsFunc(p.Encoders, func(e Encoder) bool { return e.Kind != Constant })
}

// ApplySparse is Apply for a sparse row of plain features, which it copies if a value changes.
func (p Preprocessor) ApplySparse(indices []int32, values []float64) (_ []int32, _ []float64, changed bool) {
	for _, e := range p.Encoders {
		at, found := slices.BinarySearch(indices, int32(e.Column))
		if found && values[at] == e.Value || !found && e.Value == 0 {
			continue
		}
		if !changed {
			indices, values, changed = slices.Clone(indices), slices.Clone(values), true
		}
		if !found {
			indices, values = slices.Insert(indices, at, int32(e.Column)), slices.Insert(values, at, 0)
		}
		values[at] = e.Value
	}
	return indices, values, changed
}

// Dense is the set that a network takes. It preprocesses rows as they are gathered.
func (p Preprocessor) Dense(s *Samples) *Set {
	set := &Set{Targets: Targets{Classes: s.Labels}}
	for _, target := range p.targets(s) {
		set.Targets.Values = append(set.Targets.Values, float32(target))
	}
	if bytes, ok := s.Features.(pixels); ok {
		set.Inputs = p.images(s.Shape, bytes.all)
	} else {
		set.Inputs = &encoded{Features: s.Features, shape: s.Shape, preprocessor: p}
	}
	return set
}

// Sparse is the set that a linear model takes. It shares sparse rows that need no change.
func (p Preprocessor) Sparse(s *Samples) *Set {
	set := *p.sparseRows(s)
	set.Classes, set.Labels, set.Targets = s.Classes, s.Labels, p.targets(s)
	return &Set{Inputs: sparseInputs{&set}, Targets: p.Dense(s).Targets}
}

func (p Preprocessor) sparseRows(s *Samples) *data.Sparse {
	raw, ok := s.Features.(sparseFeatures)
	if !ok || !p.KeepsSparse() {
		var row SparseRow
		return collect(s.Len(), s.Shape.Size(), func(i int) ([]int32, []float64) {
			return row.Compress(p.Apply(row.readDense(s, i), s.Shape.Channels), s.Shape)
		})
	}
	for i := range s.Len() {
		if _, _, changed := p.ApplySparse(raw.Row(i)); changed {
			return collect(s.Len(), raw.Width, func(i int) ([]int32, []float64) {
				indices, values, _ := p.ApplySparse(raw.Row(i))
				return indices, values
			})
		}
	}
	return raw.Sparse
}

func (p Preprocessor) targets(s *Samples) []float64 {
	return Preprocessor{Encoders: p.Targets}.Apply(slices.Clone(s.Numbers), len(p.Targets))
}

// TargetScale is each numeric label's deviation, or nil for classes.
func (p Preprocessor) TargetScale() (scale []float64) {
	for _, e := range p.Targets {
		scale = append(scale, e.Std)
	}
	return scale
}

// images writes each encoder as the scale and shift of a byte.
func (p Preprocessor) images(shape data.Shape, bytes []uint8) *Images {
	m := &Images{Pixels: bytes, shape: shape, Shift: p.blank(shape.Channels), Scale: slices.Repeat([]float32{1.0 / math.MaxUint8}, shape.Channels)}
	for _, e := range p.Encoders {
		if m.Scale[e.Column] = 0; e.Kind == Number {
			m.Scale[e.Column] = float32(1 / (math.MaxUint8 * e.Std))
		}
	}
	return m
}

func (p Preprocessor) blank(channels int) []float32 {
	blank := make([]float32, channels)
	round(blank, p.Apply(make([]float64, channels), channels))
	return blank
}

func round(dst []float32, values []float64) {
	for i, value := range values {
		dst[i] = float32(value)
	}
}

// encoded are Inputs that stay raw, in their full precision, until they are gathered.
type encoded struct {
	Features
	shape        data.Shape
	preprocessor Preprocessor
	buffers      sync.Pool // of *[]float64, each one sample
}

func (e *encoded) Shape() data.Shape { return e.shape }

func (e *encoded) Blank() []float32 { return e.preprocessor.blank(e.shape.Channels) }

func (e *encoded) Gather(dst []float32, rows []int32) error {
	size := e.shape.Size()
	sample, ok := e.buffers.Get().(*[]float64)
	if !ok {
		sample = new(make([]float64, size))
	}
	defer e.buffers.Put(sample)
	for n, row := range rows {
		e.Read(*sample, int(row))
		round(dst[n*size:], e.preprocessor.Apply(*sample, e.shape.Channels))
	}
	return nil
}

func (e *encoded) selectRows(rows []int32) Inputs { return e.on(e.Select(rows)) }

func (e *encoded) on(features Features) *encoded {
	return &encoded{Features: features, shape: e.shape, preprocessor: e.preprocessor}
}
