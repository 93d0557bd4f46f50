package op

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

type opCase struct {
	f  Function
	in []tensor.Shape
}

func opCases() []opCase {
	image := []tensor.Shape{{2, 3, 7, 5}}
	normalised := func(x tensor.Shape) []tensor.Shape { return []tensor.Shape{x, {3}, {3}, {3}, {3}} }
	cases := []opCase{
		{Conv{Stride: 1}, []tensor.Shape{{2, 3, 5, 4}, {2, 3, 3, 3}, {2}}},
		{Conv{Stride: 2, Padding: 2}, []tensor.Shape{{1, 2, 6, 5}, {3, 2, 2, 2}, {3}}},
		{Conv{Stride: 1, ExtraPadding: 1}, []tensor.Shape{{2, 4, 3, 3}, {6, 2, 2, 2}}},
		{Conv{Stride: 1}, []tensor.Shape{{3, 4}, {5, 4}, {5}}},
		{Conv{Stride: 1}, []tensor.Shape{{1, 1}, {1, 1}, {1}}},
		{MaxPool{Window{2, 2, 2, 0}}, image},
		{MaxPool{Window{3, 3, 2, 1}}, image},
		{AvgPool{Window{3, 3, 2, 1}}, image},
		{AvgPool{Window{7, 5, 1, 0}}, image},
		{Flatten{}, image},
		{Concat{}, []tensor.Shape{{2, 1, 3, 2}, {2, 4, 3, 2}, {2, 2, 3, 2}}},
		{Dropout{Rate: 0.4, Training: true, Seed: 1, Layout: SampleShape(image[0])}, image},
		{Dropout{Rate: 0.4}, image},
		{BatchNorm{Training: true}, normalised(image[0])},
		{BatchNorm{Training: true}, normalised(tensor.Shape{5, 3})},
		{BatchNorm{}, normalised(image[0])},
		{GroupNorm{Groups: 2}, []tensor.Shape{{2, 4, 3, 2}, {4}, {4}}},
		{GroupNorm{Groups: 1}, []tensor.Shape{{3, 5}, {5}, {5}}},
		{CrossEntropy{}, []tensor.Shape{{4, 3}, {4}}},
		{CrossEntropy{Smoothing: 0.3}, []tensor.Shape{{4, 3}, {4}}},
		{MSE(), []tensor.Shape{{4, 3}, {4, 3}}},
		{Huber{Delta: 1, Scale: 1}, []tensor.Shape{{4, 3}, {4, 3}}},
		{Mean{}, []tensor.Shape{{4}}},
	}
	for _, a := range Activations() {
		cases = append(cases, opCase{a, image})
	}
	return cases
}

// randomArray has values of either sign, or in [0, 3), which suits both variances and labels.
func randomArray(random *rand.Rand, shape tensor.Shape, signed bool) array {
	a := zeros(shape)
	for i := range a.at {
		if a.at[i] = 3 * random.Float64(); signed {
			a.at[i] -= 1.5
		}
	}
	return a
}

// differentiate runs cost = Σ weights·f(in) and its gradients on the tape machine.
func differentiate(f Function, in []array, weights array, dtype tensor.Dtype) (gorgonia.Nodes, error) {
	g := gorgonia.NewGraph()
	input := func(name string, a array) *gorgonia.Node {
		return gorgonia.NodeFromAny(g, a.value(dtype), gorgonia.WithName(name))
	}
	var inputs gorgonia.Nodes
	for i, a := range in {
		inputs = append(inputs, input(fmt.Sprint("in", i), a))
	}
	y, err := Apply(f, inputs...)
	if err != nil {
		return nil, err
	}
	cost, err := Apply(weightedSum{}, y, input("weights", weights))
	if err != nil {
		return nil, err
	}
	gradients, err := gorgonia.Grad(cost, inputs[:min(f.differentiable(), len(inputs))]...)
	if err != nil {
		return nil, err
	}
	machine := gorgonia.NewTapeMachine(g)
	return gradients, errors.Join(machine.RunAll(), machine.Close())
}

type weightedSum struct{}

