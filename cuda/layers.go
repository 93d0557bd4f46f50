//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
)

type maxPool struct{ epilogue }

func newMaxPool(l *layer) kernels {
	return &maxPool{pooling(l, l.In[0].Shape, l.Op.(op.MaxPool).Window, nil)}
}

func (l *maxPool) forward(pass device.Pass) { l.apply(pass, l.in[0], affine{}, 0, pass.Rows) }

func (l *maxPool) backward(pass device.Pass) { l.gradient(l.dIn[0], 0, pass.Rows) }

type avgPool struct {
	*layer
	pool window
}

func newAvgPool(l *layer) kernels {
	return avgPool{l, window{l.Op.(op.AvgPool).Window, l.In[0].Shape, l.Result.Shape}}
}

func (l avgPool) forward(pass device.Pass) {
	l.run("avgpool", l.out, l.in[0], pass.Rows*pixels(l.pool.out))
}

func (l avgPool) backward(pass device.Pass) {
	l.run("avgpool_gradient", l.dIn[0], l.dOut, pass.Rows*pixels(l.pool.in))
}

func (l avgPool) run(name string, to, from cu.DevicePtr, pixels int) {
	l.d.kernel(name).pointers(to, from).matrix(pixels, l.pool.in.Channels).window(l.pool).
		reals(1 / float64(l.pool.Height*l.pool.Width)).overQuads()
}

type dropout struct{ *layer }

func newDropout(l *layer) kernels { return dropout{l} }

func (l dropout) forward(pass device.Pass) { l.mask(pass, l.out, l.in[0]) }

func (l dropout) backward(pass device.Pass) { l.mask(pass, l.dIn[0], l.dOut) }

func (l dropout) mask(pass device.Pass, to, from cu.DevicePtr) {
	f, size := l.Op.(op.Dropout), l.Result.Shape.Size()
	if !pass.Training || !f.Training {
		l.d.copy(to, from, pass.Rows*size, false)
		return
	}
	l.d.kernel("dropout").pointers(to, from, tableOf(l.d, pass.RNGOffset)).matrix(pass.Rows, size).
		keys(f.Seed, uint64(noise.DropThreshold(f.Rate))).reals(1 / (1 - f.Rate)).overQuads()
}

// copy queues to = from, or to += from. Their element types may differ.
func (d *gpu) copy(to, from cu.DevicePtr, n int, accumulate bool) {
	d.kernel("copy").pointers(to, from).matrix(1, n).integers(0, 0, flag(accumulate)).overQuads()
}

type concat struct{ *layer }

func newConcat(l *layer) kernels { return concat{l} }

func (l concat) forward(pass device.Pass) {
	start, joined := 0, l.Result.Shape.Channels
	for i, in := range l.In {
		l.move(pass, advance(l.out, start), l.in[i], joined, in.Shape.Channels)
		start += in.Shape.Channels
	}
}

func (l concat) backward(pass device.Pass) {
	start, joined := 0, l.Result.Shape.Channels
	for i, in := range l.In {
		if in.Gradient {
			l.move(pass, l.dIn[i], advance(l.dOut, start), in.Shape.Channels, joined)
		}
		start += in.Shape.Channels
	}
}

// move copies as many channels as the narrower side has.
func (l concat) move(pass device.Pass, to, from cu.DevicePtr, toChannels, fromChannels int) {
	l.d.kernel("copy").pointers(to, from).matrix(pass.Rows*pixels(l.Result.Shape), min(toChannels, fromChannels)).
		integers(toChannels, fromChannels, 0).overQuads()
}

type loss struct{ *layer }

func newLoss(l *layer) kernels { return loss{l} }

func (l loss) forward(pass device.Pass) { l.run(pass, l.out, 0) }

func (l loss) backward(pass device.Pass) { l.run(pass, l.dIn[0], l.dOut) }

func (l loss) run(pass device.Pass, result, dLosses cu.DevicePtr) {
	width := l.In[0].Shape.Size()
	launch := func(name string, a, b float64) {
		l.d.kernel(name).pointers(result, dLosses, l.in[0], l.in[1]).integers(pass.Rows, width).reals(a, b/float64(width)).overWarps(pass.Rows)
	}
	switch f := l.Op.(type) {
	case op.CrossEntropy:
		launch("cross_entropy", f.Smoothing, f.Smoothing)
	case op.Huber:
		launch("huber", f.Delta, f.Scale)
	}
}
