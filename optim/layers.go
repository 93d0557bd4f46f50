package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// layeredState is the scalars that the rules of networks carry from step to step.
type layeredState struct {
	Moments []momentScalars `json:"moments"`
	Auto    autoScalars     `json:"auto,omitzero"`
	Tables  [][][]float64   `json:"tables,omitempty"` // of layerwise
}

// layeredRule is a rule, or a part of one, that has such scalars.
type layeredRule interface {
	save() *layeredState
	restore(step int, saved layeredState) error
}

// isLinearModel reports whether one layer, and not a hidden one, is all that is trained.
func isLinearModel(layers []problem.Layer) bool { return len(layers) == 1 && !layers[0].IsHidden() }

// leastLength keeps a layer with no gradient, or with only a trace of one, from being scaled up to a full step.
const leastLength = 1e-12

// length is a layer's ℓ = √(qᵀPq), from that product. It is always positive and finite, so that it can be saved:
// where the product has overflowed, it is the vectors that carry the divergence to the next loss.
func length(square float64) float64 {
	if !positive(square) {
		return leastLength
	}
	return max(leastLength, math.Sqrt(square))
}

// dotter queues single dot products without allocating their lists.
type dotter struct {
	space vec.Space
	x, y  [1]vec.Vector
}

// dot sets out[0] to x·y at the next Wait.
func (d *dotter) dot(out []float64, x, y vec.Vector) {
	d.x[0], d.y[0] = x, y
	d.space.Dots(out[:1], d.x[:], d.y[:])
}
