package program

import (
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// code is a graph in the layers of one device.
type code struct {
	*graph.Graph
	layers []*layer
	steps  []step

	// So many of the steps give the output, and so many the losses.
	outputSteps, lossSteps int

	buffers  []*buffer
	bufferOf map[*graph.Value]*buffer
}

// layer is a node with those fused onto it: it has the operands of the first, and the result of the last.
type layer struct {
	graph.Node
	spec    device.Spec
	kernel  device.Layer
	tensors device.Tensors
}

type step struct {
	*layer
	backward bool

	// ofWeights marks a step before the loss that sees no sample. It runs again only when the weights change.
	ofWeights bool
}

func run(steps []step, pass device.Pass) {
	for _, s := range steps {
		if s.backward {
			s.kernel.Backward(pass, &s.tensors)
		} else if !s.ofWeights || !pass.SameWeights {
			s.kernel.Forward(pass, &s.tensors)
		}
	}
}

// fuse offers the device each chain of ops whose inner results nothing else reads.
func fuse(g *graph.Graph, dev device.Device) (*code, error) {
	c := &code{Graph: g}
	readers := map[*graph.Value][]*graph.Node{g.Output: {nil}, g.Losses: {nil}}
	for _, s := range g.Steps {
		for _, in := range s.In {
			if !s.Backward {
				readers[in] = append(readers[in], s.Node)
			}
		}
	}
	layerOf := map[*graph.Node]*layer{}
	for i, s := range g.Steps {
		switch l := layerOf[s.Node]; {
		case l == nil:
			chain := chainFrom(s.Node, readers)
			if len(chain) == 1 {
				chain = append(chain, shortcutFrom(s.Node, readers, g.Steps[i:])...)
			}
			if chain = chain[:fusable(dev, chain)]; len(chain) == 0 {
				return nil, &graph.Error{Place: s.Place, Err: fmt.Errorf("%s has no kernel for %s", dev.Name(), s.Op.Name())}
			}
			c.add(newLayer(chain), chain, layerOf)
		case s.Backward && s.Out == l.Out: // that of the last node comes first, and stands for all
			if len(l.spec.Epilogue) > 0 && !l.spec.Shortcut && readsLater(g.Steps[i+1:], l.DOut) {
				kept := &graph.Value{Batch: true, Size: l.DOut.Size}
				c.add(&layer{Node: graph.Node{Op: graph.Copy{}, In: []*graph.Value{l.DOut}, Out: kept}}, nil, nil)
				l.DOut = kept
			}
			c.steps = append(c.steps, step{layer: l, backward: true})
		}
		if i < g.OutputSteps {
			c.outputSteps = len(c.steps)
		}
		if i < g.LossSteps {
			c.lossSteps = len(c.steps)
		}
	}
	for i := range c.lossSteps {
		c.steps[i].ofWeights = !c.steps[i].Out.Batch
	}
	c.findLifetimes()
	return c, nil
}

// chainFrom follows a node's result through the functions of one operand that are its only readers.
func chainFrom(n *graph.Node, readers map[*graph.Value][]*graph.Node) []*graph.Node {
	chain, shape := []*graph.Node{n}, n.OutShape
	for next := readers[n.Out]; len(next) == 1 && next[0] != nil && len(next[0].In) == 1; next = readers[n.Out] {
		switch n = next[0]; n.Op.(type) {
		case *op.Activation:
		case op.Function:
			if n.InShapes[0] != shape { // a reshape lies between
				return chain
			}
			shape = n.OutShape
		default:
			return chain
		}
		chain = append(chain, n)
	}
	return chain
}

// shortcutFrom returns the sum and the activation that end a residual block, if they alone read n's result and the
// sum's other operand is the result of no later step.
func shortcutFrom(n *graph.Node, readers map[*graph.Value][]*graph.Node, later []graph.Step) []*graph.Node {
	next := readers[n.Out]
	if len(next) != 1 || next[0] == nil || !op.IsSum(next[0].Op) {
		return nil
	}
	chain, shortcut := chainFrom(next[0], readers), otherOperand(next[0], n.Out)
	if len(chain) < 2 || slices.ContainsFunc(later, func(s graph.Step) bool { return s.Out == shortcut && !s.Backward }) {
		return nil
	}
	if _, ok := chain[1].Op.(*op.Activation); !ok || chain[1].DIn[0] != n.DOut {
		return nil
	}
	return chain[:2]
}

func otherOperand(sum *graph.Node, v *graph.Value) *graph.Value {
	return sum.In[1-slices.Index(sum.In, v)]
}

func fusable(dev device.Device, chain []*graph.Node) int {
	switch chain[0].Op.(type) {
	case graph.Product, graph.Copy:
		return 1
	}
	ops := make([]op.Op, len(chain))
	for i, n := range chain {
		ops[i] = n.Op
	}
	return dev.Fuse(ops)
}

func (c *code) add(l *layer, nodes []*graph.Node, layerOf map[*graph.Node]*layer) {
	c.layers, c.steps = append(c.layers, l), append(c.steps, step{layer: l})
	for _, n := range nodes {
		layerOf[n] = l
	}
}

func newLayer(chain []*graph.Node) *layer {
	first, last := chain[0], chain[len(chain)-1]
	l := &layer{Node: *first, spec: device.Spec{Op: first.Op, Result: device.Operand{Shape: first.OutShape, Batch: first.Out.Batch}}}
	l.Out, l.DOut = last.Out, last.DOut
	for i, in := range first.In {
		l.spec.In = append(l.spec.In, device.Operand{Shape: first.InShapes[i], Batch: in.Batch, Gradient: first.DIn != nil && first.DIn[i] != nil})
	}
	for _, n := range chain[1:] {
		if !op.IsSum(n.Op) {
			l.spec.Epilogue = append(l.spec.Epilogue, n.Op)
			continue
		}
		l.spec.Shortcut = true
		l.spec.In = append(l.spec.In, device.Operand{Shape: first.OutShape, Batch: true, Gradient: first.DOut != nil})
		l.In, l.DIn = append(slices.Clip(l.In), otherOperand(n, first.Out)), append(slices.Clip(l.DIn), first.DOut)
	}
	return l
}

// readsLater finds a gradient that two branches share, which an epilogue must then not destroy.
func readsLater(steps []graph.Step, v *graph.Value) bool {
	return slices.ContainsFunc(steps, func(s graph.Step) bool { return slices.Contains(s.In, v) || s.Backward && s.DOut == v })
}
