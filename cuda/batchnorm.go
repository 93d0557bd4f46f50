//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
)

type batchNorm struct {
	*layer

	// By channel: what a training pass keeps for Backward, and the scratch of one call.
	mean, invStd, scale cu.DevicePtr
	slope, shift        cu.DevicePtr

	partialsAt, dMidAt cu.DevicePtr // offsets in the workspace
}

func newBatchNorm(l *layer) *batchNorm {
	channels := l.In.Channels
	l.weights, l.biases = channels, channels
	n := &batchNorm{layer: l}
	rows := []*cu.DevicePtr{&n.mean, &n.invStd, &n.scale, &n.slope, &n.shift}
	block := l.d.allocate(len(rows) * channels * floatBytes)
	for i, row := range rows {
		*row = advance(block, i*channels)
	}
	var work layout
	n.partialsAt = work.take(l.d.columnSumBytes(l.MaxRows*positions(l.In), channels))
	if l.pools() && !l.InputGradient { // otherwise DY or DX has the room
		n.dMidAt = work.take(l.MaxRows * l.In.Size() * floatBytes)
	}
	l.d.reserveWorkspace(int(work))
	return n
}

func (n *batchNorm) forward(pass device.Pass, t operands) {
	d, channels := n.d, n.In.Channels
	if !pass.Training {
		d.kernel("batchnorm_recall").pointers(n.slope, t.running, t.weight).
			integers(channels).reals(device.BatchNormEpsilon).overThreads(channels)
		n.finish(t, t.x, affine{centre: t.running, scale: n.slope, shift: t.bias}, 0, pass.Rows)
		return
	}
	partials, rows := d.heap.workspace+n.partialsAt, pass.Rows*positions(n.In)
	shares := d.sumColumns(partials, t.x, t.x, rows, channels)
	d.kernel("batchnorm_measure").pointers(n.mean, n.invStd, n.scale, t.observed, t.weight, partials).
		integers(channels, shares, rows).reals(device.BatchNormEpsilon, pass.Share).overWarps(channels)
	n.finish(t, t.x, affine{centre: n.mean, scale: n.scale, shift: t.bias}, 0, pass.Rows)
}

func (n *batchNorm) backward(pass device.Pass, t operands) {
	d, channels, room := n.d, n.In.Channels, t.dx
	if !n.InputGradient {
		room = d.heap.workspace + n.dMidAt
	}
	dMid := n.midGradient(t, room, 0, pass.Rows)

	partials, rows := d.heap.workspace+n.partialsAt, pass.Rows*positions(n.In)
	shares := d.sumColumns(partials, dMid, t.x, rows, channels)
	d.kernel("batchnorm_gradients").pointers(t.dWeight, t.dBias, n.slope, n.shift, n.mean, n.invStd, partials).
		integers(channels, shares, rows, flag(pass.Accumulate)).overWarps(channels)
	if n.InputGradient {
		d.kernel("batchnorm_backward").pointers(t.dx, dMid, t.x, n.mean, n.scale, n.slope, n.shift).
			integers(rows*channels, channels).overThreads(rows * channels)
	}
}
