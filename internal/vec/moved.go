// Package vec has the float64 vector space of the host, and the matrix algebra that a device adds to its own.
package vec

import public "github.com/nntrain/nntrain/optim/vec"

// These are declared in optim/vec.
type (
	Memory   = public.Memory
	Vector   = public.Vector
	Matrix   = public.Matrix
	Space    = public.Space
	AdamStep = public.AdamStep
)

// Whole is that of optim/vec.
func Whole(m Memory) Vector { return public.Whole(m) }