func (weightedSum) Name() string                      { return "weighted sum" }
func (weightedSum) differentiable() int               { return 1 }
func (weightedSum) shape([]tensor.Shape) tensor.Shape { return tensor.ScalarShape() }

func (weightedSum) forward(y array, in []array) {
	for i, x := range in[0].at {
		y.at[0] += x * in[1].at[i]
	}
}

func (weightedSum) backward(d array, _ int, in []array, dy array) {
	for i, w := range in[1].at {
		d.at[i] = w * dy.at[0]
	}
}

func centralDifference(f Function, in []array, weights array, x *float64) float64 {
	const h = 1e-6
	original := *x
	defer func() { *x = original }()
	cost := func(at float64) float64 {
		*x = at
		y, sum := zeros(weights.shape), zeros(nil)
		f.forward(y, in)
		weightedSum{}.forward(sum, []array{y, weights})
		return sum.at[0]
	}
	return (cost(original+h) - cost(original-h)) / (2 * h)
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	for _, c := range opCases() {
		for dtype, tolerance := range map[tensor.Dtype]float64{tensor.Float64: 1e-7, tensor.Float32: 1e-5} {
			t.Run(fmt.Sprintf("%s%v %v", c.f.Name(), c.in[0], dtype), func(t *testing.T) {
				random := rand.New(rand.NewPCG(1, 2))
				var in []array
				for i, shape := range c.in {
					in = append(in, randomArray(random, shape, i < c.f.differentiable()))
				}
				weights := randomArray(random, c.f.shape(c.in), true)
				gradients, err := differentiate(c.f, in, weights, dtype)
				if err != nil {
					t.Fatal(err)
				}
				for i, node := range gradients {
					got := Elements(node.Value())
					if node.Value().Dtype() != dtype || len(got) != len(in[i].at) {
						t.Fatalf("gradient %d is %v %v", i, node.Value().Dtype(), node.Value().Shape())
					}
					for e := range got {
						if want := centralDifference(c.f, in, weights, &in[i].at[e]); !(math.Abs(got[e]-want) <= tolerance) {
							t.Fatalf("input %d, element %d: gradient %v, finite difference %v", i, e, got[e], want)
						}
					}
				}
			})
		}
	}
}

func TestDropoutKeepsTheMeanAndFollowsTheDraw(t *testing.T) {
	const features = 20000
	ones := zeros(tensor.Shape{2, features})
	for i := range ones.at {
		ones.at[i] = 1
	}
	f := Dropout{Rate: 0.25, Training: true, Seed: 3, Layout: data.Shape{Channels: features, Height: 1, Width: 1}}
	first, shifted := zeros(ones.shape), zeros(ones.shape)
	f.forward(first, []array{ones})
	f.Offset++
	f.forward(shifted, []array{ones})
	var mean, dropped, agreeing float64
	for i, v := range first.at[features:] {
		if shifted.at[i] != v {
			t.Fatalf("element %d of draw 1 depends on the sample's place in its batch", i)
		}
		mean += v / features
		if v == 0 {
			dropped += 1.0 / features
		}
		if v == first.at[i] {
			agreeing += 1.0 / features
		}
	}
	if !(math.Abs(mean-1) < 0.02 && math.Abs(dropped-0.25) < 0.01 && math.Abs(agreeing-0.625) < 0.02) {
		t.Errorf("mean %v, want 1; dropped %v, want 0.25; two draws agree on %v, want 0.625", mean, dropped, agreeing)
	}
}

func TestDoRefusesMisfitOperands(t *testing.T) {
	shape := tensor.Shape{2, 3}
	o := &Forward{signature{[]tensor.Dtype{tensor.Float64}, []tensor.Shape{shape}, shape}, Flatten{}}
	if _, err := o.Do(zeros(tensor.Shape{2, 4}).value(tensor.Float64)); err == nil || !strings.Contains(err.Error(), "operand 0") {
		t.Errorf("a wrong shape gave %v", err)
	}
	if _, err := o.Do(); err == nil {
		t.Error("no operands were accepted")
	}
}
