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
