//go:build nvidia

package cuda

import (
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// kernels are what differs between the kinds of layer. Those of an op.Function are also differentiable.
type kernels interface {
	forward(pass device.Pass)
}

type differentiable interface {
	backward(pass device.Pass)
}

// layer is a device.Layer. It checks the operands of each call, and holds their addresses for its kernels.
type layer struct {
	device.Spec
	d       *gpu
	kernels kernels
	output  device.Operand // after the epilogue

	in, dIn             []cu.DevicePtr // a gradient that is not wanted is null
	out, dOut, observed cu.DevicePtr
}

// builder returns what prepares an op's kernels, or nil if there are none.
func (d *gpu) builder(o op.Op) func(*layer) kernels {
	switch o := o.(type) {
	case op.Conv:
		return newConv
	case op.BatchNorm:
		return newBatchNorm
	case op.GroupNorm:
		return newGroupNorm
	case op.MaxPool:
		return newMaxPool
	case op.AvgPool:
		return newAvgPool
	case op.Dropout:
		return newDropout
	case op.Concat:
		return newConcat
	case op.CrossEntropy, op.Huber:
		return newLoss
	case op.Strided:
		return newStrided
	case op.Reduce:
		return newReduce
	case op.Map, *op.Activation:
		if d.kernels[mapPrefix+o.Name()] != nil {
			return newMap
		}
	}
	return nil
}

func (d *gpu) Fuse(chain []op.Op) int {
	if d.builder(chain[0]) == nil {
		return 0
	}
	switch chain[0].(type) {
	case op.Conv, op.BatchNorm:
		e, n := device.MatchEpilogue(chain[1:])
		if d.kernels[epilogueKernel(e.Activation)] != nil {
			return 1 + n
		}
	}
	return 1
}

func (d *gpu) Layer(spec device.Spec) device.Layer {
	d.enter()
	defer d.leave()
	l := &layer{Spec: spec, d: d, output: spec.Result, in: make([]cu.DevicePtr, len(spec.In)), dIn: make([]cu.DevicePtr, len(spec.In))}
	e, _ := device.MatchEpilogue(spec.Epilogue)
	l.output.Shape = e.Pooled(spec.Result.Shape)
	if d.failed() && d.kernels == nil {
		return l
	}
	if chain := append([]op.Op{spec.Op}, spec.Epilogue...); d.Fuse(chain) != len(chain) {
		d.fail(fmt.Errorf("there is no kernel for %s with an epilogue of %d ops", spec.Op.Name(), len(spec.Epilogue)))
		return l
	}
	if size := max(spec.In[0].Shape.Size(), spec.Result.Shape.Size()); size > math.MaxInt32 {
		d.fail(fmt.Errorf("a layer has %d values for each sample, and the kernels take at most %d", size, math.MaxInt32))
	}
	l.kernels = d.builder(spec.Op)(l)
	return l
}

func (l *layer) Forward(pass device.Pass, t *device.Tensors) {
	l.bind(pass, t)
	if l.observed = 0; !t.Observed.IsNone() {
		l.observed = l.d.address(t.Observed, 2*l.Result.Shape.Channels)
	}
	if !l.d.failed() {
		l.kernels.forward(pass)
	}
}

func (l *layer) Backward(pass device.Pass, t *device.Tensors) {
	l.bind(pass, t)
	l.dOut = l.d.tensor(t.DOut, l.output.Len(pass.Rows))
	wanted := false
	for i, in := range l.In {
		if l.dIn[i] = 0; in.Gradient && !l.d.failed() {
			l.dIn[i], wanted = l.d.tensor(t.DIn[i], l.length(i, pass.Rows)), true
		}
	}
	if k, ok := l.kernels.(differentiable); !ok {
		l.d.fail(fmt.Errorf("%s has no backward pass", l.Op.Name()))
	} else if wanted && !l.d.failed() {
		k.backward(pass)
	}
}

func (l *layer) bind(pass device.Pass, t *device.Tensors) {
	if pass.Rows < 1 || pass.Rows > l.MaxRows {
		l.d.fail(fmt.Errorf("a layer for up to %d samples was given %d", l.MaxRows, pass.Rows))
	}
	if l.d.expect("operands", len(t.In), len(l.In)); l.d.failed() {
		return
	}
	for i, v := range t.In {
		l.in[i] = l.d.tensor(v, l.length(i, pass.Rows))
	}
	l.out = l.d.tensor(t.Out, l.output.Len(pass.Rows))
}

// length is the number of elements of operand i.
func (l *layer) length(i, rows int) int {
	if _, ok := l.Op.(op.Conv); ok && i == 1 {
		return l.Result.Shape.Channels * l.In[i].Shape.Size()
	}
	return l.In[i].Len(rows)
}

func pixels(s data.Shape) int { return s.Height * s.Width }
