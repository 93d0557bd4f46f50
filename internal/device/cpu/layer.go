package cpu

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

// call is a device.Pass with its tensors as slices. A gradient that is not wanted is nil.
type call struct {
	device.Pass
	in, dIn                      [][]float32
	x, y, dy, dx                 []float32
	weight, bias, dWeight, dBias []float32 // operands 1 and 2, if there are so many
	observed                     []float32
}

// gradientMode is how the call writes dWeight and dBias.
func (c *call) gradientMode() kernel.Mode { return kernel.AccumulateIf(c.Accumulate) }

// layer pairs a way forward with a way back; a convolution picks each for its shape.
type layer struct {
	device            *Device
	forward, backward func(c *call)
	call              call
}

type planFunc func(*Device, device.Spec) (forward, backward func(*call))

// planner returns the function that prepares an op's kernels, or nil if there are none.
func planner(o op.Op) planFunc {
	switch o.(type) {
	case op.Conv:
		return planConv
	case op.BatchNorm:
		return planBatchNorm
	case op.GroupNorm:
		return planGroupNorm
	case op.MaxPool, op.AvgPool:
		return planPool
	case op.Dropout:
		return planDropout
	case *op.Activation:
		return planActivation
	case op.Concat:
		return planConcat
	case op.CrossEntropy:
		return planCrossEntropy
	case op.Huber:
		return planHuber
	case op.Map:
		return planMap
	case op.Strided:
		return planStrided
	case op.Reduce:
		return planReduce
	}
	return nil
}

// Fuse implements device.Device.
func (d *Device) Fuse(chain []op.Op) int {
	if _, ok := chain[0].(op.BatchNorm); ok && len(chain) > 1 && op.IsSum(chain[1]) {
		if _, n := device.MatchEpilogue(chain[2:]); n > 0 {
			return 2 + n
		}
	}
	switch chain[0].(type) {
	case op.Conv, op.BatchNorm:
		_, n := device.MatchEpilogue(chain[1:])
		return 1 + n
	}
	if planner(chain[0]) == nil {
		return 0
	}
	return 1
}

// Layer implements device.Device.
func (d *Device) Layer(spec device.Spec) device.Layer {
	l := &layer{device: d}
	l.forward, l.backward = planner(spec.Op)(d, spec)
	return l
}

func (l *layer) Forward(pass device.Pass, t *device.Tensors)  { l.run(l.forward, pass, t) }
func (l *layer) Backward(pass device.Pass, t *device.Tensors) { l.run(l.backward, pass, t) }

func (l *layer) run(direction func(*call), pass device.Pass, t *device.Tensors) {
	if l.device.failed() {
		return
	}
	c := &l.call
	c.Pass, c.in, c.dIn = pass, operands(c.in, t.In), operands(c.dIn, t.DIn)
	c.x, c.weight, c.bias, c.dx, c.dWeight, c.dBias = c.in[0], c.in[1], c.in[2], c.dIn[0], c.dIn[1], c.dIn[2]
	c.y, c.dy, c.observed = floats(t.Out), floats(t.DOut), floats(t.Observed)
	direction(c)
}

// operands fills room with the vectors' elements, and nils up to three.
func operands(room [][]float32, vectors []vec.Vector) [][]float32 {
	room = room[:0]
	for _, v := range vectors {
		room = append(room, floats(v))
	}
	for len(room) < 3 {
		room = append(room, nil)
	}
	return room
}

// planConv picks the cheapest ways through a convolution.
func planConv(d *Device, spec device.Spec) (forward, backward func(*call)) {
	conv := spec.Conv()
	if conv.PatchSize() == conv.In.Channels && conv.Groups == 1 && conv.Stride == 1 && conv.Padding == 0 && splitsByPosition(spec) {
		return byPosition(d, spec, planConv)
	}
	b := newBlock(d, spec, conv)
	if b.IsLinear() && spec.FixedWeights && b.Outputs*b.PatchSize() <= privateWeights {
		return newDirectConv(newPatches(b), false).forward, b.linearBackward // which packs the weights once
	}
	if b.IsLinear() && b.Outputs*b.PatchSize() <= fewWeights && b.weightGradient {
		return b.linearForward, b.smallLinearBackward
	}
	if b.IsLinear() {
		return b.linearForward, b.linearBackward
	}
	patches := newPatches(b)
	if b.Groups > 1 && b.Groups == b.In.Channels && b.Groups == b.Outputs {
		depthwise := newDepthwiseConv(patches)
		return depthwise.forward, depthwise.backward
	}
	if b.Groups > 1 {
		return patches.groupedForward, patches.groupedBackward
	}
	if suitsWinograd(b.Conv) {
		w := newWinograd(b, spec)
		if !suitsSparse(b, w.saving()) {
			return w.forward, w.backward
		}
		return w.forward, newSparseConv(patches).backward
	}
	if suitsSparse(b, 1) {
		return newDirectConv(patches, false).forward, newSparseConv(patches).backward
	}
	direct := newDirectConv(patches, true)
	return direct.forward, direct.backward
}
