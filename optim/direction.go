package optim

import (
	"math"

	"github.com/nntrain/nntrain/optim/vec"
)

// direction is p = −H·g. It stays a list of coefficients of g and the pairs, so that a move is one pass over them,
// unless a line search asks for it as a vector.
type direction struct {
	h0     initialHessian
	decay  float64
	vector vec.Vector // room for form; none without a search

	at      iterate
	g       vec.Vector
	a, c    []float64 // see history.solve
	formed  bool
	reached float64 // the step length that at.previous holds; NaN before a move
	sum     *sum
}

func newDirection(c *setup, h *history, h0 initialHessian) direction {
	m := h.memory()
	return direction{
		h0: h0, decay: c.settings.WeightDecay,
		a: make([]float64, m), c: make([]float64, m), sum: newSum(c.space, 2*m+2),
	}
}

// solve finds the direction from at.current for g, the gradient of the history's last sweep.
func (p *direction) solve(at iterate, g vec.Vector) error {
	p.at, p.g, p.formed, p.reached = at, g, false, math.NaN()
	return p.h0.solve(p.a, p.c, g)
}

// form returns p as a vector.
func (p *direction) form() vec.Vector {
	p.h0.expand(p.sum, -1, p.g, p.a, p.c)
	p.sum.into(p.vector)
	p.formed = true
	return p.vector
}

// move returns w + α·p, less any weight decay, which it leaves in at.previous.
func (p *direction) move(alpha float64) vec.Vector {
	if alpha == p.reached {
		return p.at.previous
	}
	if p.reached = alpha; p.formed {
		p.sum.add(alpha, p.vector)
	} else {
		p.h0.expand(p.sum, -alpha, p.g, p.a, p.c)
	}
	// The weights come last, so that the small terms are summed before they are rounded against them.
	p.sum.add(1-alpha*p.decay, p.at.current).into(p.at.previous)
	return p.at.previous
}
