package dataset

import (
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
)

// Samples are rows as their file has them. A Preprocessor makes a Set of them.
type Samples struct {
	Shape    data.Shape
	Features Features

	Classes []string
	Labels  []int32   // indices into Classes
	Numbers []float64 // in place of both, for regression: row after row, in the labels' own units

	Columns []Column  // of a Table whose columns have types; else nil
	Weights []float64 // of each row, on any scale; nil for all ones

	folds []uint8 // see CrossFit
}

// Features are the raw values of some rows, channels last.
type Features interface {
	Len() int

	// Read fills dst, which has the size of a sample. Goroutines may call it at the same time.
	Read(dst []float64, row int)

	// Select returns the given rows, in that order.
	Select(rows []int32) Features
}

// Raw views the samples of a set of the public API, without its Mean, Std and Targets.
func Raw(set *data.Set) *Samples {
	s := &Samples{Shape: set.Shape, Classes: set.Classes, Labels: set.Labels, Features: floats{set.Values, set.Shape.Size()}}
	if set.Pixels != nil {
		s.Features = pixels{set.Pixels, set.Shape.Size()}
	}
	return s
}

// Flat is the shape of a row of plain features.
func Flat(features int) data.Shape { return data.Shape{Channels: features, Height: 1, Width: 1} }

// Len is the number of rows.
func (s *Samples) Len() int { return s.Features.Len() }

// Select returns the given rows, in that order.
func (s *Samples) Select(rows []int32) *Samples {
	return &Samples{
		Shape: s.Shape, Features: s.Features.Select(rows), Classes: s.Classes,
		Labels: pick(s.Labels, rows, 1), Numbers: pick(s.Numbers, rows, len(s.Numbers)/s.Len()),
		Columns: s.Columns, Weights: pick(s.Weights, rows, 1), folds: pick(s.folds, rows, 1),
	}
}

// pick copies rows of the given width.
func pick[T any](all []T, rows []int32, width int) []T {
	if len(all) == 0 {
		return nil
	}
	part := make([]T, 0, len(rows)*width)
	for _, row := range rows {
		part = append(part, all[int(row)*width:][:width]...)
	}
	return part
}

// Table is Features with a slice for each row, so that neither growing nor selecting copies a value.
type Table [][]float64

// Len implements Features.
func (t Table) Len() int { return len(t) }

// Read implements Features.
func (t Table) Read(dst []float64, row int) { copy(dst, t[row]) }

// Select implements Features.
func (t Table) Select(rows []int32) Features { return Table(pick(t, rows, 1)) }

// pixels are read on a scale from 0 to 1.
type pixels struct {
	all   []uint8
	width int
}

func (p pixels) Len() int { return len(p.all) / p.width }

func (p pixels) Select(rows []int32) Features { return pixels{pick(p.all, rows, p.width), p.width} }

func (p pixels) Read(dst []float64, row int) {
	for i, pixel := range p.all[row*p.width:][:p.width] {
		dst[i] = float64(pixel) / math.MaxUint8
	}
}

type floats struct {
	all   []float32
	width int
}

func (f floats) Len() int { return len(f.all) / f.width }

func (f floats) Select(rows []int32) Features { return floats{pick(f.all, rows, f.width), f.width} }

func (f floats) Read(dst []float64, row int) {
	for i, value := range f.all[row*f.width:][:f.width] {
		dst[i] = float64(value)
	}
}

// Beyond finds a feature that somewhere has a larger magnitude than limit.
func (s *Samples) Beyond(limit float64) (feature int, found bool) {
	var row SparseRow
	for i := range s.Len() {
		indices, values := row.read(s, i)
		if at := slices.IndexFunc(values, func(x float64) bool { return math.Abs(x) > limit }); at >= 0 {
			return int(indices[at]), true
		}
	}
	return 0, false
}

// NonZeros counts the raw values that are not zero.
func (s *Samples) NonZeros() (n int64) {
	var row SparseRow
	for i := range s.Len() {
		indices, _ := row.read(s, i)
		n += int64(len(indices))
	}
	return n
}
