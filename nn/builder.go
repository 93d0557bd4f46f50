package nn

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
)

// Sizes beyond these are typing mistakes, and would overflow the 32-bit indices of kernels.
const (
	maxSampleValues = 1 << 26
	maxParameters   = 1 << 30
)

// builder extends a graph layer by layer.
type builder struct {
	net     *Network
	graph   *Graph
	options GraphOptions
	dtype   tensor.Dtype

	// Of the layer being added.
	index int
	path  string
	seed  uint64

	last   *gorgonia.Node // the output so far
	layout data.Shape     // of one sample of last, before any flattening

	names      map[string]bool // of the tensors so far
	parameters float64
	labelled   int   // nodes that have their place as their name
	err        error // of a tensor's declaration
}

func newBuilder(n *Network, options GraphOptions) *builder {
	b := &builder{
		net: n, graph: &Graph{Expr: gorgonia.NewGraph(), Initial: map[*gorgonia.Node][2]float64{}},
		options: options, dtype: tensor.Float32, layout: n.input, seed: options.Seed, names: map[string]bool{},
	}
	if options.Float64 {
		b.dtype = tensor.Float64
	}
	shape := []int{cmp.Or(options.Batch, 1), n.input.Channels, n.input.Height, n.input.Width}
	if n.input.Size() == n.input.Channels {
		shape = shape[:2]
	}
	b.graph.Input = b.variable("input", b.dtype, shape...)
	b.last = b.graph.Input
	return b
}

// add appends a layer that is number i in its parent, where it has the given name unless it brings its own.
func (b *builder) add(layer Layer, i int, name string) error {
	defer func(path string, seed uint64) { b.path, b.seed = path, seed }(b.path, b.seed)
	if layer.named {
		name = layer.name
	}
	b.path, b.seed = b.tensorName(name), noise.Key(b.seed, uint64(i))
	fault := &LayerError{Index: b.index, Path: b.path, Name: cmp.Or(layer.kind, "none"), Err: layer.err}
	if layer.add == nil {
		fault.Err = errZeroLayer
	}
	if fault.Err == nil {
		fault.Err = layer.add(b, layer.settings)
	}
	if inner, ok := errors.AsType[*LayerError](fault.Err); ok {
		return inner
	}
	if fault.Err = cmp.Or(b.err, fault.Err); fault.Err != nil {
		return fault
	}
	b.label(fault.place())
	return nil
}

// label names the new ops by their place, for the compiler's messages.
func (b *builder) label(place string) {
	nodes := b.graph.Expr.AllNodes()
	for _, node := range nodes[b.labelled:] {
		if node.Op() != nil && node.Op().Arity() != 0 {
			gorgonia.WithName(place)(node)
		}
	}
	b.labelled = len(nodes)
}

func (b *builder) variable(name string, dtype tensor.Dtype, shape ...int) *gorgonia.Node {
	if len(shape) == 0 {
		return gorgonia.NewScalar(b.graph.Expr, dtype, gorgonia.WithName(name))
	}
	return gorgonia.NewTensor(b.graph.Expr, dtype, len(shape), gorgonia.WithShape(shape...), gorgonia.WithName(name))
}

func (b *builder) tensorName(name string) string { return strings.Trim(b.path+"."+name, ".") }

// parameter is a NewParameter.
func (b *builder) parameter(name string, low, high float64, shape ...int) *gorgonia.Node {
	if b.parameters += product(shape...); b.parameters > maxParameters {
		b.err = fmt.Errorf("it brings the network to %.3g parameters, and the limit is %d", b.parameters, maxParameters)
	}
	if b.net.freezes(b.tensorName(name)) {
		return b.tensor(&b.graph.Frozen, name, low, high, shape...)
	}
	return b.tensor(&b.graph.Parameters, name, low, high, shape...)
}

func (b *builder) tensor(list *gorgonia.Nodes, name string, low, high float64, shape ...int) *gorgonia.Node {
	switch name = b.tensorName(name); {
	case b.names[name]:
		b.err = fmt.Errorf("there is a tensor named %q already", name)
	case slices.ContainsFunc(shape, func(side int) bool { return side < 1 }):
		b.err = fmt.Errorf("tensor %q cannot have the shape %v", name, shape)
	case !(low <= high && high-low <= math.MaxFloat32):
		b.err = fmt.Errorf("tensor %q cannot start from %v to %v", name, low, high)
	}
	node := b.variable(name, b.dtype, shape...)
	*list, b.names[name], b.graph.Initial[node] = append(*list, node), true, [2]float64{low, high}
	return node
}

func (b *builder) isFlat() bool { return b.last.Dims() == 2 }

// apply makes f of the output so far, and of any further operands, the new output.
func (b *builder) apply(f op.Function, operands ...*gorgonia.Node) error {
	layout := b.layout
	err := b.advance(op.Apply(f, append(gorgonia.Nodes{b.last}, operands...)...))
	if reordering, ok := f.(op.Reordering); ok && b.isFlat() {
		_, layout = reordering.Order(layout)
	}
	if b.isFlat() && layout != (data.Shape{}) {
		b.layout = layout
	}
	return err
}

// advance makes node the new output.
func (b *builder) advance(node *gorgonia.Node, err error) error {
	if err != nil {
		return err
	}
	if values := product(node.Shape()[1:]...); values > maxSampleValues {
		return fmt.Errorf("its output has %.3g values a sample, and the limit is %d", values, maxSampleValues)
	}
	b.last, b.layout = node, op.SampleShape(node.Shape())
	return nil
}

func (b *builder) checkFlat() error {
	if !b.isFlat() {
		return fmt.Errorf("its input is an image of %s: put a flatten layer before it", describe(b.layout))
	}
	return nil
}

// checkWindow tells whether a square window fits the output so far, with so much padding on both sides together.
func (b *builder) checkWindow(side, padding int) error {
	if b.isFlat() {
		return fmt.Errorf("it needs an image, and its input is %d flat features", b.layout.Size())
	}
	if side > min(b.layout.Height, b.layout.Width)+padding {
		return fmt.Errorf("its %d×%d window does not fit its input of %s", side, side, describe(b.layout))
	}
	return nil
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

func describeNode(node *gorgonia.Node) string {
	if node.Dims() == 2 {
		return fmt.Sprintf("%d features", node.Shape()[1])
	}
	return describe(op.SampleShape(node.Shape()))
}
