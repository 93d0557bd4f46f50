package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

// The defaults of torch.optim.Muon.
const (
	muonMomentum   = 0.95
	muonIterations = 5
	muonLeastNorm  = 1e-7
	muonA          = 3.4445
	muonB          = -4.7750
	muonC          = 2.0315
)

// muonSize is the root mean square of a typical step of Adam. Matching it lets one learning rate serve both.
const muonSize = 0.2

// muon is torch.optim.Muon with adjust_lr_fn="match_rms_adamw" on the weights of every convolution and linear layer
// but the last, and AdamW on the rest. It orthogonalises in the precision of the space, and waits once.
type muon struct {
	*adam   // its mean is also the matrices' momentum
	algebra linalg.Algebra
	hidden  []problem.Layer

	momentum float64
	relative float64 // Settings.RelativeRate over Settings.Rate, so that it follows the schedule

	// Scratch.
	x, gram, polynomial vec.Vector
	squares, sizes      []float64 // the squared norms of each matrix's direction and weights
	sum                 *sum
	dotter              dotter
}

func newMuon(c *setup, network problem.Layered) *muon {
	space, layers := network.Algebra(), network.Layers()
	r := &muon{adam: newAdam(c), algebra: space, sum: newSum(space, 2), dotter: dotter{space: space}}
	r.momentum, r.relative = max(0, c.settings.MuonMomentum), c.settings.RelativeRate/c.settings.Rate
	size, side := 1, 1
	for _, l := range layers {
		if l.IsHidden() {
			r.hidden = append(r.hidden, l)
			size, side = max(size, l.Outputs*l.Inputs), max(side, min(l.Outputs, l.Inputs))
		}
	}
	r.x, r.gram, r.polynomial = space.New(size), space.New(side*side), space.New(side*side)
	r.squares, r.sizes = make([]float64, len(r.hidden)), make([]float64, len(r.hidden))
	return r
}

func (r *muon) update(at iterate, gradient vec.Vector, rate float64) error {
	done := 0
	for i, l := range r.hidden {
		r.updatePart(at, gradient, rate, done, l.Offset)
		done = l.Offset + l.Outputs*l.Inputs

		g, mean, ahead := l.Weight(gradient).Vector, l.Weight(r.mean).Vector, l.Weight(at.previous).Vector
		r.sum.add(r.momentum, mean).add(1-r.momentum, g).into(mean)
		r.sum.add(r.momentum, mean).add(1-r.momentum, g).into(ahead)
		r.dotter.dot(r.squares[i:], ahead, ahead)
		if w := l.Weight(at.current).Vector; r.relative > 0 {
			r.dotter.dot(r.sizes[i:], w, w)
		}
	}
	r.updatePart(at, gradient, rate, done, at.current.Len)
	if err := r.algebra.Wait(); err != nil {
		return err
	}
	for i, l := range r.hidden {
		next := l.Weight(at.previous)
		r.sum.add(1/max(muonLeastNorm, math.Sqrt(r.squares[i])), next.Vector).into(next.Vector)
		rows, columns := float64(l.Outputs), float64(l.Inputs)
		step, keep := rate*muonSize*math.Sqrt(max(rows, columns)), 1-rate*r.decay
		if r.relative > 0 {
			step, keep = rate*r.relative*math.Sqrt(max(1, rows/columns)), math.Sqrt(rows)/max(muonLeastNorm, math.Sqrt(r.sizes[i]))
		}
		orthogonal := r.orthogonalise(next)
		r.sum.add(-step, orthogonal).add(keep, l.Weight(at.current).Vector).into(next.Vector)
	}
	return nil
}

// orthogonalise brings the singular values of x, which are at most 1, near 1, by the Newton–Schulz iteration
// X ← a·X + (b·G + c·G²)·X with G = X·Xᵀ. A tall matrix takes the transpose of that. It destroys x.
func (r *muon) orthogonalise(x vec.Matrix) vec.Vector {
	side := min(x.Rows, x.Cols)
	next, gram, polynomial := r.x.Matrix(x.Rows, x.Cols), r.gram.Matrix(side, side), r.polynomial.Matrix(side, side)
	for range muonIterations {
		wide, left, right := x, polynomial, x
		if x.Rows > x.Cols {
			wide, left, right = x.T(), x, polynomial
		}
		r.algebra.Multiply(gram, wide, wide.T(), 1, 0)
		r.sum.add(muonB, gram.Vector).into(polynomial.Vector)
		r.algebra.Multiply(polynomial, gram, gram, muonC, 1)
		r.sum.add(muonA, x.Vector).into(next.Vector)
		r.algebra.Multiply(next, left, right, 1, 1)
		x, next = next, x
	}
	return x.Vector
}
