package program

import (
	"errors"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

var errNoKernel = errors.New("no device has a kernel for it")

// addForward starts a block with the node l.last, or fuses the node into the open block.
func (l *lowering) addForward(f op.Function, operands gorgonia.Nodes) error {
	switch f := f.(type) {
	case op.Conv:
		kernel := op.SampleShape(operands[1].Shape())
		l.startConv(operands, kernel, f.Stride, f.Padding)
	case op.Linear:
		l.startConv(operands, l.layout, 1, 0)
	case op.BatchNorm:
		l.startBatchNorm(operands)
	case op.AvgPool:
		l.start(device.Spec{Op: device.AvgPool, In: l.layout, KernelH: f.Height, KernelW: f.Width})
	case op.Dropout:
		l.start(device.Spec{Op: device.Dropout, In: l.layout, Rate: f.Rate, Seed: f.Seed})
	case op.ReLU:
		l.fuseActivation(device.ReLU)
	case op.Softplus:
		l.fuseActivation(device.Softplus)
	case op.MaxPool:
		l.fusePool(f.Size)
	case op.Flatten, op.CrossEntropy:
		l.open = nil
		return nil
	default:
		return errNoKernel
	}
	l.owners[l.last] = l.open
	if _, linear := f.(op.Linear); linear || l.last.Dims() > 2 {
		l.layout = l.open.spec.Out()
	}
	return nil
}

func (l *lowering) start(spec device.Spec) {
	l.open = &block{spec: spec, head: l.last}
	l.blocks = append(l.blocks, l.open)
}

func (l *lowering) startConv(operands gorgonia.Nodes, kernel data.Shape, stride, padding int) {
	outputs := operands[1].Shape()[0]
	l.start(device.Spec{
		Op: device.Conv, In: l.layout, Outputs: outputs,
		KernelH: kernel.Height, KernelW: kernel.Width, Stride: stride, Padding: padding,
	})
	l.open.weight, l.open.bias = l.slot(operands[1], kernel), l.slot(operands[2], flat(outputs))
}

func (l *lowering) startBatchNorm(operands gorgonia.Nodes) {
	in, order := l.layout, flat(l.layout.Channels)
	if l.last.Dims() == 2 { // each value of a flattened image is a channel, and they come in the device's order
		in, order = flat(l.layout.Size()), l.layout
	}
	l.start(device.Spec{Op: device.BatchNorm, In: in})
	l.open.weight, l.open.bias = l.slot(operands[1], order), l.slot(operands[2], order)
	l.open.mean, l.open.variance = l.slot(operands[3], order), l.slot(operands[4], order)
}

// An activation commutes with max pooling, so a block takes one of each, in either order.

func (l *lowering) fuseActivation(activation device.Activation) {
	if !l.canFuse() || l.open.spec.Activation != device.Linear {
		l.start(device.Spec{Op: device.Identity, In: l.layout})
	}
	l.open.spec.Activation = activation
}

func (l *lowering) fusePool(size int) {
	if !l.canFuse() || l.open.spec.Pool != 0 {
		l.start(device.Spec{Op: device.Identity, In: l.layout})
	}
	l.open.spec.Pool = size
}

func (l *lowering) canFuse() bool {
	return l.open != nil && l.open.spec.Op != device.AvgPool && l.open.spec.Op != device.Dropout
}

func (l *lowering) slot(node *gorgonia.Node, row data.Shape) *slot {
	shape := node.Shape().Clone()
	return &slot{name: node.Name(), shape: shape, row: row, offset: l.offsets[node], size: shape.TotalSize()}
}

func flat(features int) data.Shape { return data.Shape{Channels: features, Height: 1, Width: 1} }
