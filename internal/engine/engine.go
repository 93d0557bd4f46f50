// Package engine keeps an old name for optim.NewStepper.
package engine

import "github.com/nntrain/nntrain/optim"

// New is optim.NewStepper.
var New = optim.NewStepper
