package op

import (
	"math"
	"slices"

	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

// Activations are the layers that apply one function to each element. Configs know them by these names.
func Activations() []*Activation { return activations }

var activations = []*Activation{
	{name: "relu", Monotonic: true,
		value: func(x float64) float64 { return max(x, 0) },
		slope: func(y float64) float64 { return truth(y > 0) }},
	{name: "softplus", Monotonic: true,
		value: func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) },
		slope: func(y float64) float64 { return -math.Expm1(-y) }},
	{name: "tanh", Monotonic: true, value: math.Tanh,
		slope: func(y float64) float64 { return (1 - y) * (1 + y) }},
	{name: "sigmoid", Monotonic: true, value: sigmoid,
		slope: func(y float64) float64 { return y * (1 - y) }},
	{name: "gelu",
		value: func(x float64) float64 { return x * normalCDF(x) },
		slope: func(x float64) float64 { return normalCDF(x) + x*math.Exp(-x*x/2)/math.Sqrt(2*math.Pi) }},
	{name: "silu",
		value: func(x float64) float64 { return x * sigmoid(x) },
		slope: func(x float64) float64 { return sigmoid(x) * (1 + x*sigmoid(-x)) }},
}

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

// Activation is a Function of each element.
type Activation struct {
	name         string
	value, slope func(float64) float64

	// Monotonic says that the activation commutes with max pooling, and that its slope is given as a function of
	// its output. A device can then fuse it onto the layer before. Any other's slope is a function of its input.
	Monotonic bool
}

// ActivationNamed returns nil if there is none.
func ActivationNamed(name string) *Activation {
	if i := slices.IndexFunc(activations, func(a *Activation) bool { return a.name == name }); i >= 0 {
		return activations[i]
	}
	return nil
}

// Name implements Op.
func (a *Activation) Name() string { return a.name }

func (a *Activation) String() string { return "" }

// Forward is the activation as a Map.
func (a *Activation) Forward() Map { return unary(a.name, a.value) }

// Backward is the Map, named as the activation with "_gradient", that gives the input's gradient. It takes the
// output, if the activation is Monotonic, or else the input; and then the output's gradient.
func (a *Activation) Backward() Map {
	return Map{a.name + "_gradient", func(at, dy float64) float64 { return a.slope(at) * dy }}
}

// Order implements Reordering.
func (*Activation) Order(have data.Shape) (in, out data.Shape) { return have, have }

func (*Activation) differentiable() int { return 1 }

func (*Activation) shape(in []tensor.Shape) tensor.Shape { return in[0] }

func (a *Activation) forward(y array, in []array) {
	for i, x := range in[0].at {
		y.at[i] = a.value(x)
	}
}

func (a *Activation) backward(d array, _ int, in []array, dy array) {
	for i, at := range in[0].at {
		if a.Monotonic {
			at = a.value(at)
		}
		d.at[i] = a.slope(at) * dy.at[i]
	}
}
