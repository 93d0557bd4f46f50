package graph

import (
	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// How layers are lowered, and the layouts in which they want their operands.

// layoutOf is zero where channels first and channels last are the same order.
func layoutOf(image data.Shape) data.Shape {
	if image.Channels == 1 || image.Height*image.Width == 1 {
		return data.Shape{}
	}
	return image
}

// imageLayout is the layout in which kernels expect a node.
func imageLayout(node *gorgonia.Node) data.Shape {
	if node.Dims() != 4 {
		return data.Shape{}
	}
	return layoutOf(op.SampleShape(node.Shape()))
}

// layouts returns those in which f takes the batch x, which it finds in v, and gives y.
func layouts(f op.Op, x, y *gorgonia.Node, v view) (in, out data.Shape) {
	if reordering, ok := f.(op.Reordering); ok && x.Dims() == 2 {
		in, out = reordering.Order(v.layout)
		return layoutOf(in), layoutOf(out)
	}
	return imageLayout(x), imageLayout(y)
}

// arrange returns v's value in a layout, with transposes if it is in another.
func (l *lowering) arrange(v view, layout data.Shape) *Value {
	value := v.Value
	if v.layout == layout {
		return value
	}
	transpose := func(rows, cols int) {
		if rows > 0 {
			value = l.strided(value, true, op.Axis{Count: cols, Stride: 1}, op.Axis{Count: rows, Stride: cols})
		}
	}
	transpose(v.layout.Height*v.layout.Width, v.layout.Channels)
	transpose(layout.Channels, layout.Height*layout.Width)
	return value
}

func (l *lowering) function(node *gorgonia.Node, f op.Function, operands gorgonia.Nodes, in []view) view {
	if _, ok := f.(op.Flatten); ok {
		return in[0]
	}
	values, shapes := make([]*Value, len(in)), make([]data.Shape, len(in))
	first, out := layouts(f, operands[0], node, in[0])
	for i, v := range in {
		values[i], shapes[i] = v.Value, flat(v.Size)
		if v.Batch || operands[i].Dims() > 1 {
			shapes[i] = op.SampleShape(operands[i].Shape())
		}
		switch {
		case v.Batch:
			layout, _ := layouts(f, operands[i], node, v)
			values[i] = l.arrange(v, layout)
		case operands[i].Dims() == 4:
			v.Tensor.Row = shapes[i]
		case operands[0].Dims() == 2 && first != data.Shape{} && (i == 1 || out == first):
			v.Tensor.Row = first // it has an element for each feature, which come in the order of an image
		}
	}
	n := l.emit(f, &Value{Batch: true, Size: product(node.Shape()[1:])}, values...)
	n.InShapes, n.OutShape, n.DIn = shapes, op.SampleShape(node.Shape()), make([]*Value, len(in))
	l.nodes[node] = n
	return view{Value: n.Out, layout: out}
}

// gradient lowers the gradient for operand i of a forward node. One backward step gives all of that node's.
func (l *lowering) gradient(forward, operand *gorgonia.Node, i int, dOut view) view {
	n := l.nodes[forward]
	if n == nil { // flattening
		return dOut
	}
	if l.place = n.Place; n.DOut == nil {
		n.DOut = l.arrange(dOut, l.views[forward].layout)
		l.Steps = append(l.Steps, Step{Node: n, Backward: true})
	}
	if in := n.In[i]; !in.Batch {
		n.DIn[i] = &Value{Size: in.Size, Storage: Gradient, Tensor: in.Tensor}
		return view{Value: n.DIn[i]}
	}
	n.DIn[i] = &Value{Batch: true, Size: n.In[i].Size}
	layout, _ := layouts(n.Op, operand, forward, l.views[operand])
	return view{Value: n.DIn[i], layout: layout}
}
