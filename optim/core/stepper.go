package core

import (
	"encoding/json"
	"errors"

	"github.com/nntrain/nntrain/optim/vec"
)

// ErrDiverged is the error of a step whose loss is not finite.
var ErrDiverged = errors.New("the loss is not finite")

// Stepper minimises an Objective, a step at a time. optim.NewStepper makes one.
//
// The vectors that it returns are its own buffers: read them before the next Step, and ask again after it.
type Stepper interface {
	// Step evaluates the next batch at Weights and moves them. The move may still be queued in the Space.
	// After ErrDiverged the state is what it was before the call.
	Step() error

	// Weights is the newest point. Its loss has not been evaluated yet.
	Weights() vec.Vector

	// LastGood is the newest point whose batch loss was finite, or the start before any step.
	LastGood() vec.Vector

	// Progress is free, and leaves GradientNorm, StepLength and Gamma at 0.
	Progress() Progress

	// Inspect is Progress with those norms. The first call after a step costs three passes over the weights and
	// a wait. It has no effect on later steps. A step that fails loses the norms, unless they were taken before it.
	Inspect() (Progress, error)

	// FinalLoss is the loss of the latest step's batch at Weights, or ErrDiverged. It costs an evaluation unless
	// the step found it. With workers, or just after Restore, that batch is gone, and it is Progress().Loss.
	FinalLoss() (float64, error)

	// EpochEnd is the number of steps that complete the given number of epochs. With workers that may fail it is exact
	// only for the latest complete epoch, and like PlannedSteps it changes as the run goes on.
	EpochEnd(epochs int) int

	// State returns all that Restore needs to go on with the same bits.
	State() (State, error)

	// Restore takes up the State of an optimizer with the same settings. It calls load to fill each of that
	// State's vectors. After an error the optimizer must not be used.
	Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error
}

// Progress says how far a Stepper has come.
type Progress struct {
	Steps        int     // done
	PlannedSteps int     // the length of the run, and of its schedule
	Samples      int64   // sample gradients computed in the steps done
	PairsSkipped int     // curvature pairs that the cautious rule refused
	Loss         float64 // of the last step's batch, at LastGood; 0 before any step
	Converged    bool    // the full gradient at Weights meets the tolerance, so the run is over

	Stopped      string  // why the run is over; empty while it goes on
	FirstLoss    float64 // Loss after the first step
	GradientNorm float64 // ‖g‖ of the last step's batch, at LastGood; set by Inspect
	StepLength   float64 // ‖Weights − LastGood‖; set by Inspect
	Gamma        float64 // γ, the scale of H⁰ in the last step of L-BFGS, and else 0; set by Inspect
}

// The values of Progress.Stopped.
const (
	StopLength     = "length"      // the planned steps are done
	StopTolerance  = "tolerance"   // the gradient is small enough
	StopLineSearch = "line-search" // no step along the gradient lowers the loss
)

// State is a Stepper's part of a checkpoint.
type State struct {
	Scalars json.RawMessage // a small object with a version of its own
	Vectors []NamedVector   // their number grows while an L-BFGS history fills
}

// NamedVector is a vector with a name that is unique in its State.
type NamedVector struct {
	Name   string
	Vector vec.Vector
}
