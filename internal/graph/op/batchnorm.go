package op

import (
	"math"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

// NormEpsilon is added to the variance in every normalisation.
const NormEpsilon = 1e-5

// BatchNorm standardises each channel of x, then scales and shifts it. Its inputs are x, the scales, the shifts,
// and the running means and variances, which stand in for the batch's own outside training, and always in a frozen layer.
type BatchNorm struct{ Training bool }

// Name implements Op.
func (BatchNorm) Name() string { return "batchnorm" }

// Order implements Reordering.
func (BatchNorm) Order(have data.Shape) (in, out data.Shape) { return have, have }

func (BatchNorm) differentiable() int { return 3 }

func (BatchNorm) shape(in []tensor.Shape) tensor.Shape { return in[0] }

func (f BatchNorm) forward(y array, in []array) {
	scale, shift := in[1].at, in[2].at
	z, _ := f.standardise(in)
	eachChannel(y, func(c, i int) { y.at[i] = scale[c]*z[i] + shift[c] })
}

func (f BatchNorm) backward(d array, i int, in []array, dy array) {
	scale := in[1].at
	z, deviation := f.standardise(in)
	dScale, dShift := make([]float64, len(scale)), make([]float64, len(scale))
	eachChannel(dy, func(c, i int) {
		dScale[c] += dy.at[i] * z[i]
		dShift[c] += dy.at[i]
	})
	switch i {
	case 0:
		count := float64(len(z) / len(scale))
		eachChannel(dy, func(c, i int) {
			dz := dy.at[i]
			if f.Training { // the mean and the variance depend on x too
				dz -= (dShift[c] + z[i]*dScale[c]) / count
			}
			d.at[i] = dz * scale[c] / deviation[c]
		})
	case 1:
		copy(d.at, dScale)
	default:
		copy(d.at, dShift)
	}
}

// standardise returns z = (x − mean) / deviation, and each channel's deviation.
func (f BatchNorm) standardise(in []array) (z, deviation []float64) {
	x, mean, variance := in[0], in[3].at, in[4].at
	if f.Training {
		mean, variance = moments(x, 0)
	}
	for _, v := range variance {
		deviation = append(deviation, math.Sqrt(v+NormEpsilon))
	}
	z = make([]float64, len(x.at))
	eachChannel(x, func(c, i int) { z[i] = (x.at[i] - mean[c]) / deviation[c] })
	return z, deviation
}

// Observe returns what a batch contributes to the running statistics: each channel's mean and unbiased variance.
func Observe(batch gorgonia.Value) (mean, variance []float64) {
	return moments(array{shape: batch.Shape(), at: Elements(batch)}, 1)
}

// moments returns each channel's mean, and its squared deviations over their count less the correction.
func moments(x array, correction float64) (mean, variance []float64) {
	n, channels, height, width := x.dims()
	count := float64(n * height * width)
	mean, variance = make([]float64, channels), make([]float64, channels)
	eachChannel(x, func(c, i int) { mean[c] += x.at[i] / count })
	eachChannel(x, func(c, i int) { variance[c] += (x.at[i] - mean[c]) * (x.at[i] - mean[c]) / (count - correction) })
	return mean, variance
}
