package optim

import (
	"cmp"

	"github.com/nntrain/nntrain/optim/vec"
)

// initialHessian is H⁰, the initial approximation of the inverse Hessian, which the pairs then correct.
type initialHessian interface {
	part

	// prepare follows the evaluation of a batch, and returns the sample gradients that it took. Dot products that it
	// queues are known after the history's sweep.
	prepare(at iterate, m measurement) (samples int, err error)

	// settle follows once the history has judged its candidate.
	settle(evicted bool) error

	// solve runs the two-loop recursion for g, the gradient of the history's last sweep, and sets a and c for expand.
	solve(a, c []float64, g vec.Vector) error

	// gamma is the scale of H⁰, and whether anything has set it yet.
	gamma() (gamma float64, known bool)

	// expand adds scale·H·g to a sum, where H·g = H⁰·(g − Σ a[i]·yᵢ) + Σ c[i]·sᵢ.
	expand(to *sum, scale float64, g vec.Vector, a, c []float64)
}

// scaledIdentity is H⁰ = γI.
type scaledIdentity struct {
	stateless
	history *history
	fixed   float64 // γ, or 0 for Barzilai and Borwein's sᵀy/yᵀy of the newest pair
}

func newScaledIdentity(h *history, s Settings) scaledIdentity {
	if s.Scaling == scalingAlpha {
		return scaledIdentity{history: h, fixed: s.H0}
	}
	return scaledIdentity{history: h}
}

func (scaledIdentity) prepare(iterate, measurement) (int, error) { return 0, nil }

func (scaledIdentity) settle(bool) error { return nil }

func (h scaledIdentity) solve(a, c []float64, _ vec.Vector) error {
	gamma, _ := h.gamma()
	h.history.solve(a, c, gamma)
	return nil
}

func (h scaledIdentity) gamma() (float64, bool) {
	newest := h.history.stored - 1
	if h.fixed > 0 || newest < 0 {
		return cmp.Or(h.fixed, 1), h.fixed > 0
	}
	p := &h.history.slots[newest]
	return p.sy[newest] / p.yy[newest], true
}

func (h scaledIdentity) expand(to *sum, scale float64, g vec.Vector, a, c []float64) {
	gamma, _ := h.gamma()
	to.add(scale*gamma, g)
	for i, p := range h.history.pairs() {
		to.add(-scale*gamma*a[i], p.y).add(scale*c[i], p.s)
	}
}
