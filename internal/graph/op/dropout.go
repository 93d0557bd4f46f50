package op

import (
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// Dropout zeroes a fraction of its input in training, and scales the rest so that the mean stays. It keeps
// element e of sample i, counted channels last, if noise.Kept(noise.Key(Seed, Offset+i), e, ...).
type Dropout struct {
	Rate         float64
	Training     bool
	Seed, Offset uint64

	// Layout is a sample's shape before any flattening, which fixes the order in which its elements are counted.
	Layout data.Shape
}

// Name implements Op.
func (Dropout) Name() string { return "dropout" }

// Order implements Reordering.
func (f Dropout) Order(data.Shape) (in, out data.Shape) { return f.Layout, f.Layout }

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
		key := noise.Key(f.Seed, f.Offset+uint64(i/size))
		if noise.Kept(key, ChannelsLast(f.Layout, i%size), threshold) {
			dst.at[i] = v / (1 - f.Rate)
		}
	}
}
