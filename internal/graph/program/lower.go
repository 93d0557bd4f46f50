package program

import (
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/graph"
	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
)

// code is what a graph compiles to. Its instructions are: gather the input, run each of blocks forward, score
// the logits, and run each of backwards backward.
type code struct {
	blocks    []*block
	backwards []*block

	buffers                []*buffer
	input, logits, dLogits *buffer

	statisticsSize int
}

func (c *code) normalises() bool { return c.statisticsSize > 0 }

// block is a run of nodes that one device.Layer computes, together with their gradient nodes.
type block struct {
	spec device.Spec
	head *gorgonia.Node // the first of the nodes

	x, y, dy, dx   *buffer // dy and dx are nil where the graph has no such gradient
	weight, bias   *slot   // in the weights, or nil
	mean, variance *slot   // in the statistics, or nil

	layer   device.Layer
	tensors device.Tensors
}

// lowering is the state of one translation from nodes to blocks.
type lowering struct {
	code
	graph *nn.Graph

	offsets map[*gorgonia.Node]int    // of parameters and statistics in their vectors
	owners  map[*gorgonia.Node]*block // of forward nodes

	last   *gorgonia.Node // the latest forward node
	layout data.Shape     // of one sample of it on the device, where flattening changes nothing
	open   *block         // the block that ends in it, if any
}

// gorgonia.Grad adds one and the same constant node to every graph, and writes to it.
var differentiating sync.Mutex

// lower differentiates the graph, and translates the nodes that the gradients depend on.
func lower(g *nn.Graph) (*code, error) {
	differentiating.Lock()
	defer differentiating.Unlock()
	gradients, err := gorgonia.Grad(g.Loss, g.Parameters...)
	if err != nil {
		return nil, err
	}
	nodes, err := schedule(g.Expr, gradients)
	if err != nil {
		return nil, err
	}
	l := lowering{
		graph: g, last: g.Input, layout: op.SampleShape(g.Input.Shape()),
		offsets: map[*gorgonia.Node]int{}, owners: map[*gorgonia.Node]*block{},
	}
	l.place(g.Parameters)
	l.statisticsSize = l.place(g.Statistics)
	for _, node := range nodes {
		if err := l.translate(node); err != nil {
			return nil, fmt.Errorf("%v: %w", node.Op(), err)
		}
	}
	l.connect()
	return &l.code, nil
}

// schedule returns the nodes that roots depend on, each after its operands.
func schedule(g *gorgonia.ExprGraph, roots gorgonia.Nodes) (gorgonia.Nodes, error) {
	sorted, err := gorgonia.Sort(g) // each node before its operands
	if err != nil {
		return nil, err
	}
	needed := gorgonia.NewNodeSet(roots...)
	var nodes gorgonia.Nodes
	for _, node := range sorted {
		if needed.Contains(node) {
			nodes = append(nodes, node)
			for _, operand := range Operands(g, node) {
				needed.Add(operand)
			}
		}
	}
	slices.Reverse(nodes)
	return nodes, nil
}

// Operands returns a node's operands in order.
func Operands(g *gorgonia.ExprGraph, node *gorgonia.Node) gorgonia.Nodes {
	var operands gorgonia.Nodes
	for _, operand := range graph.NodesOf(g.From(node.ID())) {
		operands = append(operands, operand.(*gorgonia.Node))
	}
	return operands
}

// place lays tensors end to end, and returns their total size.
func (l *lowering) place(tensors gorgonia.Nodes) (size int) {
	for _, node := range tensors {
		l.offsets[node] = size
		size += node.Shape().TotalSize()
	}
	return size
}

func (l *lowering) translate(node *gorgonia.Node) error {
	operands := Operands(l.graph.Expr, node)
	switch o := node.Op().(type) {
	case *op.Forward:
		if operands[0] != l.last {
			return fmt.Errorf("it branches off at %v, and only chains are compiled", operands[0].Name())
		}
		l.last = node
		return l.addForward(o.Function, operands)
	case *op.Gradient:
		l.addGradient(operands[len(operands)-2], o.Input)
	default:
		if len(operands) > 0 { // the others are inputs, and the constant 1 that starts the gradients
			return errNoKernel
		}
	}
	return nil
}

// addGradient schedules the backward pass that computes the gradient for an input of a forward node.
func (l *lowering) addGradient(forward *gorgonia.Node, input int) {
	b := l.owners[forward]
	if b == nil { // flattening moves nothing, and scoring gives the loss's gradient
		return
	}
	if !slices.Contains(l.backwards, b) {
		l.backwards = append(l.backwards, b)
	}
	if forward == b.head && input == 0 {
		b.spec.InputGradient = true
	}
}

// connect joins the blocks with buffers, and notes which instructions use each.
func (c *code) connect() {
	now := 0
	c.input = c.newBuffer(c.blocks[0].spec.In, now)
	x := c.input
	for _, b := range c.blocks {
		now++
		b.x, b.y = x.usedAt(now), c.newBuffer(b.spec.Out(), now)
		x = b.y
	}
	now++
	c.logits, c.dLogits = x.usedAt(now), c.newBuffer(c.blocks[len(c.blocks)-1].spec.Out(), now)
	dy := c.dLogits
	for _, b := range c.backwards {
		now++
		b.x.usedAt(now)
		b.y.usedAt(now)
		b.dy = dy.usedAt(now)
		if b.spec.InputGradient {
			b.dx = c.newBuffer(b.spec.In, now)
		}
		dy = b.dx
	}
}
