package op

import (
	"math"
	"slices"

	"gorgonia.org/tensor"
)

// CrossEntropy is the mean softmax cross-entropy of logits (N, classes) and labels (N).
// A label that is no class makes it NaN.
type CrossEntropy struct{}

func (CrossEntropy) differentiable() int { return 1 }

func (CrossEntropy) shape([]tensor.Shape) tensor.Shape { return tensor.ScalarShape() }

func (CrossEntropy) forward(y array, in []array) {
	rows, classes, _, _ := in[0].dims()
	for n, label := range in[1].at {
		if label < 0 || int(label) >= classes {
			y.at[0] = math.NaN()
			return
		}
		logits := in[0].at[n*classes:][:classes]
		y.at[0] += (logSumExp(logits) - logits[int(label)]) / float64(rows)
	}
}

func (CrossEntropy) backward(d array, _ int, in []array, dy array) {
	rows, classes, _, _ := in[0].dims()
	for n, label := range in[1].at {
		logits := in[0].at[n*classes:][:classes]
		normaliser := logSumExp(logits)
		for c, logit := range logits {
			slope := math.Exp(logit - normaliser)
			if c == int(label) {
				slope--
			}
			d.at[n*classes+c] = dy.at[0] * slope / float64(rows)
		}
	}
}

func logSumExp(values []float64) float64 {
	largest, sum := slices.Max(values), 0.0
	for _, v := range values {
		sum += math.Exp(v - largest)
	}
	return largest + math.Log(sum)
}
