package optim

import (
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

// The defaults of Vyas and others.
const (
	soapRate  = 3e-3
	soapBeta  = 0.95
	soapEvery = 10 // steps between eigendecompositions
)

// soap is Adam in the eigenvectors of the moving averages of G·Gᵀ and Gᵀ·G, where G is a layer's gradient
// (Vyas and others 2024, arXiv:2409.11321). On an elementwise layer it is Adam. The first step only finds
// the eigenvectors.
type soap struct {
	*adam // its moments are rotated
	*eigenbasis

	// Scratch.
	rotated vec.Vector
	sum     *sum
}

func newSOAP(c *setup, network problem.Layered) *soap {
	return &soap{adam: newAdam(c), eigenbasis: newEigenbasis(network), rotated: c.newVector(), sum: newSum(c.space, 2)}
}

func (r *soap) update(at iterate, gradient vec.Vector, rate float64) error {
	if at.k == 0 {
		r.sum.add(1, at.current).into(at.previous)
		if _, err := r.decompose(r.factors); err != nil { // of zeros, which gives the identity
			return err
		}
	}
	for i := range r.layers {
		l := &r.layers[i]
		if at.k > 0 {
			r.move(l, at, gradient, rate)
		}
		if l.IsMatrix() {
			r.observe(l, gradient)
		}
	}
	if at.k%soapEvery != 0 {
		return nil
	}
	r.eachMatrix(func(l *factoredLayer) { r.rotateBack(l, r.mean) })
	_, err := r.decompose(r.factors) // if they are not finite, neither is the next loss
	r.eachMatrix(func(l *factoredLayer) { r.rotate(l, r.mean, r.mean) })
	return err
}

func (r *soap) move(l *factoredLayer, at iterate, gradient vec.Vector, rate float64) {
	step, next, w := r.step(at.k, rate), l.Parameters(at.previous), l.Parameters(at.current)
	mean, square := l.Parameters(r.mean), l.Parameters(r.square)
	if !l.IsMatrix() {
		r.algebra.Adam(next, w, l.Parameters(gradient), mean, square, step)
		return
	}
	r.rotate(l, r.rotated, gradient)
	r.algebra.Adam(next, r.zeros.Slice(0, next.Len), l.Parameters(r.rotated), mean, square, step)
	r.rotateBack(l, at.previous)
	r.sum.add(1, next).add(step.Keep, w).into(next)
}

// observe moves a layer's factors. Rotating the rows changes nothing in Gᵀ·G, and joins the bias to the weights.
func (r *soap) observe(l *factoredLayer, gradient vec.Vector) {
	r.addSquare(r.factors, l.right, r.rotateRows(l, gradient), 1-r.beta2, r.beta2)
	r.addSquare(r.factors, l.left, l.Weight(gradient).T(), 1-r.beta2, r.beta2)
	if l.Biased {
		r.addSquare(r.factors, l.left, l.Bias(gradient).T(), 1-r.beta2, 1)
	}
}

func (r *soap) save(to *savedState) {
	r.adam.save(to)
	to.keep("soap_factors", r.factors)
	to.keep("soap_eigenvectors", r.vectors)
}
