package problem

import "github.com/nntrain/nntrain/optim/vec"

// Probed is a network whose Gauss-Newton matrix can be measured.
type Probed interface {
	Layered

	// Softmax reports whether the loss is the cross-entropy.
	Softmax() bool

	// NewProbe belongs to the set-up, as it takes memory.
	NewProbe() (Probe, error)
}

// Probe runs samples forward, and then backward from random derivatives at the network's outputs. Those have a mean
// of 0, and as their covariance the Hessian of the sample's loss by the outputs. A user's own loss is taken to have
// the Hessian of the mean squared error.
type Probe interface {
	// Penalty is the curvature of the l2 term, which Run leaves out.
	Penalty() float64

	// Run measures at w on so many samples, or on all if there are fewer, and returns their number. They and their
	// random numbers follow from key. It overwrites scratch, which is as long as w, and changes no running statistics.
	Run(w, scratch vec.Vector, samples int, key uint64, see Observer) (int, error)
}

// Observer receives what a Probe finds, in pieces. It may queue work on a piece, but must not wait.
type Observer interface {
	// Inputs are a matrix layer's, as Layered.Watch shows them, for InputSamples of the samples.
	Inputs(layer int, x vec.Matrix)

	// Derivatives are by a matrix layer's outputs, with a row for each sample and position.
	Derivatives(layer int, j vec.Matrix)

	// Gradient is that of an elementwise layer, summed over the samples of a piece.
	Gradient(layer int, g vec.Vector)
}

// InputSamples is how many samples are enough to measure the second moment of the layer's inputs.
func (l Layer) InputSamples() int {
	const rows, leastSamples = 2048, 16
	return max(leastSamples, rows/max(1, l.Positions))
}
