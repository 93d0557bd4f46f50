//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
)

// The operands of a convolution after x.
const (
	weightOperand = 1 + iota
	biasOperand
)

// conv multiplies the input's patches by the weights, for a chunk of samples at a time. Linear layers are convs
// that need no copy of their patches.
type conv struct {
	epilogue
	shape device.Conv
	chunk int // samples

	patchesAt, midAt, partialsAt cu.DevicePtr // offsets in the workspace
}

func newConv(l *layer) kernels {
	c := &conv{epilogue: newEpilogue(l), shape: l.Conv(), chunk: l.MaxRows}
	patchBytes := flag(!patchesAreInput(c.shape)) * patchElements(c.shape) * floatBytes
	midBytes := flag(c.pools()) * c.shape.Out.Size() * floatBytes // without pooling, out and dOut serve
	if patchBytes+midBytes > 0 {
		c.chunk = max(1, min(l.MaxRows, l.d.chunkBytes/(patchBytes+midBytes)))
	}
	var work layout
	c.patchesAt = work.take(c.chunk * patchBytes)
	c.midAt = work.take(c.chunk * midBytes)
	c.partialsAt = work.take(l.d.columnSumBytes(c.chunk*pixels(c.shape.Out), c.shape.Out.Channels))
	l.d.reserveWorkspace(int(work))
	return c
}

func (c *conv) forward(pass device.Pass) {
	var bias affine
	if c.shape.Biased {
		bias.shift = c.in[biasOperand]
	}
	for first := 0; first < pass.Rows; first += c.chunk {
		rows, mid := min(c.chunk, pass.Rows-first), c.d.heap.workspace+c.midAt
		if !c.pools() {
			mid = advance(c.out, first*c.shape.Out.Size())
		}
		c.d.multiplyEach(c.shape.Groups, c.outputs(mid, rows), 1, c.patches(first, rows), c.filters(c.in[weightOperand]).transpose(), 0)
		c.apply(pass, mid, bias, first, rows)
	}
}

func (c *conv) backward(pass device.Pass) {
	d, work, s := c.d, c.d.heap.workspace, c.shape
	for first := 0; first < pass.Rows; first += c.chunk {
		rows, accumulate := min(c.chunk, pass.Rows-first), pass.Accumulate || first > 0
		dMid := c.outputs(c.midGradient(work+c.midAt, first, rows), rows)
		if s.Biased && c.dIn[biasOperand] != 0 {
			d.addColumns(c.dIn[biasOperand], 0, work+c.partialsAt, dMid.at, 0, dMid.rows, s.Out.Channels, accumulate)
		}
		if dWeight := c.dIn[weightOperand]; dWeight != 0 {
			d.multiplyEach(s.Groups, c.filters(dWeight), 1, dMid.transpose(), c.patches(first, rows), float32(flag(accumulate)))
		}
		if dx := advance(c.dIn[0], first*s.In.Size()); dx != 0 {
			dPatches := dx
			if !patchesAreInput(s) {
				dPatches = work + c.patchesAt
			}
			d.multiplyEach(s.Groups, c.byGroup(dPatches, rows, s.PatchSize()), 1, dMid, c.filters(c.in[weightOperand]), 0)
			if dPatches != dx {
				d.col2im(s, dx, dPatches, rows)
			}
		}
	}
}

// patches returns the patches of so many samples from the first. It queues their copy, if one is needed.
func (c *conv) patches(first, rows int) matrix {
	at := advance(c.in[0], first*c.shape.In.Size())
	if !patchesAreInput(c.shape) {
		room := c.d.heap.workspace + c.patchesAt
		c.d.im2col(c.shape, room, at, rows, 0)
		at = room
	}
	return c.byGroup(at, rows, c.shape.PatchSize())
}

// byGroup views a row for each output pixel, in which each group has so many columns.
func (c *conv) byGroup(at cu.DevicePtr, rows, columns int) matrix {
	return matrix{at: at, rows: rows * pixels(c.shape.Out), cols: columns, stride: c.shape.Groups * columns, next: columns}
}

func (c *conv) outputs(at cu.DevicePtr, rows int) matrix {
	return c.byGroup(at, rows, c.shape.Out.Channels/c.shape.Groups)
}

func (c *conv) filters(at cu.DevicePtr) matrix {
	return dense(at, c.shape.Out.Channels/c.shape.Groups, c.shape.PatchSize())
}
