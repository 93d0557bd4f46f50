package op

import (
	"math"

	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

// GroupNorm standardises each group of neighbouring channels within each sample, then scales and shifts each
// channel. Its inputs are x, the scales and the shifts. One group of flat features is layer normalisation.
type GroupNorm struct{ Groups int }

// Name implements Op.
func (GroupNorm) Name() string { return "groupnorm" }

// Order implements Reordering.
func (f GroupNorm) Order(have data.Shape) (in, out data.Shape) {
	if f.Groups > 1 {
		have = data.Shape{}
	}
	return have, have
}

func (GroupNorm) differentiable() int { return 3 }

func (GroupNorm) shape(in []tensor.Shape) tensor.Shape { return in[0] }

func (f GroupNorm) forward(y array, in []array) {
	z, _ := f.standardise(in[0])
	eachChannel(y, func(c, i int) { y.at[i] = in[1].at[c]*z[i] + in[2].at[c] })
}

func (f GroupNorm) backward(d array, i int, in []array, dy array) {
	z, deviation := f.standardise(in[0])
	switch i {
	case 0:
		count := len(z) / len(deviation)
		sum, product := make([]float64, len(deviation)), make([]float64, len(deviation))
		eachChannel(dy, func(c, i int) {
			d.at[i] = dy.at[i] * in[1].at[c]
			sum[i/count] += d.at[i]
			product[i/count] += d.at[i] * z[i]
		})
		for i, dz := range d.at {
			d.at[i] = (dz - (sum[i/count]+z[i]*product[i/count])/float64(count)) / deviation[i/count]
		}
	case 1:
		eachChannel(dy, func(c, i int) { d.at[c] += dy.at[i] * z[i] })
	default:
		eachChannel(dy, func(c, i int) { d.at[c] += dy.at[i] })
	}
}

// standardise returns z = (x − mean) / deviation, and the deviation of each sample's groups.
func (f GroupNorm) standardise(x array) (z, deviation []float64) {
	groups := x.shape[0] * f.Groups
	count := len(x.at) / groups
	mean, deviation := moments(array{shape: tensor.Shape{1, groups, count}, at: x.at}, 0)
	for g, variance := range deviation {
		deviation[g] = math.Sqrt(variance + NormEpsilon)
	}
	for i, v := range x.at {
		z = append(z, (v-mean[i/count])/deviation[i/count])
	}
	return z, deviation
}
