package problem

import (
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Layered is an Objective that is a network, for optimizers that treat each layer by itself.
type Layered interface {
	core.Objective

	// Algebra is the objective's Space.
	Algebra() linalg.Algebra

	// Layers lists the layers that have parameters to train. They tile the weights, in order.
	Layers() []Layer

	// Watch belongs to the set-up, as it takes memory. From then on, Evaluate shows the inputs of every matrix
	// layer on a segment with CaptureInputs to see, in one or more pieces: those of the segment's first samples[layer]
	// samples. A piece has a row for each sample, position and group, with a 1 appended if the layer is Biased, and no
	// gaps between rows. see may queue work on it, but must not wait.
	Watch(samples []int, see func(layer int, inputs vec.Matrix))
}

// Role is what a layer does in its network. There may be no Output layer, and no matrix layer at all.
type Role int

// The first three are matrix layers: convolutions and linear ones.
const (
	Hidden      Role = iota
	Normalised       // a hidden layer that feeds a normalisation layer
	Output           // the last one
	Elementwise      // the scales and shifts of a normalisation, or any tensor with no known structure
)

// Layer locates a layer's parameters in the weights: Outputs rows of Inputs weights, then Outputs biases if Biased.
type Layer struct {
	Role            Role
	Offset          int
	Outputs, Inputs int // Inputs is that of one group in a grouped convolution, and 1 if Elementwise
	Biased          bool
	Positions       int // the rows that Watch shows for each sample: positions times groups; 0 if Elementwise
}

// IsMatrix reports whether the layer is a convolution or a linear one.
func (l Layer) IsMatrix() bool { return l.Role != Elementwise }

// IsHidden reports whether the layer is a matrix layer, but not the last.
func (l Layer) IsHidden() bool { return l.Role == Hidden || l.Role == Normalised }

// Columns is the number of parameters for each output, which is also the width of the rows that Watch shows.
func (l Layer) Columns() int {
	if l.Biased {
		return l.Inputs + 1
	}
	return l.Inputs
}

// Parameters is the layer's part of v, a vector of weights or gradients.
func (l Layer) Parameters(v vec.Vector) vec.Vector { return v.Slice(l.Offset, l.Outputs*l.Columns()) }

// Weight is the layer's part of v without the biases.
func (l Layer) Weight(v vec.Vector) vec.Matrix { return l.Parameters(v).Matrix(l.Outputs, l.Inputs) }

// Bias is the rest of a Biased layer's part of v, as a column.
func (l Layer) Bias(v vec.Vector) vec.Matrix {
	return v.Slice(l.Offset+l.Outputs*l.Inputs, l.Outputs).Matrix(l.Outputs, 1)
}
