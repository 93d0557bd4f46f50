//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// groupNorm works on cells: one group of one sample.
type groupNorm struct {
	*layer
	groups, pixels, width int // width is the channels of a group
	parts                 int // of a cell's sums

	// By cell: what a training pass keeps for Backward, and the scratch of one call.
	mean, invStd, slope, shift cu.DevicePtr

	partialsAt, standardisedAt cu.DevicePtr // offsets in the workspace
}

func newGroupNorm(l *layer) kernels {
	shape, groups := l.Result.Shape, l.Op.(op.GroupNorm).Groups
	n := &groupNorm{layer: l, groups: groups, pixels: pixels(shape), width: shape.Channels / groups}
	cells := l.MaxRows * groups
	n.parts = l.d.parts(ceilDiv(n.pixels*ceilDiv(n.width, quad), leastTerms*warpSize), ceilDiv(cells*warpSize, blockSize))
	l.d.allocateEach(cells, &n.mean, &n.invStd, &n.slope, &n.shift)
	var work layout
	n.partialsAt = work.take(max(2*cells*n.parts*doubleBytes, l.d.columnSumBytes(l.MaxRows*n.pixels, shape.Channels)))
	if l.In[scaleOperand].Gradient && !l.In[0].Gradient { // otherwise the input's gradient has the room
		n.standardisedAt = work.take(l.Result.Len(l.MaxRows) * floatBytes)
	}
	l.d.reserveWorkspace(int(work))
	return n
}

func (n *groupNorm) forward(pass device.Pass) {
	mean, invStd, cells := n.mean, n.invStd, pass.Rows*n.groups
	if !pass.Training {
		mean, invStd = n.slope, n.shift
	}
	partials := n.sum(n.in[0], 0, cells)
	n.d.kernel("groupnorm_measure").pointers(mean, invStd, partials).integers(cells, n.parts, n.pixels*n.width).
		reals(op.NormEpsilon).overWarps(cells)
	n.overCells(n.d.kernel("groupnorm").pointers(n.out, n.in[0], mean, invStd, n.in[scaleOperand], n.in[shiftOperand]), cells)
}

func (n *groupNorm) backward(pass device.Pass) {
	d, x, dx, cells := n.d, n.in[0], n.dIn[0], pass.Rows*n.groups
	if dScale, dShift := n.dIn[scaleOperand], n.dIn[shiftOperand]; dScale != 0 || dShift != 0 {
		var standardised cu.DevicePtr
		if dScale != 0 {
			if standardised = dx; dx == 0 {
				standardised = d.heap.workspace + n.standardisedAt
			}
			n.overCells(d.kernel("groupnorm").pointers(standardised, x, n.mean, n.invStd, 0, 0), cells)
		}
		d.addColumns(dShift, dScale, d.heap.workspace+n.partialsAt, n.dOut, standardised, pass.Rows*n.pixels, n.groups*n.width, pass.Accumulate)
	}
	if dx != 0 {
		partials := n.sum(n.dOut, n.in[scaleOperand], cells)
		d.kernel("groupnorm_totals").pointers(n.slope, n.shift, n.mean, n.invStd, partials).
			integers(cells, n.parts, n.pixels*n.width).overWarps(cells)
		n.overCells(d.kernel("groupnorm_gradient").pointers(dx, n.dOut, x, n.mean, n.invStd, n.slope, n.shift, n.in[scaleOperand]), cells)
	}
}

// sum queues each cell's partial sums of a·weight and of a·weight·x, and returns where they will be.
func (n *groupNorm) sum(a, weight cu.DevicePtr, cells int) cu.DevicePtr {
	partials := n.d.heap.workspace + n.partialsAt
	n.d.kernel("groupnorm_sums").pointers(partials, a, n.in[0], weight).matrix(n.pixels, n.width).
		divisors(n.pixels, n.groups, n.parts).integers(cells * n.parts).overWarps(cells * n.parts)
	return partials
}

func (n *groupNorm) overCells(k *kernel, cells int) {
	k.matrix(cells*n.pixels, n.width).divisors(n.pixels, n.groups).overQuads()
}
