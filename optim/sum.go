package optim

import "github.com/nntrain/nntrain/optim/vec"

// sum collects a linear combination for one pass of Space.Combine. It reuses its lists, where literals
// would be allocated at every call.
type sum struct {
	space vec.Space
	coefs []float64
	terms []vec.Vector
}

func newSum(space vec.Space, maxTerms int) *sum {
	return &sum{space, make([]float64, 0, maxTerms), make([]vec.Vector, 0, maxTerms)}
}

func (s *sum) add(coef float64, term vec.Vector) *sum {
	s.coefs, s.terms = append(s.coefs, coef), append(s.terms, term)
	return s
}

// into sets dst to the sum, and starts a new one.
func (s *sum) into(dst vec.Vector) {
	s.space.Combine(dst, s.coefs, s.terms)
	s.coefs, s.terms = s.coefs[:0], s.terms[:0]
}

// dotter queues single dot products without allocating their lists.
type dotter struct {
	space vec.Space
	x, y  [1]vec.Vector
}

// dot sets out[0] to x·y at the next Wait.
func (d *dotter) dot(out []float64, x, y vec.Vector) {
	d.x[0], d.y[0] = x, y
	d.space.Dots(out[:1], d.x[:], d.y[:])
}
