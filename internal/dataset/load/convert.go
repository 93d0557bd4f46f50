package load

import (
	"slices"

	"github.com/nntrain/nntrain/data"
)

// head returns a copy of the first n samples, so that the memory of the others can be freed. It returns s itself
// if n is not positive or s has no more than n samples.
func head(s *data.Set, n int) *data.Set {
	if n <= 0 || n >= s.Len() {
		return s
	}
	first := *s
	first.Labels = slices.Clone(s.Labels[:n])
	if s.Pixels != nil {
		first.Pixels = slices.Clone(s.Pixels[:n*s.Shape.Size()])
	} else {
		first.Values = slices.Clone(s.Values[:n*s.Shape.Size()])
	}
	return &first
}

// Sparse returns the samples as a network sees them: standardised, and flattened channel by channel.
func Sparse(s *data.Set) *data.Sparse {
	const blockSize = 1 << 16
	size, channels := s.Shape.Size(), s.Shape.Channels
	area := s.Shape.Height * s.Shape.Width
	sparse := &data.Sparse{Width: size, Labels: s.Labels, Classes: s.Classes}
	var (
		indices, ends []int32
		values        []float64
	)
	for i := range s.Len() {
		for j := range size {
			c := j / area
			if x := (valueAt(s, i*size+j%area*channels+c) - s.Mean[c]) / s.Std[c]; x != 0 {
				indices, values = append(indices, int32(j)), append(values, x)
			}
		}
		ends = append(ends, int32(len(indices)))
		if len(indices) >= blockSize || i == s.Len()-1 {
			sparse.Append(slices.Clone(indices), slices.Clone(values), ends)
			indices, values, ends = indices[:0], values[:0], ends[:0]
		}
	}
	return sparse
}

func valueAt(s *data.Set, position int) float64 {
	if s.Pixels != nil {
		return float64(s.Pixels[position]) / 255
	}
	return float64(s.Values[position])
}
