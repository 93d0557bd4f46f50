package cpu

import (
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

func (b *block) linearForward(c *call) {
	in, out := b.In.Size(), b.Outputs
	b.threads.multiply(product{
		m: c.Rows, n: out, k: in, a: rowsOf(c.x, in), b: rowsOf(c.weight, in).transpose(), c: rowsOf(c.y, out), bias: c.bias,
	})
	if b.Activation != nil || b.Pool > 0 {
		b.threads.spread(c.Rows, b.group, func(w *worker, lo, hi int) { b.epilogue(w, c, b.outputs(c.y, lo, hi), nil, lo, hi) })
	}
}

func (b *block) linearBackward(c *call) {
	in, out := b.In.Size(), b.Outputs
	b.biasBackward(c, ceilDiv(groupValues, out), nil)
	dy := rowsOf(c.dy, out)
	if b.weightGradient {
		b.threads.multiply(product{
			m: out, n: in, k: c.Rows, a: dy.transpose(), b: rowsOf(c.x, in), c: rowsOf(c.dWeight, in), mode: c.gradientMode(),
		})
	}
	if b.inputGradient {
		b.threads.multiply(product{m: c.Rows, n: in, k: out, a: dy, b: rowsOf(c.weight, in), c: rowsOf(c.dx, in)})
	}
}

// smallLinearBackward leaves each sample with the core that has it. Few weights cost less to pass between cores.
func (b *block) smallLinearBackward(c *call) {
	in, out := b.In.Size(), b.Outputs
	b.storeWeightGradient(c, b.backwardInParts(c, productDepth, func(w *worker, partial []float32, lo, hi int) {
		dy := rowsOf(b.outputs(c.dy, lo, hi), out)
		w.multiply(product{
			m: out, n: in, k: hi - lo, a: dy.transpose(), b: rowsOf(b.inputs(c.x, lo, hi), in), c: rowsOf(partial, in), mode: kernel.Accumulate,
		})
		if b.inputGradient {
			w.multiply(product{m: hi - lo, n: in, k: out, a: dy, b: rowsOf(c.weight, in), c: rowsOf(b.inputs(c.dx, lo, hi), in)})
		}
	}))
}
