package dataset

import (
	"slices"

	"github.com/nntrain/nntrain/data"
)

// sparseFeatures ignore the labels of their rows.
type sparseFeatures struct{ *data.Sparse }

// RawSparse views sparse rows as samples.
func RawSparse(set *data.Sparse) *Samples {
	return &Samples{Shape: Flat(set.Width), Features: sparseFeatures{set}, Classes: set.Classes, Labels: set.Labels, Numbers: set.Targets}
}

func (s sparseFeatures) Select(rows []int32) Features { return sparseFeatures{s.Sparse.Select(rows)} }

func (s sparseFeatures) Read(dst []float64, row int) { scatter(dst, s.Sparse, row) }

func scatter[T float32 | float64](dst []T, set *data.Sparse, row int) {
	clear(dst)
	indices, values := set.Row(row)
	for i, index := range indices {
		dst[index] = T(values[i])
	}
}

// sparseInputs are preprocessed already, and have their labels or standardised targets with them.
type sparseInputs struct{ *data.Sparse }

func (s sparseInputs) Shape() data.Shape { return Flat(s.Width) }

func (s sparseInputs) Blank() []float32 { return make([]float32, s.Width) }

func (s sparseInputs) Gather(dst []float32, rows []int32) error {
	for n, row := range rows {
		scatter(dst[n*s.Width:][:s.Width], s.Sparse, int(row))
	}
	return nil
}

func (s sparseInputs) selectRows(rows []int32) Inputs { return sparseInputs{s.Select(rows)} }

// Sparse is the set as the linear models take it. It is nil unless Preprocessor.Sparse made the set.
func (s *Set) Sparse() *data.Sparse {
	if s == nil {
		return nil
	}
	inputs, _ := s.Inputs.(sparseInputs)
	return inputs.Sparse
}

// SparseRow is a buffer for one row. What its methods return is valid until the next call.
type SparseRow struct {
	dense, values []float64
	indices       []int32
}

// Compress drops a sample's zeros. An image's features are numbered channel by channel, as PyTorch flattens it.
func (r *SparseRow) Compress(sample []float64, shape data.Shape) (indices []int32, values []float64) {
	r.indices, r.values = r.indices[:0], r.values[:0]
	var index int32
	for c := range shape.Channels {
		for at := c; at < len(sample); at, index = at+shape.Channels, index+1 {
			if sample[at] != 0 {
				r.indices, r.values = append(r.indices, index), append(r.values, sample[at])
			}
		}
	}
	return r.indices, r.values
}

// read gives a row's raw values that are not zero, numbered as in its file.
func (r *SparseRow) read(s *Samples, row int) (indices []int32, values []float64) {
	if sparse, ok := s.Features.(sparseFeatures); ok {
		return sparse.Row(row)
	}
	return r.Compress(r.readDense(s, row), Flat(s.Shape.Size()))
}

func (r *SparseRow) readDense(s *Samples, row int) []float64 {
	r.dense = slices.Grow(r.dense[:0], s.Shape.Size())[:s.Shape.Size()]
	s.Features.Read(r.dense, row)
	return r.dense
}

// collect copies so many rows into a new set, which has no labels yet.
func collect(rows, width int, row func(i int) ([]int32, []float64)) *data.Sparse {
	const blockSize = 1 << 17 // non-zeros
	set := &data.Sparse{Width: width}
	var indices, ends []int32
	var values []float64
	for i := range rows {
		moreIndices, moreValues := row(i)
		indices, values = append(indices, moreIndices...), append(values, moreValues...)
		if ends = append(ends, int32(len(indices))); len(indices) >= blockSize || i == rows-1 {
			set.Append(slices.Clone(indices), slices.Clone(values), ends)
			indices, values, ends = indices[:0], values[:0], ends[:0]
		}
	}
	return set
}
