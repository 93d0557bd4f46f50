//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// The operands of a normalisation after x.
const (
	scaleOperand = 1 + iota
	shiftOperand
	meanOperand
	varianceOperand
)

// statistics are by channel. scale is invStd times the layer's own.
type statistics struct{ mean, invStd, scale cu.DevicePtr }

type batchNorm struct {
	epilogue
	batch, running statistics
	slope, shift   cu.DevicePtr // what the batch statistics absorb of a gradient

	partialsAt, dMidAt cu.DevicePtr // offsets in the workspace
}

func newBatchNorm(l *layer) kernels {
	n, channels := &batchNorm{epilogue: newEpilogue(l)}, l.Result.Shape.Channels
	l.d.allocateEach(channels, &n.batch.mean, &n.batch.invStd, &n.batch.scale, &n.running.invStd, &n.running.scale, &n.slope, &n.shift)
	var work layout
	n.partialsAt = work.take(l.d.columnSumBytes(l.MaxRows*pixels(l.Result.Shape), channels))
	if n.pools() && !l.In[0].Gradient { // otherwise dOut or the input's gradient has the room
		n.dMidAt = work.take(l.Result.Len(l.MaxRows) * floatBytes)
	}
	l.d.reserveWorkspace(int(work))
	return n
}

// statistics returns those that a pass uses, and whether they are the batch's own.
func (n *batchNorm) statistics(pass device.Pass) (s statistics, own bool) {
	if pass.Training && n.Op.(op.BatchNorm).Training {
		return n.batch, true
	}
	return statistics{n.in[meanOperand], n.running.invStd, n.running.scale}, false
}

func (n *batchNorm) forward(pass device.Pass) {
	d, x, channels := n.d, n.in[0], n.Result.Shape.Channels
	s, own := n.statistics(pass)
	if own {
		partials, rows := d.heap.workspace+n.partialsAt, pass.Rows*pixels(n.Result.Shape)
		parts := d.sumColumns(partials, x, x, rows, channels)
		d.kernel("batchnorm_measure").pointers(s.mean, s.invStd, s.scale, n.observed, n.in[scaleOperand], partials).
			integers(channels, parts, rows).reals(op.NormEpsilon, pass.Fraction).overWarps(channels)
	} else {
		d.kernel("batchnorm_running").pointers(s.invStd, s.scale, n.in[varianceOperand], n.in[scaleOperand]).
			integers(channels).reals(op.NormEpsilon).overThreads(channels)
	}
	n.apply(pass, x, affine{centre: s.mean, scale: s.scale, shift: n.in[shiftOperand]}, 0, pass.Rows)
}

func (n *batchNorm) backward(pass device.Pass) {
	d, x, dx, channels := n.d, n.in[0], n.dIn[0], n.Result.Shape.Channels
	room := dx
	if dx == 0 {
		room = d.heap.workspace + n.dMidAt
	}
	dMid, rows := n.midGradient(room, 0, pass.Rows), pass.Rows*pixels(n.Result.Shape)

	s, own := n.statistics(pass)
	if dScale, dShift := n.dIn[scaleOperand], n.dIn[shiftOperand]; own || dScale != 0 || dShift != 0 {
		partials := d.heap.workspace + n.partialsAt
		parts := d.sumColumns(partials, dMid, x, rows, channels)
		d.kernel("batchnorm_totals").pointers(dScale, dShift, n.slope, n.shift, s.mean, s.invStd, partials).
			integers(channels, parts, rows, flag(pass.Accumulate)).overWarps(channels)
	}
	if !own {
		x = 0
	}
	if dx != 0 {
		d.kernel("batchnorm_gradient").pointers(dx, dMid, x, s.mean, s.scale, n.slope, n.shift).matrix(rows, channels).overQuads()
	}
}
