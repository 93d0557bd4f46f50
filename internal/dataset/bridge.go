package dataset

import (
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
)

// ToData is the inverse of FromData, for callers that still take a set of the public API.
func (s *Set) ToData() *data.Set {
	shape := s.Inputs.Shape()
	set := &data.Set{Shape: shape, Labels: s.Targets.Classes, Targets: s.Targets.Values, Mean: make([]float64, shape.Channels), Std: slices.Repeat([]float64{1}, shape.Channels)}
	if m, ok := s.Inputs.(*Images); ok {
		for c, scale := range m.Scale {
			set.Std[c] = min(1/(math.MaxUint8*float64(scale)), math.MaxFloat32)
			set.Mean[c] = -float64(m.Shift[c]) * set.Std[c]
		}
		set.Pixels = m.Pixels
		return set
	}
	set.Values = make([]float32, s.Len()*shape.Size())
	for row := range s.Len() {
		_ = s.Inputs.Gather(set.Values[row*shape.Size():], []int32{int32(row)}) // rows in memory cannot fail
	}
	return set
}
