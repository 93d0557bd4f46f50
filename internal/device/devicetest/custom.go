package devicetest

import (
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/nn"
)

// Layers and losses as a user would write them, in Gorgonia's stock ops.

var must = G.Must

func constant(like *G.Node, value float64) *G.Node {
	if like.Dtype() == tensor.Float32 {
		return G.NewConstant(float32(value))
	}
	return G.NewConstant(value)
}

func custom(build func(x *G.Node, parameter nn.NewParameter) *G.Node) nn.Layer {
	return nn.Custom("custom", func(x *G.Node, parameter nn.NewParameter) (*G.Node, error) { return build(x, parameter), nil })
}

func dense(outputs int) nn.Layer {
	return custom(func(x *G.Node, parameter nn.NewParameter) *G.Node {
		product := must(G.Mul(x, must(G.Transpose(parameter("weight", -1, 1, outputs, x.Shape()[1])))))
		return must(G.Tanh(must(G.BroadcastAdd(product, parameter("bias", 0, 0, outputs), nil, []byte{0}))))
	})
}

// swish has one trained number.
func swish(x *G.Node, parameter nn.NewParameter) *G.Node {
	return must(G.HadamardProd(x, must(G.Sigmoid(must(G.Mul(x, parameter("beta", 1, 1)))))))
}

func rmsNorm(x *G.Node, parameter nn.NewParameter) *G.Node {
	root := must(G.Sqrt(must(G.Add(must(G.Mean(must(G.Square(x)), 1)), constant(x, 1e-3)))))
	unit := must(G.BroadcastHadamardDiv(x, root, nil, []byte{1}))
	return must(G.BroadcastHadamardProd(unit, parameter("weight", 1, 1, x.Shape()[1]), nil, []byte{0}))
}

// squeezeExcite scales each channel of an image by a function of all channels' means.
func squeezeExcite(x *G.Node, parameter nn.NewParameter) *G.Node {
	s := x.Shape()
	planes := must(G.Reshape(x, tensor.Shape{s[0], s[1], s[2] * s[3]}))
	gates := must(G.Sigmoid(must(G.Mul(must(G.Mean(planes, 2)), parameter("weight", -1, 1, s[1], s[1])))))
	return must(G.Reshape(must(G.BroadcastHadamardProd(gates, planes, []byte{2}, nil)), s)) // the tape machine overwrites the first
}

// mixRows multiplies each row of an image by one matrix, which folds other axes into the samples'.
func mixRows(x *G.Node, parameter nn.NewParameter) *G.Node {
	s := x.Shape()
	rows := must(G.Reshape(x, tensor.Shape{s[0] * s[1] * s[2], s[3]}))
	mixed := must(G.BroadcastAdd(must(G.Mul(rows, parameter("weight", -1, 1, s[3], 2))), parameter("bias", 0, 0, 2), nil, []byte{0}))
	return must(G.Reshape(mixed, tensor.Shape{s[0], s[1], s[2], 2}))
}

// gate scales the features by one product with a vector.
func gate(x *G.Node, parameter nn.NewParameter) *G.Node {
	return must(G.BroadcastHadamardProd(x, must(G.Cos(must(G.Mul(x, parameter("bias", 0, 1, x.Shape()[1]))))), nil, []byte{1}))
}

// gaussian is the negative log-likelihood of a target, given a mean and a log variance.
func gaussian(outputs, targets *G.Node) (*G.Node, error) {
	pick := func(name string, which ...float64) *G.Node {
		backing := tensor.New(tensor.WithBacking(which))
		if outputs.Dtype() == tensor.Float32 {
			backing = tensor.New(tensor.WithBacking([]float32{float32(which[0]), float32(which[1])}))
		}
		return must(G.Mul(outputs, G.NodeFromAny(outputs.Graph(), backing, G.WithName(name))))
	}
	mean, logVariance := pick("first", 1, 0), pick("second", 0, 1)
	squares := must(G.Square(must(G.Sub(mean, must(G.Reshape(targets, mean.Shape()))))))
	return G.Add(logVariance, must(G.HadamardProd(squares, must(G.Exp(must(G.Neg(logVariance)))))))
}

func logCosh(outputs, targets *G.Node) (*G.Node, error) {
	residuals := must(G.Sub(outputs, targets))
	return G.Sum(must(G.Sub(must(G.Softplus(must(G.Mul(residuals, constant(outputs, 2))))), residuals)), 1)
}

func customCases() []tapeCase {
	image, flat := shape(2, 4, 5), shape(6, 1, 1)
	all := []tapeCase{
		{name: "dense layers", input: flat, layers: []nn.Layer{dense(19), dense(4)}},
		{name: "dense layer after flatten", input: image, layers: inner(3, nn.Flatten(), dense(7), nn.Dropout(0.2))},
		{name: "swish", input: image, layers: inner(3, custom(swish), nn.Flatten(), custom(swish), nn.Dropout(0.2))},
		{name: "rms norm", input: flat, layers: classify(nn.Linear(9), custom(rmsNorm))},
		{name: "squeeze and excite", input: image, layers: inner(4, nn.Residual(custom(squeezeExcite), nn.Block()), nn.Conv(2, 2, 1, 0))},
		{name: "rows of an image", input: image, layers: inner(3, custom(mixRows), nn.Conv(2, 2, 1, 0))},
		{name: "product with a vector", input: flat, layers: classify(nn.Linear(9), custom(gate))},
		{name: "frozen", input: flat, layers: []nn.Layer{dense(9), dense(8), dense(4)}, frozen: []string{"1"}},
		{name: "gaussian loss", input: flat, layers: []nn.Layer{dense(9), nn.Linear(2)}, loss: nn.CustomLoss(1, gaussian), targets: 1},
		{name: "log-cosh loss", input: flat, layers: []nn.Layer{nn.Linear(3)}, loss: nn.CustomLoss(0, logCosh), targets: 3},
	}
	for i := range all {
		all[i].name, all[i].segments, all[i].microBatch = "custom "+all[i].name, []int{7, 3}, 4
	}
	return all
}
