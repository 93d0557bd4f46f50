// Package op declares what devices compute. A [Function] is a layer, with its shape rule and its derivative, as one
// Gorgonia op that gorgonia.Grad can differentiate. Gorgonia's stock ops compile to the few in primitives.go.
//
// Functions also run on Gorgonia's own machines, as plain loops in PyTorch's layout (N, C, H, W) that compute in
// float64. They are slow on purpose: they are the reference that every device is held to.
package op

import (
	"fmt"
	"hash"
	"hash/fnv"
	"slices"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

// Op is something that a device may have a kernel for.
type Op interface {
	// Name is the op's kind, in messages and in the names of kernels.
	Name() string
}

// Function is the mathematics of a layer. Its input 0 is a batch.
type Function interface {
	Op

	// shape returns the shape of the output.
	shape(in []tensor.Shape) tensor.Shape

	// differentiable is how many leading inputs, at most, have a gradient.
	differentiable() int

	// forward fills y, which starts as zeros.
	forward(y array, in []array)

	// backward fills d, which starts as zeros, with the gradient for input i, given the output's.
	backward(d array, i int, in []array, dy array)
}

// Reordering is a Function that can take flat features in the order in which a device has them after flattening an
// image, channels last, so that flattening moves nothing. Its parameters are then stored in that order too.
type Reordering interface {
	// Order gives the layouts of the input and the output, when the input comes as an image of the given shape.
	// The zero Shape is PyTorch's order.
	Order(have data.Shape) (in, out data.Shape)
}

// Apply adds f(inputs) to the inputs' graph. The caller has checked that the shapes fit.
func Apply(f Function, inputs ...*gorgonia.Node) (*gorgonia.Node, error) {
	s := signatureOf(inputs)
	s.out = f.shape(s.in)
	return gorgonia.ApplyOp(&Forward{signature: s, Function: f}, inputs...)
}

// Forward is the op that computes a Function.
type Forward struct {
	signature
	Function Function
}

// Do computes the output.
func (o *Forward) Do(values ...gorgonia.Value) (gorgonia.Value, error) {
	in, err := o.read(values)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", o, err)
	}
	y := zeros(o.out)
	o.Function.forward(y, in)
	return y.value(o.dtypes[0]), nil
}

// DiffWRT tells which inputs have a gradient.
func (o *Forward) DiffWRT(inputs int) []bool {
	has := make([]bool, inputs)
	for i := range min(o.Function.differentiable(), inputs) {
		has[i] = true
	}
	return has
}

// SymDiff adds a Gradient node for each input that has one.
func (o *Forward) SymDiff(inputs gorgonia.Nodes, output, grad *gorgonia.Node) (gorgonia.Nodes, error) {
	operands := slices.Concat(inputs, gorgonia.Nodes{output, grad})
	gradients := make(gorgonia.Nodes, len(inputs))
	for i := range min(o.Function.differentiable(), len(inputs)) {
		s := signatureOf(operands)
		s.out = s.in[i]
		node, err := gorgonia.ApplyOp(&Gradient{signature: s, Function: o.Function, Input: i}, operands...)
		if err != nil {
			return nil, err
		}
		gradients[i] = node
	}
	return gradients, nil
}

func (o *Forward) String() string { return fmt.Sprintf("%s%+v", o.Function.Name(), o.Function) }

// WriteHash identifies the op to Gorgonia.
func (o *Forward) WriteHash(h hash.Hash) { fmt.Fprint(h, o) }

// Hashcode identifies the op to Gorgonia.
func (o *Forward) Hashcode() uint32 { return hashOf(o) }

// Gradient is the op that computes the gradient for one input of a Function. Its operands are the Function's
// inputs, then the node that it differentiates, then that node's gradient.
type Gradient struct {
	signature
	Function Function
	Input    int
}

// Do computes the gradient.
func (o *Gradient) Do(values ...gorgonia.Value) (gorgonia.Value, error) {
	operands, err := o.read(values)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", o, err)
	}
	d, last := zeros(o.out), len(operands)-1
	o.Function.backward(d, o.Input, operands[:last-1], operands[last])
	return d.value(o.dtypes[0]), nil
}

func (o *Gradient) String() string {
	return fmt.Sprintf("∂%d %s%+v", o.Input, o.Function.Name(), o.Function)
}

// WriteHash identifies the op to Gorgonia.
func (o *Gradient) WriteHash(h hash.Hash) { fmt.Fprint(h, o) }

// Hashcode identifies the op to Gorgonia.
func (o *Gradient) Hashcode() uint32 { return hashOf(o) }

func hashOf(o gorgonia.Op) uint32 {
	h := fnv.New32a()
	o.WriteHash(h)
	return h.Sum32()
}

// signature fixes the operands and the result of an op. The result has the element type of operand 0.
type signature struct {
	dtypes []tensor.Dtype
	in     []tensor.Shape
	out    tensor.Shape
}

func signatureOf(operands gorgonia.Nodes) signature {
	var s signature
	for _, node := range operands {
		s.dtypes = append(s.dtypes, node.Dtype())
		s.in = append(s.in, slices.Clone(node.Shape()))
	}
	return s
}

func (s signature) Arity() int           { return len(s.in) }
func (s signature) ReturnsPtr() bool     { return false }
func (s signature) CallsExtern() bool    { return false }
func (s signature) OverwritesInput() int { return -1 }

func (s signature) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	return slices.Clone(s.out), nil
}

func (s signature) Type() hm.Type {
	var types []hm.Type
	for i, shape := range s.in {
		types = append(types, typeOf(s.dtypes[i], shape))
	}
	return hm.NewFnType(append(types, typeOf(s.dtypes[0], s.out))...)
}

func typeOf(dtype tensor.Dtype, shape tensor.Shape) hm.Type {
	if len(shape) == 0 {
		return dtype
	}
	return gorgonia.TensorType{Dims: len(shape), Of: dtype}
}

func (s signature) read(values []gorgonia.Value) ([]array, error) {
	if len(values) != len(s.in) {
		return nil, fmt.Errorf("got %d operands, want %d", len(values), len(s.in))
	}
	arrays := make([]array, len(values))
	for i, value := range values {
		elements := Elements(value)
		if len(elements) != size(s.in[i]) {
			return nil, fmt.Errorf("operand %d is %v %v, want %v %v", i, value.Dtype(), value.Shape(), s.dtypes[i], s.in[i])
		}
		arrays[i] = array{shape: s.in[i], at: elements}
	}
	return arrays, nil
}
