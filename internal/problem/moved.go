package problem

import "github.com/nntrain/nntrain/optim/core"

// These are declared in optim/core.
type (
	Objective   = core.Objective
	Segment     = core.Segment
	Optimizer   = core.Stepper
	Progress    = core.Progress
	State       = core.State
	NamedVector = core.NamedVector
)

// These are declared in optim/core.
const (
	StopLength     = core.StopLength
	StopTolerance  = core.StopTolerance
	StopLineSearch = core.StopLineSearch
)

// ErrDiverged is that of optim/core.
var ErrDiverged = core.ErrDiverged
