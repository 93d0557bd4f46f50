package optim

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// moments is the matrix P that multiplies each layer's gradient by (A + λI)⁻¹, where A is the second moment of the
// layer's inputs with a 1 for a bias. This is the input factor of K-FAC (Benzing 2022, arXiv:2201.12250).
// Of A, only blocks on the diagonal are kept. On an elementwise layer, P is the identity.
type moments struct {
	algebra linalg.Algebra
	layers  []layerMoments
	linear  bool // one layer, and not a hidden one, is all that is trained
	damping float64
	step    int  // the next to be evaluated
	stale   bool // the inverses are not those of the means

	// Scratch.
	room  vec.Vector // of linalg.Invert
	sum   *sum
	piece [1]vec.Vector
}

type layerMoments struct {
	problem.Layer
	momentScalars
	blocks []momentBlock // none for an elementwise layer

	// Of the inputs X that the latest evaluation has shown.
	rows, pieces int
	squares      [][]float64 // ‖X‖² by piece; apart, since a queued result must not move when the list grows
}

type momentScalars struct {
	Updates  int     `json:"updates"`
	Diagonal float64 `json:"diagonal"` // the mean of A's
}

// momentBlock is A on consecutive columns.
type momentBlock struct {
	from int
	mean vec.Matrix

	// inverse holds XᵀX between an evaluation and the refresh. So a step that diverges leaves mean as it was.
	inverse vec.Matrix
}

func newMoments(network problem.Layered) *moments {
	algebra := network.Algebra()
	p := &moments{algebra: algebra, damping: momentDamping, sum: newSum(algebra, 2)}
	var samples []int
	widest := 1
	for _, l := range network.Layers() {
		blocks := newBlocks(algebra, l)
		for _, b := range blocks {
			widest = max(widest, b.mean.Rows)
		}
		p.layers = append(p.layers, layerMoments{Layer: l, blocks: blocks})
		samples = append(samples, l.InputSamples())
	}
	if p.linear = len(p.layers) == 1 && !p.layers[0].IsHidden(); p.linear {
		p.damping = linearDamping
	}
	p.room = algebra.New(widest * widest)
	network.Watch(samples, p.see)
	return p
}

// newBlocks splits a layer's columns evenly.
func newBlocks(space vec.Space, l problem.Layer) []momentBlock {
	if !l.IsMatrix() {
		return nil
	}
	columns, width := l.Columns(), min(max(blockWeights/l.Outputs, narrowestBlock), widestBlock)
	blocks := make([]momentBlock, (columns+width-1)/width)
	for i := range blocks {
		from := i * columns / len(blocks)
		n := (i+1)*columns/len(blocks) - from
		blocks[i] = momentBlock{from: from, mean: space.New(n*n).Matrix(n, n), inverse: space.New(n*n).Matrix(n, n)}
	}
	return blocks
}

func (p *moments) isDue() bool { return p.step < firstRefreshes || p.step%refreshEvery == 0 }

// watchedObjective lets the moments see a step's largest segment, when a measurement is due.
type watchedObjective struct {
	core.Objective
	moments *moments
}

func (o watchedObjective) Evaluate(w vec.Vector, segments []core.Segment) error {
	p := o.moments
	if !p.isDue() {
		return o.Objective.Evaluate(w, segments)
	}
	for i := range p.layers {
		p.layers[i].rows, p.layers[i].pieces = 0, 0
	}
	largest := &segments[0]
	for i, s := range segments {
		if !s.SkipStatistics && (largest.SkipStatistics || len(s.Rows) > len(largest.Rows)) {
			largest = &segments[i]
		}
	}
	largest.CaptureInputs, p.stale = true, true
	err := o.Objective.Evaluate(w, segments)
	largest.CaptureInputs = false
	return err
}

// see adds a piece of a layer's inputs to its measurement.
func (p *moments) see(layer int, inputs vec.Matrix) {
	l := &p.layers[layer]
	kept := float64(min(1, l.pieces))
	for _, b := range l.blocks {
		x := inputs.Block(0, b.from, inputs.Rows, b.mean.Cols)
		p.algebra.Multiply(b.inverse, x.T(), x, 1, kept)
	}
	if l.pieces == len(l.squares) { // only in the first measurement
		l.squares = append(l.squares, make([]float64, 1))
	}
	p.piece[0] = inputs.Vector
	p.algebra.Dots(l.squares[l.pieces], p.piece[:], p.piece[:])
	l.rows, l.pieces = l.rows+inputs.Rows, l.pieces+1
}

