package data

import "slices"

// Sparse is a collection of rows whose features are mostly zero. It takes 12 bytes a non-zero and 16 a row.
type Sparse struct {
	Width int // every index is below it

	Labels  []int32  // indices into Classes, one a row
	Classes []string // names

	// Targets, in place of Labels and Classes, has the numbers to predict: equally many for each row.
	Targets []float64

	// Rows stay in the blocks that they came in, so that a growing set is never copied.
	blocks   []block
	rows     []span
	ones     []float64 // the values of any row of a block that has none
	nonZeros int64
}

type block struct {
	indices []int32
	values  []float64
}

type span struct{ block, from, to int32 }

// Append adds rows, and keeps the first two slices. Row i of them ends before position ends[i], and its indices
// ascend. If values is nil, they are all 1. The caller appends to Labels.
func (s *Sparse) Append(indices []int32, values []float64, ends []int32) {
	var from int32
	for _, to := range ends {
		s.rows = append(s.rows, span{int32(len(s.blocks)), from, to})
		for values == nil && len(s.ones) < int(to-from) {
			s.ones = append(s.ones, 1)
		}
		from = to
	}
	s.blocks = append(s.blocks, block{indices, values})
	s.nonZeros += int64(from)
}

// Len is the number of rows.
func (s *Sparse) Len() int { return len(s.rows) }

// NonZeros is the number of stored values.
func (s *Sparse) NonZeros() int64 { return s.nonZeros }

// Row returns the features of row i, counted from 0, and their values. They must not be changed.
func (s *Sparse) Row(i int) (indices []int32, values []float64) {
	r := s.rows[i]
	b := &s.blocks[r.block]
	if b.values == nil {
		return b.indices[r.from:r.to], s.ones[:r.to-r.from]
	}
	return b.indices[r.from:r.to], b.values[r.from:r.to]
}

// Select returns a set of the given rows, in that order. It shares their values with s.
func (s *Sparse) Select(rows []int32) *Sparse {
	picked := &Sparse{
		Width: s.Width, Classes: s.Classes, Labels: make([]int32, 0, min(len(rows), len(s.Labels))),
		blocks: slices.Clip(s.blocks), rows: make([]span, len(rows)), ones: slices.Clip(s.ones),
	}
	for i, row := range rows {
		r := s.rows[row]
		picked.rows[i] = r
		if n := len(s.Targets) / s.Len(); n > 0 {
			picked.Targets = append(picked.Targets, s.Targets[int(row)*n:][:n]...)
		} else if s.Labels != nil {
			picked.Labels = append(picked.Labels, s.Labels[row])
		}
		picked.nonZeros += int64(r.to - r.from)
	}
	return picked
}

// Dense returns the rows as plain features, not standardised. It takes 4·Len·Width bytes.
func (s *Sparse) Dense() *Set {
	dense := &Set{
		Shape:  Shape{Channels: s.Width, Height: 1, Width: 1},
		Values: make([]float32, s.Len()*s.Width),
		Labels: s.Labels, Classes: s.Classes,
		Mean: make([]float64, s.Width), Std: slices.Repeat([]float64{1}, s.Width),
	}
	for _, target := range s.Targets {
		dense.Targets = append(dense.Targets, float32(target))
	}
	for i := range s.Len() {
		indices, values := s.Row(i)
		for j, index := range indices {
			dense.Values[i*s.Width+int(index)] = float32(values[j])
		}
	}
	return dense
}
