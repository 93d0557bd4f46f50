package op

import (
	"math"
	"slices"

	"gorgonia.org/tensor"
)

// loss is a Function of outputs (N, K) and targets that gives each sample's loss (N).
type loss struct{}

func (loss) differentiable() int { return 1 }

func (loss) shape(in []tensor.Shape) tensor.Shape { return tensor.Shape{in[0][0]} }

// CrossEntropy is the softmax cross-entropy of logits and labels (N). The target gives 1 − Smoothing to the label,
// and spreads Smoothing evenly over all classes. A label that is no class makes the loss NaN; devices never see one.
type CrossEntropy struct {
	loss
	Smoothing float64
}

// Name implements Op.
func (CrossEntropy) Name() string { return "cross-entropy" }

func (f CrossEntropy) forward(y array, in []array) {
	f.each(in, func(n, _ int, logProbability, target float64) {
		if target != 0 {
			y.at[n] -= target * logProbability
		}
	})
	for n, label := range in[1].at {
		if label < 0 || int(label) >= in[0].shape[1] {
			y.at[n] = math.NaN()
		}
	}
}

func (f CrossEntropy) backward(d array, _ int, in []array, dy array) {
	f.each(in, func(n, i int, logProbability, target float64) {
		d.at[i] = dy.at[n] * (math.Exp(logProbability) - target)
	})
}

// each visits every logit i with its sample n.
func (f CrossEntropy) each(in []array, visit func(n, i int, logProbability, target float64)) {
	classes := in[0].shape[1]
	for n, label := range in[1].at {
		logits := in[0].at[n*classes:][:classes]
		largest, sum := slices.Max(logits), 0.0
		for _, logit := range logits {
			sum += math.Exp(logit - largest)
		}
		for c, logit := range logits {
			visit(n, n*classes+c, logit-largest-math.Log(sum), (1-f.Smoothing)*truth(c == int(label))+f.Smoothing/float64(classes))
		}
	}
}

// Huber is Scale times the mean, over a sample's outputs, of Huber's function of output − target: half its square
// up to Delta, and a line beyond. The targets are (N, K).
type Huber struct {
	loss
	Delta, Scale float64
}

// MSE is the mean squared error.
func MSE() Huber { return Huber{Delta: math.Inf(1), Scale: 2} }

// Name implements Op.
func (Huber) Name() string { return "huber" }

// At returns the function and its slope, both times Scale.
func (f Huber) At(residual float64) (value, slope float64) {
	slope = min(max(residual, -f.Delta), f.Delta)
	return f.Scale * slope * (residual - slope/2), f.Scale * slope
}

func (f Huber) forward(y array, in []array) {
	width := in[0].shape[1]
	for i, output := range in[0].at {
		value, _ := f.At(output - in[1].at[i])
		y.at[i/width] += value / float64(width)
	}
}

func (f Huber) backward(d array, _ int, in []array, dy array) {
	width := in[0].shape[1]
	for i, output := range in[0].at {
		_, slope := f.At(output - in[1].at[i])
		d.at[i] = dy.at[i/width] * slope / float64(width)
	}
}

// Mean is the mean of the samples' losses. It completes a graph for Gorgonia's own machines; programs sum the losses.
type Mean struct{}

// Name implements Op.
func (Mean) Name() string { return "mean" }

func (Mean) differentiable() int { return 1 }

func (Mean) shape([]tensor.Shape) tensor.Shape { return tensor.ScalarShape() }

func (Mean) forward(y array, in []array) {
	for _, loss := range in[0].at {
		y.at[0] += loss / float64(len(in[0].at))
	}
}

func (Mean) backward(d array, _ int, _ []array, dy array) {
	for i := range d.at {
		d.at[i] = dy.at[0] / float64(len(d.at))
	}
}
