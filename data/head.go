package data

import "slices"

// Head returns a copy of the first n samples, so that the memory of the others can be freed. It returns s itself
// if n is not positive or s has no more than n samples.
func (s *Set) Head(n int) *Set {
	if n <= 0 || n >= s.Len() {
		return s
	}
	head := *s
	head.Labels = slices.Clone(s.Labels[:n])
	if s.Pixels != nil {
		head.Pixels = slices.Clone(s.Pixels[:n*s.Shape.Size()])
	} else {
		head.Values = slices.Clone(s.Values[:n*s.Shape.Size()])
	}
	return &head
}
