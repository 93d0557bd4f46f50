package graph

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// lowering is the state of one translation from Gorgonia's nodes.
type lowering struct {
	Graph
	samples  int  // that the source was built for
	backward bool // whether the losses are done

	views map[*gorgonia.Node]view
	nodes map[*gorgonia.Node]*Node // of Functions
	place string                   // of the node in hand
}

// view is a Gorgonia node's value on a device. Reshaping shares the value.
type view struct {
	*Value
	place string

	// layout is the image in whose channels-last order each sample lies, or zero for Gorgonia's own order.
	layout data.Shape

	// perSample, if not 0, marks a scalar that counts the batch's rows, of which each sample has so many.
	perSample int
}

// Gorgonia's derivatives share constant nodes between graphs, and write to them.
var differentiating sync.Mutex

// Purpose is what a lowered graph is for.
type Purpose int

// The purposes.
const (
	Training   Purpose = iota // it gives the gradients too
	Evaluation                // it gives the very bits that a graph for training does in evaluation mode
	Prediction                // it is rearranged for speed in evaluation mode
)

// Lower translates what the source's losses depend on. A failure is an *Error.
func Lower(s Source, purpose Purpose) (*Graph, error) {
	l := &lowering{samples: s.Losses.Shape()[0], views: map[*gorgonia.Node]view{}, nodes: map[*gorgonia.Node]*Node{}}
	l.declareTensors(s)
	for _, node := range s.Inputs {
		l.Inputs = append(l.Inputs, l.declareInput(node))
	}
	l.LossWeights = &Value{Batch: true, Size: 1}
	var err error
	if s.Output != nil {
		l.Output, err = l.result(s.Output, true)
		l.OutputSteps = len(l.Steps)
	}
	if err == nil {
		l.Losses, err = l.result(s.Losses, true)
		l.LossSteps = len(l.Steps)
	}
	if err == nil && purpose == Training {
		err = l.differentiate(s)
	} else if err == nil && purpose == Prediction {
		l.foldBatchNorm()
	}
	if err != nil {
		return nil, &Error{l.place, err}
	}
	return &l.Graph, nil
}

func (l *lowering) declareTensors(s Source) {
	ids := map[*Tensor]int64{}
	for storage, nodes := range map[Storage]gorgonia.Nodes{Weights: s.Parameters, Statistics: s.Statistics, Frozen: s.Frozen} {
		offset := 0
		for _, node := range nodes {
			t := &Tensor{
				Name: node.Name(), Shape: slices.Clone(node.Shape()), Storage: storage,
				Offset: offset, Size: product(node.Shape()), Initial: s.Initial[node], Row: flat(1),
			}
			l.views[node] = view{Value: &Value{Size: t.Size, Storage: storage, Tensor: t}}
			l.Tensors, ids[t], offset = append(l.Tensors, t), node.ID(), offset+t.Size
		}
	}
	slices.SortFunc(l.Tensors, func(a, b *Tensor) int { return cmp.Compare(ids[a], ids[b]) })
}

// declareInput takes images as data sets have them, channels last.
func (l *lowering) declareInput(node *gorgonia.Node) *Value {
	v := view{Value: &Value{Batch: true, Size: product(node.Shape()[1:])}, layout: imageLayout(node)}
	l.views[node] = v
	return v.Value
}

func (l *lowering) differentiate(s Source) error {
	l.backward, l.place = true, ""
	weights := gorgonia.NewVector(s.Losses.Graph(), s.Losses.Dtype(), gorgonia.WithShape(l.samples), gorgonia.WithName("the losses' weights"))
	l.views[weights] = view{Value: l.LossWeights}
	gradients, err := Backpropagate(s.Losses, weights, s.Parameters)
	if err != nil {
		return err
	}
	for i, node := range slices.Backward(gradients) { // the order in which they become known
		value, err := l.result(node, false)
		if err != nil {
			return err
		}
		switch parameter := l.views[s.Parameters[i]].Tensor; {
		case value.Size != parameter.Size:
			return fmt.Errorf("the gradient of %s has %d elements for %d", parameter.Name, value.Size, parameter.Size)
		case value.Storage != Gradient:
			l.emit(Copy{}, &Value{Size: value.Size, Storage: Gradient, Tensor: parameter}, value)
		}
	}
	return nil
}

// Backpropagate is gorgonia.Grad of the sum of the losses with the given weights. Goroutines may call it at once.
func Backpropagate(losses, weights *gorgonia.Node, parameters gorgonia.Nodes) (gradients gorgonia.Nodes, err error) {
	differentiating.Lock()
	defer differentiating.Unlock()
	defer func() {
		if cause := recover(); cause != nil { // which is how Gorgonia reports many mistakes
			err = fmt.Errorf("differentiating the graph: %v", cause)
		}
	}()
	if gradients, err = gorgonia.Backpropagate(gorgonia.Nodes{losses}, gorgonia.Nodes{weights}, parameters); err != nil {
		return nil, fmt.Errorf("differentiating the graph: %w", err)
	}
	return gradients, nil
}

// result lowers a node, and returns its value in Gorgonia's order.
func (l *lowering) result(node *gorgonia.Node, batch bool) (*Value, error) {
	v, err := l.visit(node)
	switch {
	case err != nil:
		return nil, err
	case batch && !v.Batch:
		return nil, errors.New("its result does not depend on the samples")
	case !batch && v.Batch:
		return nil, errors.New("a parameter has a row for each sample")
	}
	return l.arrange(v, data.Shape{}), nil
}

// visit lowers a node after its operands, once.
func (l *lowering) visit(node *gorgonia.Node) (v view, err error) {
	if v, done := l.views[node]; done {
		return v, nil
	}
	operands, place := Operands(node), ""
	in := make([]view, len(operands))
	for i, operand := range operands {
		if in[i], err = l.visit(operand); err != nil {
			return v, err
		}
		place = cmp.Or(in[i].place, place)
	}
	if len(operands) == 0 {
		v, err = constant(node)
		l.views[node] = v
		return v, err
	}
	// Node.Name would spell out the whole expression of a node that has no name.
	l.place = cmp.Or(reflect.ValueOf(node).Elem().FieldByName("name").String(), place)
	switch o := node.Op().(type) {
	case *op.Forward:
		v = l.function(node, o.Function, operands, in)
	case *op.Gradient:
		v = l.gradient(operands[len(in)-2], operands[o.Input], o.Input, in[len(in)-1])
	default:
		v, err = l.stock(node, operands, in)
	}
	v.place = l.place
	l.views[node] = v
	return v, err
}

func constant(node *gorgonia.Node) (view, error) {
	if node.Value() == nil {
		return view{}, fmt.Errorf("node %q is random, or has no value", node.Name())
	}
	if node.Dtype() != tensor.Float32 {
		return view{}, fmt.Errorf("node %q is of %v, and devices compute in float32", node.Name(), node.Dtype())
	}
	elements := op.Convert[float32](op.Elements(node.Value()))
	return view{Value: &Value{Size: len(elements), Storage: Constant, Elements: elements}}, nil
}

// emit adds a step that sees its operands and its result as flat.
func (l *lowering) emit(o op.Op, out *Value, in ...*Value) *Node {
	n := &Node{Op: o, Place: l.place, In: in, Out: out, OutShape: flat(out.Size)}
	for _, v := range in {
		n.InShapes = append(n.InShapes, flat(v.Size))
	}
	l.Steps = append(l.Steps, Step{Node: n})
	return n
}
