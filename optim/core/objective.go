// Package core is the contract between what is minimised, what minimises it, and the loop that drives both.
// Most programs need only package optim.
package core

import "github.com/nntrain/nntrain/optim/vec"

// Objective is a mean of per-sample losses, plus any regulariser.
type Objective interface {
	// Space holds the weights and gradients.
	Space() vec.Space

	// Samples is the size of the training set.
	Samples() int

	// Evaluate fills in the loss and the gradient of every segment at w, and waits for the Space once.
	// A loss that is not finite is a result, not an error.
	Evaluate(w vec.Vector, segments []Segment) error
}

// Segment is a set of samples that is evaluated as one function: batch normalisation takes its statistics
// within it, and the same Rows and RNGOffset give the same dropout masks and augmentation.
type Segment struct {
	Rows      []int32 // not empty
	RNGOffset uint64  // Rows[i] takes its random numbers from RNGOffset+i

	// SkipStatistics marks an evaluation outside the step's batch, such as a line search's.
	// Running statistics move once in a call, by the other segments.
	SkipStatistics bool

	// CaptureInputs asks a network to show its layers' inputs to the optimizer. Other objectives ignore it.
	CaptureInputs bool

	// LossOnly says that the gradient will not be read, so an objective may save itself the work.
	LossOnly bool

	Gradient vec.Vector // overwritten with the mean gradient over Rows, regulariser included
	Loss     float64    // set to the mean loss over Rows, regulariser included
}
