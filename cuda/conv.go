//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
)

// conv multiplies the input's patches by the weights, for a chunk of samples at a time. Linear layers are convs
// that need no copy of their patches.
type conv struct {
	*layer
	chunk int // samples

	patchesAt, midAt, partialsAt cu.DevicePtr // offsets in the workspace
}

func newConv(l *layer) *conv {
	l.weights, l.biases = l.Outputs*l.PatchSize(), l.Outputs
	midBytes := flag(l.pools()) * l.Mid().Size() * floatBytes // without pooling, Y and DY serve
	c := &conv{layer: l, chunk: l.MaxRows}
	if sampleBytes := patchBytes(l.Spec) + midBytes; sampleBytes > 0 {
		c.chunk = max(1, min(l.MaxRows, l.d.chunkBytes/sampleBytes))
	}
	var work layout
	c.patchesAt = work.take(c.chunk * patchBytes(l.Spec))
	c.midAt = work.take(c.chunk * midBytes)
	c.partialsAt = work.take(l.d.columnSumBytes(c.chunk*positions(l.Mid()), l.Outputs))
	l.d.reserveWorkspace(int(work))
	return c
}

func (c *conv) forward(pass device.Pass, t operands) {
	d, work := c.d, c.d.heap.workspace
	for first := 0; first < pass.Rows; first += c.chunk {
		rows, mid := min(c.chunk, pass.Rows-first), work+c.midAt
		if !c.pools() {
			mid = advance(t.y, first*c.Out().Size())
		}
		patches := d.patches(c.Spec, work+c.patchesAt, advance(t.x, first*c.In.Size()), rows)
		d.multiply(dense(mid, patches.rows, c.Outputs), 1, patches, c.filters(t.weight).transpose(), 0)
		c.finish(t, mid, affine{shift: t.bias}, first, rows)
	}
}

func (c *conv) backward(pass device.Pass, t operands) {
	d, work := c.d, c.d.heap.workspace
	for first := 0; first < pass.Rows; first += c.chunk {
		rows, accumulate := min(c.chunk, pass.Rows-first), flag(pass.Accumulate || first > 0)
		dMid := dense(c.midGradient(t, work+c.midAt, first, rows), rows*positions(c.Mid()), c.Outputs)

		shares := d.sumColumns(work+c.partialsAt, dMid.at, 0, dMid.rows, dMid.cols)
		d.kernel("bias_gradient").pointers(t.dBias, work+c.partialsAt).integers(c.Outputs, shares, accumulate).overWarps(c.Outputs)

		patches := d.patches(c.Spec, work+c.patchesAt, advance(t.x, first*c.In.Size()), rows)
		d.multiply(c.filters(t.dWeight), 1, dMid.transpose(), patches, float32(accumulate))

		if c.InputGradient {
			c.inputGradient(advance(t.dx, first*c.In.Size()), dMid, t.weight, rows)
		}
	}
}

// inputGradient overwrites the patches with their gradient.
func (c *conv) inputGradient(dx cu.DevicePtr, dMid matrix, weight cu.DevicePtr, rows int) {
	if patchesAreInput(c.Spec) {
		c.d.multiply(patchMatrix(c.Spec, dx, rows), 1, dMid, c.filters(weight), 0)
		return
	}
	dPatches := c.d.heap.workspace + c.patchesAt
	c.d.multiply(patchMatrix(c.Spec, dPatches, rows), 1, dMid, c.filters(weight), 0)
	c.d.foldPatches(c.Spec, dx, dPatches, rows)
}

func (c *conv) filters(at cu.DevicePtr) matrix { return dense(at, c.Outputs, c.PatchSize()) }
