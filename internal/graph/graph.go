// Package graph differentiates a Gorgonia graph, and lowers it to a list of ops for any device and any number of
// samples. Package program runs that list.
package graph

import (
	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// Source is a Gorgonia graph of float32 for some number of samples. Lower adds nodes to it. Any variable that is
// not listed here must have a value, and is a constant.
type Source struct {
	Inputs gorgonia.Nodes // a batch each; the first dimension counts the samples
	Output *gorgonia.Node // a batch that depends on Inputs[0] alone, or nil
	Losses *gorgonia.Node // one for each sample

	Parameters gorgonia.Nodes // trained
	Statistics gorgonia.Nodes // running means, each followed by its variances
	Frozen     gorgonia.Nodes // named tensors that never change

	// Initial has the range in which a tensor of those three lists starts, uniformly. Others start as zeros.
	Initial map[*gorgonia.Node][2]float64
}

// Graph is a lowered Source.
type Graph struct {
	Steps   []Step
	Tensors []*Tensor // in the order in which their nodes were made

	Inputs         []*Value
	Output, Losses *Value

	// LossWeights is a further input, with a number for each sample. The gradients are those of the losses'
	// sum with these weights.
	LossWeights *Value

	// So many of the steps give Output, and so many Losses. The rest give the gradients.
	OutputSteps, LossSteps int
}

// Step runs a node one way. A stock op's derivative is other nodes, so only an op.Function runs backward.
type Step struct {
	*Node
	Backward bool
}

// Node is one use of an op.
type Node struct {
	Op    op.Op
	Place string // in the user's terms, such as "layer 3 (conv)"; may be empty

	In       []*Value
	InShapes []data.Shape // as the op sees them
	Out      *Value
	OutShape data.Shape

	DOut *Value
	DIn  []*Value // nil where no gradient is needed
}

// Storage is where a value lives.
type Storage int

// The storages. Each but Temporary and Constant is one vector, in which a Tensor has an Offset.
const (
	Temporary Storage = iota // within one pass
	Constant
	Weights
	Gradient // laid out as Weights
	Statistics
	Frozen
)

// Value is an operand or a result.
type Value struct {
	Batch bool
	Size  int // elements; of each sample if it is a batch

	Storage  Storage
	Tensor   *Tensor   // unless it is Temporary or Constant
	Elements []float32 // of a Constant
}

// Tensor is a row of the table of parameters and statistics.
type Tensor struct {
	Name  string
	Shape []int // in PyTorch

	Storage      Storage // Weights if it trains, Statistics or Frozen
	Offset, Size int     // tensors lie end to end, as stored checkpoints have them
	Initial      [2]float64

	// The tensor is a sequence of rows of this shape, which PyTorch keeps channels-first and devices channels-last.
	Row data.Shape
}

// Product is the op A·B, where A is (Rows, Inner) and B is (Inner, Cols) after any transposing. An operand that
// is a batch has that many stored rows for each sample.
type Product struct {
	Rows, Inner, Cols      int
	TransposeA, TransposeB bool
}

// Name implements op.Op.
func (Product) Name() string { return "matrix product" }

// Copy is the op that copies its operand. If its result is in the Gradient, it follows a pass's Accumulate.
type Copy struct{}

// Name implements op.Op.
func (Copy) Name() string { return "copy" }

// Error is why a graph cannot be compiled.
type Error struct {
	Place string
	Err   error
}

func (e *Error) Error() string {
	if e.Place == "" {
		return e.Err.Error()
	}
	return e.Place + ": " + e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// Operands returns a node's operands in order.
func Operands(node *gorgonia.Node) (operands gorgonia.Nodes) {
	if node.Graph() == nil { // a constant that belongs to no graph
		return nil
	}
	for from := node.Graph().From(node.ID()); from != nil && from.Next(); {
		operands = append(operands, from.Node().(*gorgonia.Node))
	}
	return operands
}

func flat(size int) data.Shape { return data.Shape{Channels: size, Height: 1, Width: 1} }

func product(sizes []int) int {
	n := 1
	for _, size := range sizes {
		n *= size
	}
	return n
}
