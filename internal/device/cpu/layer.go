package cpu

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// call is a device.Pass with its tensors as slices.
type call struct {
	device.Pass
	x, y, dy, dx                 []float32
	weight, bias, dWeight, dBias []float32
	running, observed            []float32
}

// gradientMode is how the call writes dWeight and dBias.
func (c *call) gradientMode() kernel.Mode { return kernel.AccumulateIf(c.Accumulate) }

// layer pairs a way forward with a way back; a convolution picks each for its shape.
type layer struct {
	device            *Device
	forward, backward func(c *call)
	call              call
}

// Layer implements device.Device.
func (d *Device) Layer(spec device.Spec) device.Layer {
	l, b := &layer{device: d}, newBlock(d, spec)
	switch spec.Op {
	case device.Conv:
		l.forward, l.backward = planConv(b)
	case device.BatchNorm:
		n := newBatchNorm(b)
		l.forward, l.backward = n.forward, n.backward
	case device.AvgPool:
		l.forward, l.backward = b.averageForward, b.averageBackward
	case device.Dropout:
		l.forward, l.backward = b.dropForward, b.dropBackward
	case device.Identity:
		l.forward, l.backward = b.identityForward, b.identityBackward
	}
	return l
}

func (l *layer) Forward(pass device.Pass, t *device.Tensors)  { l.run(l.forward, pass, t) }
func (l *layer) Backward(pass device.Pass, t *device.Tensors) { l.run(l.backward, pass, t) }

func (l *layer) run(direction func(*call), pass device.Pass, t *device.Tensors) {
	if l.device.failed() {
		return
	}
	l.call = call{
		Pass: pass, x: floats(t.X), y: floats(t.Y), dy: floats(t.DY), dx: floats(t.DX),
		weight: floats(t.Weight), bias: floats(t.Bias), dWeight: floats(t.DWeight), dBias: floats(t.DBias),
		running: floats(t.Running), observed: floats(t.Observed),
	}
	direction(&l.call)
}

// planConv picks the cheapest ways through a convolution.
func planConv(b *block) (forward, backward func(*call)) {
	if b.IsLinear() && b.Outputs*b.PatchSize() <= fewWeights {
		return b.linearForward, b.smallLinearBackward
	}
	if b.IsLinear() {
		return b.linearForward, b.linearBackward
	}
	patches := newPatches(b)
	if suitsWinograd(b.Spec) {
		w := newWinograd(b)
		if !suitsSparse(b, w.saving()) {
			return w.forward, w.backward
		}
		return w.forward, newSparseConv(patches).backward
	}
	direct := newDirectConv(patches)
	if suitsSparse(b, 1) {
		return direct.forward, newSparseConv(patches).backward
	}
	return direct.forward, direct.backward
}
