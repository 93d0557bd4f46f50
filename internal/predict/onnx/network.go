package onnx

import (
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
)

// network adds net, in evaluation mode, and returns its outputs for x. The tensors are all of net's.
func (b *builder) network(net *nn.Network, tensors []weights.Tensor, x value) (value, error) {
	g, err := net.Graph(nn.GraphOptions{Batch: 2})
	if err != nil {
		return "", err
	}
	values := map[*gorgonia.Node]value{g.Input: x}
	for _, node := range g.Expr.AllNodes() { // each after its operands
		operands := graph.Operands(node)
		if _, isTensor := g.Initial[node]; isTensor {
			t := tensors[slices.IndexFunc(tensors, func(t weights.Tensor) bool { return t.Name == node.Name() })]
			values[node] = b.tensor(t.Name, float32Type, t.Shape, t.Data)
		} else if len(operands) > 0 {
			in := make([]value, len(operands))
			for i, operand := range operands {
				in[i] = values[operand]
			}
			if values[node] = b.layer(node, in); values[node] == "" {
				return "", fmt.Errorf("%s has no form in ONNX", node.Name())
			}
		}
		if node == g.Logits {
			break
		}
	}
	return values[g.Logits], nil
}

// layer returns "" for one that it does not know.
func (b *builder) layer(node *gorgonia.Node, in []value) value {
	forward, ok := node.Op().(*op.Forward)
	if !ok {
		return b.apply("Add", in...) // a config's only stock op, of a residual layer
	}
	epsilon := floatAttribute("epsilon", op.NormEpsilon)
	switch f := forward.Function.(type) {
	case op.Conv:
		if node.Dims() == 2 {
			return b.with("Gemm", in, intAttribute("transB", 1))
		}
		operands, end := graph.Operands(node), f.Padding+f.ExtraPadding
		return b.with("Conv", in, intsAttribute("strides", f.Stride, f.Stride), intsAttribute("pads", f.Padding, f.Padding, end, end),
			intAttribute("group", operands[0].Shape()[1]/operands[1].Shape()[1]))
	case op.BatchNorm:
		return b.with("BatchNormalization", in, epsilon)
	case op.GroupNorm: // ONNX's own op of that name changed its meaning between opsets
		shape, groups := node.Shape()[1:], []int{f.Groups}
		ones, zeros := constant(b, float32Type, groups, slices.Repeat([]float32{1}, f.Groups)), constant(b, float32Type, groups, make([]float32, f.Groups))
		z := b.with("InstanceNormalization", []value{b.reshape(in[0], f.Groups, shape.TotalSize()/f.Groups), ones, zeros}, epsilon)
		byChannel := b.integers([]int{shape[0], 1, 1}[:len(shape)])
		return b.apply("Add", b.apply("Mul", b.reshape(z, shape...), b.apply("Reshape", in[1], byChannel)), b.apply("Reshape", in[2], byChannel))
	case op.MaxPool:
		return b.with("MaxPool", in, window(f.Window)...)
	case op.AvgPool:
		return b.with("AveragePool", in, append(window(f.Window), intAttribute("count_include_pad", 1))...)
	case op.Flatten:
		return b.apply("Flatten", in...)
	case op.Concat:
		return b.concat(in...)
	case op.Dropout:
		return in[0]
	}
	name := forward.Function.Name()
	if name == "silu" {
		return b.apply("Mul", in[0], b.apply("Sigmoid", in[0]))
	}
	if same, ok := map[string]string{"relu": "Relu", "softplus": "Softplus", "tanh": "Tanh", "sigmoid": "Sigmoid", "gelu": "Gelu"}[name]; ok {
		return b.apply(same, in...)
	}
	return ""
}

func window(w op.Window) []attribute {
	return []attribute{
		intsAttribute("kernel_shape", w.Height, w.Width), intsAttribute("strides", w.Stride, w.Stride),
		intsAttribute("pads", w.Padding, w.Padding, w.Padding, w.Padding),
	}
}
