package op

import (
	"math"
	"slices"

	"gorgonia.org/tensor"
)

// Flatten turns (N, C, H, W) into (N, C·H·W). It needs no kernel.
type Flatten struct{}

// Name implements Op.
func (Flatten) Name() string { return "flatten" }

func (Flatten) differentiable() int { return 1 }

func (Flatten) shape(in []tensor.Shape) tensor.Shape { return tensor.Shape{in[0][0], size(in[0][1:])} }

func (Flatten) forward(y array, in []array) { copy(y.at, in[0].at) }

func (Flatten) backward(d array, _ int, _ []array, dy array) { copy(d.at, dy.at) }

// Concat joins any number of batches by channel.
type Concat struct{}

// Name implements Op.
func (Concat) Name() string { return "concat" }

func (Concat) differentiable() int { return math.MaxInt }

func (Concat) shape(in []tensor.Shape) tensor.Shape {
	joined := slices.Clone(in[0])
	for _, shape := range in[1:] {
		joined[1] += shape[1]
	}
	return joined
}

func (f Concat) forward(y array, in []array) {
	for i, x := range in {
		f.eachRow(y, in, i, x, func(whole, part []float64) { copy(whole, part) })
	}
}

func (f Concat) backward(d array, i int, in []array, dy array) {
	f.eachRow(dy, in, i, d, func(whole, part []float64) { copy(part, whole) })
}

// eachRow visits each sample of part, which is shaped as input i, with its place in whole.
func (Concat) eachRow(whole array, in []array, i int, part array, visit func(whole, part []float64)) {
	start, width := 0, size(part.shape[1:])
	for _, before := range in[:i] {
		start += size(before.shape[1:])
	}
	for n := range part.shape[0] {
		visit(whole.at[n*size(whole.shape[1:])+start:][:width], part.at[n*width:][:width])
	}
}
