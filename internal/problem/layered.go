package problem

import "github.com/nntrain/nntrain/internal/vec"

// Layered is an Objective that is a network, for optimizers that treat each layer by itself.
type Layered interface {
	Objective

	// Algebra is the objective's Space.
	Algebra() vec.Algebra

	// Layers lists the layers that have parameters, from the input on.
	Layers() []Layer

	// Watch belongs to the set-up, as it takes memory. From then on, Evaluate shows the inputs of every matrix
	// layer on a Watched segment to see, in one or more pieces: those of the segment's first samples[layer]
	// samples. A piece has a row for each sample and position, with a 1 appended, and no gaps between rows.
	// see may queue work on it, but must not wait.
	Watch(samples []int, see func(layer int, inputs vec.Matrix))
}

// Layer locates a layer's parameters in the weights. Those of a matrix layer, a convolution or a linear one, are
// Outputs rows of Inputs weights, and then Outputs biases. Batch normalisation has Outputs scales and shifts.
type Layer struct {
	Offset          int
	Outputs, Inputs int // Inputs is 1 for batch normalisation
	Positions       int // at which a matrix layer applies to each sample; 0 for batch normalisation
}

// IsMatrix reports whether the layer is a convolution or a linear one.
func (l Layer) IsMatrix() bool { return l.Positions > 0 }

// Parameters is the layer's part of v, a vector of weights or gradients.
func (l Layer) Parameters(v vec.Vector) vec.Vector { return v.Slice(l.Offset, l.Outputs*(l.Inputs+1)) }

// Weight is the layer's part of v without the biases.
func (l Layer) Weight(v vec.Vector) vec.Matrix { return l.Parameters(v).Matrix(l.Outputs, l.Inputs) }

// Bias is the rest of the layer's part of v, as a column.
func (l Layer) Bias(v vec.Vector) vec.Matrix {
	return v.Slice(l.Offset+l.Outputs*l.Inputs, l.Outputs).Matrix(l.Outputs, 1)
}
