package op

import (
	"math"

	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// ReLU is max(x, 0). Its slope at 0 is 0.
type ReLU struct{}

func (ReLU) differentiable() int { return 1 }

func (ReLU) shape(in []tensor.Shape) tensor.Shape { return in[0] }

func (ReLU) forward(y array, in []array) {
	for i, x := range in[0].at {
		y.at[i] = max(x, 0)
	}
}

func (ReLU) backward(d array, _ int, in []array, dy array) {
	for i, x := range in[0].at {
		if x > 0 {
			d.at[i] = dy.at[i]
		}
	}
}

// Softplus is log(1 + exp(x)).
type Softplus struct{}

func (Softplus) differentiable() int { return 1 }

func (Softplus) shape(in []tensor.Shape) tensor.Shape { return in[0] }

func (Softplus) forward(y array, in []array) {
	for i, x := range in[0].at {
		y.at[i] = max(x, 0) + math.Log1p(math.Exp(-math.Abs(x)))
	}
}

func (Softplus) backward(d array, _ int, in []array, dy array) {
	for i, x := range in[0].at {
		d.at[i] = dy.at[i] / (1 + math.Exp(-x))
	}
}

// Dropout zeroes a share of its input in training, and scales the rest so that the mean stays.
type Dropout struct {
	Rate       float64
	Training   bool
	Seed, Draw uint64

	// Layout is a sample's shape before any flattening, which fixes the order in which devices count its elements.
	Layout data.Shape
}

func (Dropout) differentiable() int { return 1 }

func (Dropout) shape(in []tensor.Shape) tensor.Shape { return in[0] }

func (f Dropout) forward(y array, in []array) { f.mask(y, in[0]) }

func (f Dropout) backward(d array, _ int, _ []array, dy array) { f.mask(d, dy) }

func (f Dropout) mask(dst, src array) {
	if !f.Training {
		copy(dst.at, src.at)
		return
	}
	size, threshold := f.Layout.Size(), noise.DropThreshold(f.Rate)
	for i, v := range src.at {
		key := noise.Key(f.Seed, f.Draw+uint64(i/size))
		if noise.Kept(key, ChannelsLast(f.Layout, i%size), threshold) {
			dst.at[i] = v / (1 - f.Rate)
		}
	}
}

// Flatten turns (N, C, H, W) into (N, C·H·W).
type Flatten struct{}

func (Flatten) differentiable() int { return 1 }

func (Flatten) shape(in []tensor.Shape) tensor.Shape { return tensor.Shape{in[0][0], size(in[0][1:])} }

func (Flatten) forward(y array, in []array) { copy(y.at, in[0].at) }

func (Flatten) backward(d array, _ int, _ []array, dy array) { copy(d.at, dy.at) }
