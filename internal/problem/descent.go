package problem

import (
	"encoding/json"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// SparseObjective is an Objective on which a step of plain SGD can cost less than a pass over the weights.
type SparseObjective interface {
	core.Objective

	// Descend starts from the weights in current. It returns nil if batches of that size gain nothing by it.
	Descend(current, previous vec.Vector, batch int) Descent
}

// Descent is SGD on weights that it keeps in a form of its own.
type Descent interface {
	// Step returns the loss of the rows, and, if that is finite, moves by −rate times their gradient.
	Step(rows []int32, rate float64) (loss float64)

	// Flush writes the weights to current, and those before the latest move to previous.
	// It has no effect on later steps.
	Flush()

	// State and Restore are as a core.Stepper's, but leave current and previous to the caller.
	State() (core.State, error)
	Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error
}
