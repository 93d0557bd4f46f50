package cpu

import "github.com/nntrain/nntrain/internal/device/cpu/kernel"

// A grouped convolution copies each sample's patches, and multiplies each group's by its own weights.

// groupOf returns group g's columns of the unfolded patches and of the results, and its rows of the weights.
func (p patches) groupOf(g int, unfolded, results, weights []float32) (x, y, w matrix) {
	size, first := p.PatchSize(), g*p.Outputs/p.Groups
	return rowsOf(unfolded[g*size:], p.Groups*size), rowsOf(results[first:], p.Outputs), rowsOf(weights[first*size:], size)
}

func (p patches) groupedForward(c *call) {
	size, rows, outputs := p.PatchSize(), positions(p.mid), p.Outputs/p.Groups
	p.threads.spread(c.Rows, 1, func(w *worker, lo, hi int) {
		unfolded, mid := w.staging.take(rows*p.Groups*size), p.room(w, c, lo, hi)
		p.unfold(w, unfolded, p.inputs(c.x, lo, hi), size)
		for g := range p.Groups {
			x, y, weights := p.groupOf(g, unfolded, mid, c.weight)
			w.multiply(product{m: rows, n: outputs, k: size, a: x, b: weights.transpose(), c: y})
		}
		p.epilogue(w, c, mid, c.bias, lo, hi)
	})
}

func (p patches) groupedBackward(c *call) {
	size, rows, outputs := p.PatchSize(), positions(p.mid), p.Outputs/p.Groups
	p.storeWeightGradient(c, p.backwardInParts(c, 1, func(w *worker, partial []float32, lo, hi int) {
		unfolded, dMid := w.staging.take(rows*p.Groups*size), p.unpool(w, c, lo, hi)
		if partial != nil {
			p.unfold(w, unfolded, p.inputs(c.x, lo, hi), size)
			for g := range p.Groups {
				x, dy, dWeights := p.groupOf(g, unfolded, dMid, partial)
				w.multiply(product{m: outputs, n: size, k: rows, a: dy.transpose(), b: x, c: dWeights, mode: kernel.Accumulate})
			}
		}
		if p.inputGradient {
			for g := range p.Groups {
				dx, dy, weights := p.groupOf(g, unfolded, dMid, c.weight)
				w.multiply(product{m: rows, n: size, k: outputs, a: dy, b: weights, c: dx})
			}
			p.fold(w, p.inputs(c.dx, lo, hi), unfolded)
		}
	}))
}
