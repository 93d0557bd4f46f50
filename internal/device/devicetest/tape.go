package devicetest

import (
	"errors"
	"math"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
)

// dropoutSeed seeds both the tape's graphs and the programs.
const dropoutSeed = 7

type tapeMode int

const (
	evaluating tapeMode = iota
	trainingForward
	trainingBackward
	roundedBackward // in float32 between the ops
)

// tape is a network's graph after a float64 run on Gorgonia's tape machine, with formula weights.
type tape struct {
	*nn.Graph
	gradients state
	initial   state // the weights and the running statistics that it ran with
}

func runTape(net *nn.Network, b batch, mode tapeMode) (*tape, error) {
	g, err := net.Graph(nn.GraphOptions{
		Batch: len(b.rows), Float64: mode != roundedBackward, Training: mode != evaluating, Seed: dropoutSeed, Draw: b.draw,
	})
	if err != nil {
		return nil, err
	}
	var gradients gorgonia.Nodes
	if mode >= trainingBackward {
		if gradients, err = gorgonia.Grad(g.Loss, g.Parameters...); err != nil {
			return nil, err
		}
	}
	t := &tape{Graph: g, gradients: state{}, initial: state{}}
	if err = let(g.Input, b.inputs()); b.set.Targets == nil {
		err = errors.Join(err, let(g.Labels, b.labels()))
	} else {
		err = errors.Join(err, let(g.Labels, b.targets()))
	}
	for _, node := range slices.Concat(g.Parameters, g.Statistics, g.Frozen) {
		t.initial[node.Name()] = formulaTensor(node.Name(), node.Shape())
		err = errors.Join(err, let(node, t.initial[node.Name()]))
	}
	if err != nil {
		return nil, err
	}
	machine := gorgonia.NewTapeMachine(g.Expr, gorgonia.TraceExec()) // else stock ops overwrite the values of their operands
	if err := errors.Join(machine.RunAll(), machine.Close()); err != nil {
		return nil, err
	}
	for i, node := range gradients {
		t.gradients[g.Parameters[i].Name()] = op.Elements(node.Value())
	}
	return t, nil
}

func let[T int | float32 | float64](node *gorgonia.Node, values []T) error {
	if wide, ok := any(values).([]float64); ok && node.Dtype() == tensor.Float32 {
		return let(node, op.Convert[float32](wide))
	}
	if node.IsScalar() {
		return gorgonia.Let(node, values[0])
	}
	return gorgonia.Let(node, tensor.New(tensor.WithShape(node.Shape()...), tensor.WithBacking(values)))
}

func (t *tape) loss() float64 { return op.Elements(t.Loss.Value())[0] }

func (t *tape) logits() []float64 { return op.Elements(t.Logits.Value()) }

// eachFunction visits the graph's forward nodes.
func (t *tape) eachFunction(visit func(f op.Function, operands gorgonia.Nodes)) {
	for _, node := range t.Expr.AllNodes() {
		if forward, ok := node.Op().(*op.Forward); ok {
			visit(forward.Function, graph.Operands(node))
		}
	}
}

// observed returns the batch's statistics under the names of the running ones.
func (t *tape) observed() state {
	observed := state{}
	t.eachFunction(func(f op.Function, operands gorgonia.Nodes) {
		if norm, ok := f.(op.BatchNorm); ok && norm.Training {
			observed[operands[3].Name()], observed[operands[4].Name()] = op.Observe(operands[0].Value())
		}
	})
	return observed
}

// margin is how near the closest decision of a ReLU or a max pooling came to a tie, as a share of the largest
// value that the layer saw. Rounding may flip a closer one, and move the gradient by far more than it moved the
// value. Exact ties do not count: they come from equal computations, such as zeros, which tie everywhere.
func (t *tape) margin() float64 {
	margin := math.Inf(1)
	t.eachFunction(func(f op.Function, operands gorgonia.Nodes) {
		x := op.Elements(operands[0].Value())
		var gaps []float64
		switch f := f.(type) {
		case *op.Activation:
			if f.Name() == "relu" {
				gaps = x
			}
		case op.MaxPool:
			gaps = f.Gaps(operands[0].Value())
		}
		scale := largest(x)
		for _, gap := range gaps {
			if gap != 0 {
				margin = min(margin, math.Abs(gap)/scale)
			}
		}
	})
	return margin
}
