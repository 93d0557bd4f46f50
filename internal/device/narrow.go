package device

import "github.com/nntrain/nntrain/optim/vec"

// Narrower is a Device that may hold batches as bfloat16, which halves the memory that its layers move.
type Narrower interface {
	// TakesNarrow reports whether any batch among a layer's operands, results and gradients may be narrow.
	TakesNarrow(spec Spec) bool

	// Narrow returns a vector of as many bfloat16 elements, in the memory of v. Only such layers, Patches and
	// Feed.Gather take it.
	Narrow(v vec.Vector) vec.Vector
}
