//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

const gradientSuffix = "_gradient" // of the kernel that goes backward

func epilogueKernel(a *op.Activation) string {
	if a == nil {
		return "epilogue_identity"
	}
	return "epilogue_" + a.Name()
}

// window is the geometry of pooling or of a convolution.
type window struct {
	op.Window
	in, out data.Shape
}

// epilogue is the max pooling and the activation that end a layer. What it starts from is called mid.
type epilogue struct {
	*layer
	pool                 window
	activation           *op.Activation
	kernel, backwardName string
	argmax               cu.DevicePtr // for each output, its place in its window
}

func newEpilogue(l *layer) epilogue {
	e, _ := device.MatchEpilogue(l.Epilogue)
	side := max(e.Pool, 1)
	return pooling(l, l.Result.Shape, op.Window{Height: side, Width: side, Stride: side}, e.Activation)
}

func pooling(l *layer, mid data.Shape, w op.Window, a *op.Activation) epilogue {
	e := epilogue{layer: l, pool: window{w, mid, l.output.Shape}, activation: a, kernel: epilogueKernel(a)}
	e.backwardName = e.kernel + gradientSuffix
	if e.pools() {
		const exactInBFloat16 = 256
		narrow := w.Height*w.Width <= exactInBFloat16
		e.argmax = typed(l.d.allocate(l.output.Len(l.MaxRows)*elementBytes(narrow)), narrow)
	}
	return e
}

func (e *epilogue) pools() bool { return e.pool.Window != op.Window{Height: 1, Width: 1, Stride: 1} }

// affine is (x − centre)·scale + shift, by channel. Null parts are left out.
type affine struct {
	centre, scale, shift cu.DevicePtr
}

// apply queues out = activation(maxpool(f(mid))) for so many samples from the first. mid starts at that sample.
func (e *epilogue) apply(pass device.Pass, mid cu.DevicePtr, f affine, first, rows int) {
	skipped, argmax := first*e.pool.out.Size(), e.argmax
	if !pass.Training {
		argmax = 0
	}
	if out := advance(e.out, skipped); out != mid || f != (affine{}) || e.activation != nil {
		e.d.kernel(e.kernel).pointers(out, advance(argmax, skipped), mid, f.centre, f.scale, f.shift).
			matrix(rows*pixels(e.pool.out), e.pool.out.Channels).window(e.pool).overQuads()
	}
}

// gradient queues the gradient of mid into dMid, for so many samples from the first.
func (e *epilogue) gradient(dMid cu.DevicePtr, first, rows int) {
	skipped, out := first*e.pool.out.Size(), e.out
	if e.activation == nil {
		out = 0
	}
	e.d.kernel(e.backwardName).pointers(dMid, advance(e.dOut, skipped), advance(out, skipped), advance(e.argmax, skipped)).
		matrix(rows*pixels(e.pool.in), e.pool.in.Channels).window(e.pool).overQuads()
}

// midGradient returns where that gradient is. Pooling needs the given room; without pooling it replaces dOut.
func (e *epilogue) midGradient(room cu.DevicePtr, first, rows int) cu.DevicePtr {
	if !e.pools() {
		room = advance(e.dOut, first*e.pool.out.Size())
	}
	if e.pools() || e.activation != nil {
		e.gradient(room, first, rows)
	}
	return room
}