// refresh ends the evaluation of step k, and takes in what it has shown. It reports whether P has changed.
func (p *moments) refresh(k int) (changed bool) {
	p.step = k + 1
	if !p.stale {
		return false
	}
	for i := range p.layers {
		l := &p.layers[i]
		if l.rows > 0 {
			p.absorb(l)
			changed = true
		}
		for _, b := range l.blocks {
			p.sum.add(1, b.mean.Vector).into(b.inverse.Vector)
			linalg.Invert(p.algebra, b.inverse, p.shift(l), p.room)
		}
	}
	p.stale = false
	return changed
}

// shift is λ. The appended 1 keeps it away from 0, and a layer without a bias gets the same floor.
func (p *moments) shift(l *layerMoments) float64 {
	if l.Updates == 0 {
		return 1
	}
	if !l.Biased {
		return p.damping * max(l.Diagonal, 1/float64(l.Inputs+1))
	}
	return p.damping * l.Diagonal
}

// gain multiplies a layer's part of P. A unit step changes the layer's outputs by about 1, which is nothing when
// features are not scaled. So the moments of very large inputs are taken as if they had been scaled down.
func (l *layerMoments) gain() float64 { return max(1, l.Diagonal/largestDiagonal) }

func (p *moments) absorb(l *layerMoments) {
	rows, square := float64(l.rows), 0.0
	for _, piece := range l.squares[:l.pieces] {
		square += piece[0]
	}
	l.rows = 0
	if !finite(square) {
		return
	}
	l.Updates++
	weight := max(leastRefresh, 1/float64(l.Updates))
	l.Diagonal += weight * (square/rows/float64(l.Columns()) - l.Diagonal)
	for _, b := range l.blocks {
		p.sum.add(1-weight, b.mean.Vector).add(weight/rows, b.inverse.Vector).into(b.mean.Vector)
	}
}

// apply sets a layer's part of dst to that of P·v. The two must not be the same vector.
func (p *moments) apply(l *layerMoments, dst, v vec.Vector) {
	if !l.IsMatrix() {
		p.sum.add(1, l.Parameters(v)).into(l.Parameters(dst))
	}
	gain := l.gain()
	for _, b := range l.blocks {
		n := min(b.inverse.Rows, l.Inputs-b.from) // the columns that are weights
		in, out := l.Weight(v).Block(0, b.from, l.Outputs, n), l.Weight(dst).Block(0, b.from, l.Outputs, n)
		p.algebra.Multiply(out, in, b.inverse.Block(0, 0, n, n), gain, 0)
		if n < b.inverse.Rows { // the last column is the bias, which is stored apart
			p.algebra.Multiply(out, l.Bias(v), b.inverse.Block(n, 0, 1, n), gain, 1)
			p.algebra.Multiply(l.Bias(dst), in, b.inverse.Block(0, n, n, 1), gain, 0)
			p.algebra.Multiply(l.Bias(dst), l.Bias(v), b.inverse.Block(n, n, 1, 1), gain, 1)
		}
	}
}

// length is a layer's ℓ = √(qᵀPq), from that product. It is always positive and finite, so that it can be saved:
// where the product has overflowed, it is the vectors that carry the divergence to the next loss.
func length(square float64) float64 {
	if !positive(square) {
		return leastLength
	}
	return max(leastLength, math.Sqrt(square))
}

// save leaves out the inverses, which follow from the rest.
func (p *moments) save(to *savedState) {
	for i, l := range p.layers {
		to.Layers.Moments = append(to.Layers.Moments, l.momentScalars)
		for j, b := range l.blocks {
			to.keep(fmt.Sprintf("input_moments.%d.%d", i, j), b.mean.Vector)
		}
	}
}

var errDamagedLayers = errors.New("its numbers for the layers are damaged, or are those of another network")

func (p *moments) restore(from *savedState) error {
	damaged := func(s momentScalars) bool { return s.Updates < 0 || s.Diagonal < 0 }
	if len(from.Layers.Moments) != len(p.layers) || slices.ContainsFunc(from.Layers.Moments, damaged) {
		return errDamagedLayers
	}
	for i, s := range from.Layers.Moments {
		p.layers[i].momentScalars, p.layers[i].rows = s, 0
	}
	p.step, p.stale = from.Steps, true
	return nil
}
