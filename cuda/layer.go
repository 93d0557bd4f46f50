//go:build nvidia

package cuda

import (
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/vec"
)

// stage is what differs between the kinds of layer.
type stage interface {
	forward(pass device.Pass, t operands)
	backward(pass device.Pass, t operands)
}

// operands are the addresses of device.Tensors. Those that a pass does not use are null.
type operands struct {
	x, y, dy, dx                 cu.DevicePtr
	weight, bias, dWeight, dBias cu.DevicePtr
	running, observed            cu.DevicePtr
}

// layer is a device.Layer. It checks the operands for its stage, and offers it the pooling and the activation.
type layer struct {
	device.Spec
	d     *gpu
	stage stage

	weights, biases int          // elements
	winners         cu.DevicePtr // of max pooling: for each output, its place in its window
}

func (d *gpu) Layer(spec device.Spec) device.Layer {
	d.enter()
	defer d.leave()
	l := &layer{Spec: spec, d: d}
	if size := max(spec.In.Size(), spec.Mid().Size()); size > math.MaxInt32 {
		d.fail(fmt.Errorf("a layer has %d values for each sample, and the kernels take at most %d", size, math.MaxInt32))
	}
	if l.pools() {
		l.winners = d.allocate(spec.MaxRows * spec.Out().Size() * floatBytes)
	}
	switch spec.Op {
	case device.Identity:
		l.stage = identity{l}
	case device.Conv:
		l.stage = newConv(l)
	case device.BatchNorm:
		l.stage = newBatchNorm(l)
	case device.AvgPool:
		l.stage = avgPool{l}
	case device.Dropout:
		l.stage = dropout{l}
	default:
		d.fail(fmt.Errorf("there is no kernel for layers of kind %d", spec.Op))
	}
	return l
}

func (l *layer) Forward(pass device.Pass, t *device.Tensors) {
	l.d.enter()
	defer l.d.leave()
	o := l.forwardOperands(pass, t)
	if l.Op == device.BatchNorm && !pass.Training {
		o.running = l.d.address(t.Running, 2*l.In.Channels)
	}
	if l.Op == device.BatchNorm && pass.Training && pass.Share != 0 {
		o.observed = l.d.address(t.Observed, 2*l.In.Channels)
	}
	if !l.d.failed() {
		l.stage.forward(pass, o)
	}
}

func (l *layer) Backward(pass device.Pass, t *device.Tensors) {
	l.d.enter()
	defer l.d.leave()
	o := l.forwardOperands(pass, t)
	o.dy = l.d.address(t.DY, pass.Rows*l.Out().Size())
	o.dWeight, o.dBias = l.parameter(t.DWeight, l.weights), l.parameter(t.DBias, l.biases)
	if l.InputGradient {
		o.dx = l.d.address(t.DX, pass.Rows*l.In.Size())
	}
	if !l.d.failed() && (l.InputGradient || l.weights > 0) {
		l.stage.backward(pass, o)
	}
}

func (l *layer) forwardOperands(pass device.Pass, t *device.Tensors) operands {
	if pass.Rows < 1 || pass.Rows > l.MaxRows {
		l.d.fail(fmt.Errorf("a layer for up to %d samples was given %d", l.MaxRows, pass.Rows))
	}
	return operands{
		x: l.d.address(t.X, pass.Rows*l.In.Size()), y: l.d.address(t.Y, pass.Rows*l.Out().Size()),
		weight: l.parameter(t.Weight, l.weights), bias: l.parameter(t.Bias, l.biases),
	}
}

func (l *layer) parameter(v vec.Vector, n int) cu.DevicePtr {
	if n == 0 {
		return 0
	}
	return l.d.address(v, n)
}

func (l *layer) pools() bool { return l.Pool > 1 }

// affine is (x − centre)·scale + shift, by channel. Null parts are left out.
type affine struct {
	centre, scale, shift cu.DevicePtr
}

// finish queues y = Activation(MaxPool(f(mid))) for so many samples from the first. mid starts at that sample.
func (l *layer) finish(t operands, mid cu.DevicePtr, f affine, first, rows int) {
	size, shape := l.Out().Size(), l.Mid()
	l.d.kernel("finish_forward").
		pointers(advance(t.y, first*size), advance(l.winners, first*size), mid, f.centre, f.scale, f.shift).
		integers(rows*size, shape.Height, shape.Width, shape.Channels, max(l.Pool, 1), int(l.Activation)).
		overThreads(rows * size)
}

// unfinish queues the gradient before the pooling and the activation into dMid, for so many samples from the first.
func (l *layer) unfinish(t operands, dMid cu.DevicePtr, first, rows int) {
	skipped, shape := first*l.Out().Size(), l.Mid()
	l.d.kernel("finish_backward").
		pointers(dMid, advance(t.dy, skipped), advance(t.y, skipped), advance(l.winners, skipped)).
		integers(rows*shape.Size(), shape.Height, shape.Width, shape.Channels, max(l.Pool, 1), int(l.Activation)).
		overThreads(rows * shape.Size())
}

// midGradient returns where that gradient is. Pooling needs the given room; without pooling it replaces DY.
func (l *layer) midGradient(t operands, room cu.DevicePtr, first, rows int) cu.DevicePtr {
	if !l.pools() {
		room = advance(t.dy, first*l.Out().Size())
	}
	if l.pools() || l.Activation != device.Linear {
		l.unfinish(t, room, first, rows)
	}
	return room
}

func positions(s data.Shape) int { return s.Height * s.Width }
