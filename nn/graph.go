package nn

import (
	"cmp"
	"errors"
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// Sizes beyond these are typing mistakes, and would overflow the 32-bit indices of kernels.
const (
	maxSampleValues = 1 << 26
	maxParameters   = 1 << 30
)

// GraphOptions select one of a network's graphs. The zero value is one float32 sample in evaluation mode.
type GraphOptions struct {
	Batch    int  // samples; 0 means 1
	Float64  bool // instead of float32
	Training bool // use dropout, and the batch's own statistics in batch normalisation

	// Sample i takes its dropout masks from Seed and Draw+i.
	Seed, Draw uint64
}

// Graph is a network and its loss, ready for gorgonia.Grad. Its inputs have no values until gorgonia.Let sets them.
type Graph struct {
	Expr *gorgonia.ExprGraph

	Input  *gorgonia.Node // (batch, channels, height, width), or (batch, features) for flat samples
	Labels *gorgonia.Node // (batch) of tensor.Int
	Logits *gorgonia.Node // (batch, classes)
	Loss   *gorgonia.Node // the mean softmax cross-entropy

	Parameters gorgonia.Nodes // "0.weight", "0.bias" and so on
	Statistics gorgonia.Nodes // "1.running_mean", "1.running_var" and so on; the graph only reads them
}

// Graph builds a new graph of the network.
func (n *Network) Graph(options GraphOptions) (*Graph, error) {
	if n == nil || n.layers == nil {
		return nil, errors.New("there is no network: make one with Sequential")
	}
	if options.Batch < 0 {
		return nil, fmt.Errorf("a batch cannot have %d samples", options.Batch)
	}
	b := newBuilder(n.input, options)
	for i, layer := range n.layers {
		if layer.add == nil {
			return nil, &LayerError{Index: i, Name: "none", Err: errors.New("it is the zero Layer")}
		}
		b.index = i
		err := layer.add(b)
		if err == nil && i == len(n.layers)-1 {
			err = b.finish()
		}
		if err != nil {
			return nil, &LayerError{Index: i, Name: layer.name, Err: err}
		}
	}
	return b.graph, nil
}

// builder extends a graph layer by layer.
type builder struct {
	graph   *Graph
	options GraphOptions
	dtype   tensor.Dtype

	index      int            // of the layer being added
	last       *gorgonia.Node // the output so far
	layout     data.Shape     // of one sample of last, before any flattening
	parameters float64        // so far
}

func newBuilder(input data.Shape, options GraphOptions) *builder {
	b := &builder{graph: &Graph{Expr: gorgonia.NewGraph()}, options: options, dtype: tensor.Float32, layout: input}
	if options.Float64 {
		b.dtype = tensor.Float64
	}
	shape := []int{cmp.Or(options.Batch, 1), input.Channels, input.Height, input.Width}
	if input.Size() == input.Channels {
		shape = shape[:2]
	}
	b.graph.Input = b.input("input", b.dtype, shape...)
	b.graph.Labels = b.input("labels", tensor.Int, shape[0])
	b.last = b.graph.Input
	return b
}

func (b *builder) input(name string, dtype tensor.Dtype, shape ...int) *gorgonia.Node {
	return gorgonia.NewTensor(b.graph.Expr, dtype, len(shape), gorgonia.WithShape(shape...), gorgonia.WithName(name))
}

func (b *builder) parameter(name string, shape ...int) *gorgonia.Node {
	node := b.input(fmt.Sprintf("%d.%s", b.index, name), b.dtype, shape...)
	b.graph.Parameters = append(b.graph.Parameters, node)
	b.parameters += product(shape...)
	return node
}

func (b *builder) statistic(name string, channels int) *gorgonia.Node {
	node := b.input(fmt.Sprintf("%d.%s", b.index, name), b.dtype, channels)
	b.graph.Statistics = append(b.graph.Statistics, node)
	return node
}

func (b *builder) isFlat() bool { return b.last.Dims() == 2 }

// apply makes f of the output so far, and of any further operands, the new output.
func (b *builder) apply(f op.Function, operands ...*gorgonia.Node) error {
	if b.parameters > maxParameters {
		return fmt.Errorf("it brings the network to %.3g parameters, and the limit is %d", b.parameters, maxParameters)
	}
	node, err := op.Apply(f, append(gorgonia.Nodes{b.last}, operands...)...)
	if err != nil {
		return err
	}
	if values := product(node.Shape()[1:]...); values > maxSampleValues {
		return fmt.Errorf("its output has %.3g values a sample, and the limit is %d", values, maxSampleValues)
	}
	b.last = node
	if _, linear := f.(op.Linear); linear || !b.isFlat() {
		b.layout = op.SampleShape(node.Shape())
	}
	return nil
}

// checkWindow tells whether a square window fits the output so far.
func (b *builder) checkWindow(side, padding int) error {
	if b.isFlat() {
		return fmt.Errorf("it needs an image, and its input is %d flat features", b.layout.Size())
	}
	if side > min(b.layout.Height, b.layout.Width)+2*padding {
		return fmt.Errorf("its %d×%d window does not fit its input of %s", side, side, describe(b.layout))
	}
	return nil
}

// finish takes the output so far as the logits, and adds the loss.
func (b *builder) finish() (err error) {
	if !b.isFlat() || b.layout.Size() != b.layout.Channels {
		return fmt.Errorf("the network ends in an image of %s, not in a score for each class: end with flatten and linear",
			describe(b.layout))
	}
	b.graph.Logits = b.last
	b.graph.Loss, err = op.Apply(op.CrossEntropy{}, b.last, b.graph.Labels)
	return err
}

// product multiplies sizes without overflow.
func product(sizes ...int) float64 {
	p := 1.0
	for _, size := range sizes {
		p *= float64(size)
	}
	return p
}

func describe(s data.Shape) string { return fmt.Sprintf("%d×%d×%d", s.Channels, s.Height, s.Width) }
