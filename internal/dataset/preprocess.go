package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
)

// Preprocessor is fitted on the training rows and saved with a run. The zero value changes nothing.
type Preprocessor struct {
	// Encoders go by ascending column. Either all replace their value, and a column that has none passes unchanged;
	// or all expand it, and the model takes their inputs one after another.
	Encoders []Encoder `json:"encoders,omitempty"`
	Targets  []Encoder `json:"targets,omitempty"` // a Number for each numeric label
}

// Standardizer has a Number for each channel.
func Standardizer(mean, std []float64) (p Preprocessor) {
	for c := range mean {
		p.Encoders = append(p.Encoders, Encoder{Column: c, Kind: Number, Mean: mean[c], Std: std[c]})
	}
	return p
}

// Expands reports whether the encoders are those of a table whose columns have types.
func (p Preprocessor) Expands() bool { return len(p.Encoders) > 0 && p.Encoders[0].expands() }

// Encoded is the shape that a model sees of a raw sample.
func (p Preprocessor) Encoded(raw data.Shape) data.Shape {
	if p.Expands() {
		return Flat(p.width())
	}
	return raw
}

func (p Preprocessor) width() (width int) {
	for i := range p.Encoders {
		width += p.Encoders[i].Width()
	}
	return width
}

// Check finds what would keep a stored preprocessor from working on raw samples of so many channels.
func (p Preprocessor) Check(channels int) error {
	least := 0
	for i, e := range p.Encoders {
		if e.Column < least || e.Column >= channels || e.expands() != p.Expands() {
			return fmt.Errorf("encoder %d is out of place, or its column is not one of the %d", i, channels)
		}
		if least = e.Column; !e.expands() {
			least++
		}
	}
	if slices.ContainsFunc(p.Targets, func(e Encoder) bool { return e.expands() }) {
		return errors.New("a target is not a number")
	}
	for _, e := range slices.Concat(p.Encoders, p.Targets) {
		if err := e.check(); err != nil {
			return fmt.Errorf("the encoder of column %d: %w", e.Column, err)
		}
	}
	return nil
}

// Encode is the one place where a raw sample is preprocessed. The result is in row.Values, or else in buffer.
func (p Preprocessor) Encode(buffer *[]float64, row *Row, channels int) []float64 {
	if !p.Expands() {
		return p.Apply(row.Values, channels)
	}
	inputs := (*buffer)[:0]
	for i := range p.Encoders {
		at, width := len(inputs), p.Encoders[i].Width()
		inputs = slices.Grow(inputs, width)[:at+width]
		p.Encoders[i].expand(inputs[at:], row)
	}
	*buffer = inputs
	return inputs
}

// Apply is Encode, in place, for a preprocessor that does not expand.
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
	set := &Set{Targets: Targets{Classes: s.Labels, Weights: meanOfOne(s.Weights)}}
	for _, target := range p.targets(s) {
		set.Targets.Values = append(set.Targets.Values, float32(target))
	}
	if s.HasBytes() {
		set.Inputs = p.images(s.Shape, s.Features)
	} else {
		set.Inputs = &encoded{raw: s, preprocessor: p}
	}
	return set
}

func meanOfOne(weights []float64) (scaled []float32) {
	var sum float64
	for _, weight := range weights {
		sum += weight
	}
	for i := 0; i < len(weights) && sum > 0; i++ {
		scaled = append(scaled, float32(weights[i]/sum*float64(len(weights))))
	}
	return scaled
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
		var room workspace
		shape := p.Encoded(s.Shape)
		return collect(s.Len(), shape.Size(), func(i int) ([]int32, []float64) {
			return row.Compress(room.encode(p, s, i), shape)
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
func (p Preprocessor) images(shape data.Shape, bytes Features) *Images {
	m := &Images{shape: shape, Shift: p.blank(shape.Channels), Scale: slices.Repeat([]float32{1.0 / math.MaxUint8}, shape.Channels)}
	for _, e := range p.Encoders {
		if m.Scale[e.Column] = 0; e.Kind == Number {
			m.Scale[e.Column] = float32(1 / (math.MaxUint8 * e.Std))
		}
	}
	return m.hold(bytes)
}

func (p Preprocessor) blank(channels int) []float32 {
	blank := make([]float32, channels)
	if !p.Expands() {
		round(blank, p.Apply(make([]float64, channels), channels))
	}
	return blank
}

func round(dst []float32, values []float64) {
	dst = dst[:len(values)]
	for i, value := range values {
		dst[i] = float32(value)
	}
}
