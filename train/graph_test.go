package train

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/optim"
)

const graphSamples = 23

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an error with %q", err, part)
	}
}

// builder makes graphs whose data and starting weights do not depend on their number of rows.
type builder struct {
	Graph
	expr   *G.ExprGraph
	dtype  tensor.Dtype
	rows   int
	random *rand.Rand
}

func build(dtype tensor.Dtype, rows int, losses func(*builder) *G.Node) Graph {
	b := &builder{Graph{Data: map[*G.Node]tensor.Tensor{}}, G.NewGraph(), dtype, rows, rand.New(rand.NewPCG(1, 2))}
	b.Losses = losses(b)
	return b.Graph
}

func (b *builder) noise(shape ...int) *tensor.Dense {
	values := make([]float64, tensor.Shape(shape).TotalSize())
	for i := range values {
		values[i] = b.random.Float64() - 0.5
	}
	t := tensor.New(tensor.Of(b.dtype), tensor.WithShape(shape...))
	setValues(t, values)
	return t
}

func (b *builder) input(name string, shape ...int) *G.Node {
	node := G.NewTensor(b.expr, b.dtype, len(shape)+1, G.WithName(name), G.WithShape(append([]int{b.rows}, shape...)...))
	b.Data[node] = b.noise(append([]int{graphSamples}, shape...)...)
	return node
}

func (b *builder) parameter(name string, shape ...int) *G.Node {
	node := G.NewTensor(b.expr, b.dtype, len(shape), G.WithName(name), G.WithShape(shape...), G.WithValue(b.noise(shape...)))
	b.Parameters = append(b.Parameters, node)
	return node
}

func (b *builder) crossEntropy(features *G.Node) *G.Node {
	logits := G.Must(G.Mul(features, b.parameter("out", features.Shape()[1], 3)))
	logits = G.Must(G.BroadcastAdd(logits, b.parameter("bias", 1, 3), nil, []byte{0}))
	products := G.Must(G.HadamardProd(G.Must(G.Log(G.Must(G.SoftMax(logits)))), b.input("y", 3)))
	return G.Must(G.Neg(G.Must(G.Sum(products, 1))))
}

func (b *builder) hidden() *G.Node { return G.Must(G.Mul(b.input("x", 4), b.parameter("w", 4, 5))) }

func perceptron(b *builder) *G.Node { return b.crossEntropy(G.Must(G.Rectify(b.hidden()))) }

func convolutional(b *builder) *G.Node {
	h := G.Must(G.Conv2d(b.input("x", 1, 6, 6), b.parameter("w", 2, 1, 3, 3), tensor.Shape{3, 3}, []int{0, 0}, []int{1, 1}, []int{1, 1}))
	h = G.Must(G.MaxPool2D(G.Must(G.Tanh(h)), tensor.Shape{2, 2}, []int{0, 0}, []int{2, 2}))
	return b.crossEntropy(G.Must(G.Reshape(h, tensor.Shape{b.rows, 8})))
}

// ridge uses a value twice, a constant, a transpose and a regulariser.
func ridge(b *builder) *G.Node {
	w := b.parameter("w", 2, 4)
	r := G.Must(G.Sub(G.Must(G.Sigmoid(G.Must(G.Mul(b.input("x", 4), G.Must(G.Transpose(w)))))), b.input("y", 2)))
	penalty := G.Must(G.Mul(G.Must(G.Sum(G.Must(G.Square(w)))), G.NewConstant(0.1)))
	return G.Must(G.Add(G.Must(G.Sum(G.Must(G.HadamardProd(r, r)), 1)), penalty))
}

func wantClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Fatalf("%s: element %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

// tapeLosses runs a graph that holds all the samples on Gorgonia's own machine.
func tapeLosses(t *testing.T, g Graph) []float64 {
	for node, values := range g.Data {
		must(t, G.Let(node, values))
	}
	machine := G.NewTapeMachine(g.Losses.Graph())
	must(t, machine.RunAll())
	defer func() { must(t, machine.Close()) }()
	return appendValues(nil, g.Losses.Value())
}

func TestGraphSumMatchesTheTapeMachineAndFiniteDifferences(t *testing.T) {
	rows := []int{3, 22, 0, 7, 7, 11, 5, 19, 2} // two pieces of 4, and one sample over
	for name, losses := range map[string]func(*builder) *G.Node{"perceptron": perceptron, "convolutional": convolutional, "ridge": ridge} {
		t.Run(name, func(t *testing.T) {
			g := build(G.Float64, 4, losses)
			sum, err := newGraphSum(g)
			must(t, err)
			w := g.weights()
			at := func(gradient []float64) float64 {
				total, err := sum.evaluate(w, rows, gradient)
				must(t, err)
				return total
			}
			want, each := 0.0, tapeLosses(t, build(G.Float64, graphSamples, losses))
			for _, row := range rows {
				want += each[row]
			}
			gradient, slopes, unused := make([]float64, len(w)), make([]float64, len(w)), make([]float64, len(w))
			wantClose(t, "loss", []float64{at(gradient)}, []float64{want}, 1e-12)
			const h = 1e-6
			for i, start := range w {
				w[i] = start + h
				above := at(unused)
				w[i] = start - h
				slopes[i] = (above - at(unused)) / (2 * h)
				w[i] = start
			}
			wantClose(t, "gradient", gradient, slopes, 1e-7)
		})
	}
}

func TestFitDoesNotDependOnTheGraphsRowsOrType(t *testing.T) {
	fit := func(dtype tensor.Dtype, rows int) []float64 {
		g := build(dtype, rows, perceptron)
		nodes := len(g.Losses.Graph().AllNodes())
		for range 2 {
			_, err := g.Fit(t.Context(), optim.Settings{BatchSize: 10, Steps: 2, Cautious: 1e-2}, nil)
			must(t, err)
		}
		if got := len(g.Losses.Graph().AllNodes()); got != nodes {
			t.Errorf("the graph grew from %d nodes to %d", nodes, got)
		}
		return g.weights()
	}
	want := fit(G.Float64, 2)
	if start := build(G.Float64, 2, perceptron).weights(); !(math.Abs(want[0]-start[0]) > 1e-3) {
		t.Fatalf("the first weight went from %v only to %v", start[0], want[0])
	}
	wantClose(t, "7 rows", fit(G.Float64, 7), want, 1e-10)
	wantClose(t, "more rows than samples", fit(G.Float64, 64), want, 1e-10)
	wantClose(t, "float32", fit(G.Float32, 7), want, 1e-4)
}

func TestFitRefusesLossesThatAreNotASamplesOwn(t *testing.T) {
	for _, losses := range []func(*builder) *G.Node{
		func(b *builder) *G.Node { return b.crossEntropy(G.Must(G.Dropout(b.hidden(), 0.5))) },
		func(b *builder) *G.Node {
			h := b.hidden()
			return b.crossEntropy(G.Must(G.Tanh(G.Must(G.HadamardProd(h, G.Must(G.Mean(h)))))))
		},
	} {
		_, err := build(G.Float64, 8, losses).Fit(t.Context(), optim.Settings{}, nil)
		wantError(t, err, "depends on chance or on the other samples")
	}
}

func TestFitRefusesAnIndexOutOfRange(t *testing.T) {
	g := build(G.Float64, 4, func(b *builder) *G.Node {
		index := G.NewVector(b.expr, G.Int, G.WithName("index"), G.WithShape(b.rows))
		b.Data[index] = tensor.New(tensor.WithBacking([]int{0, 1, 2, 0, 1, 99}))
		return G.Must(G.Sum(G.Must(G.Square(G.Must(G.ByIndices(b.parameter("table", 3, 2), index, 0)))), 1))
	})
	_, err := g.Fit(t.Context(), optim.Settings{}, nil)
	wantError(t, err, "index 99: it must be from 0 to 2")
}

func TestGraphRefusesMisuse(t *testing.T) {
	zeros := func(dtype tensor.Dtype, shape ...int) tensor.Tensor {
		return tensor.New(tensor.Of(dtype), tensor.WithShape(shape...))
	}
	vector := func(in *G.ExprGraph, options ...G.NodeConsOpt) G.Nodes {
		return G.Nodes{G.NewVector(in, G.Float64, append([]G.NodeConsOpt{G.WithName("v"), G.WithShape(2)}, options...)...)}
	}
	for want, spoil := range map[string]func(g *Graph, x *G.Node){
		"no Losses":                 func(g *Graph, _ *G.Node) { *g = Graph{} },
		"not their mean":            func(g *Graph, _ *G.Node) { g.Losses = G.Must(G.Mean(g.Losses)) },
		"no Parameters":             func(g *Graph, _ *G.Node) { g.Parameters = nil },
		"no Data":                   func(g *Graph, _ *G.Node) { g.Data = nil },
		"parameter 1 is nil":        func(g *Graph, _ *G.Node) { g.Parameters[1] = nil },
		"listed twice":              func(g *Graph, _ *G.Node) { g.Parameters[1] = g.Parameters[0] },
		"not a variable":            func(g *Graph, _ *G.Node) { g.Parameters[1] = g.Losses },
		"not in the graph":          func(g *Graph, _ *G.Node) { g.Parameters = vector(G.NewGraph()) },
		"gorgonia.WithInit":         func(g *Graph, x *G.Node) { g.Parameters = vector(x.Graph()) },
		"do not depend":             func(g *Graph, x *G.Node) { g.Parameters = vector(x.Graph(), G.WithInit(G.Ones())) },
		`"x" has no value`:          func(g *Graph, x *G.Node) { delete(g.Data, x) },
		"key of Data is nil":        func(g *Graph, x *G.Node) { g.Data[nil] = g.Data[x] },
		"must be a dense tensor":    func(g *Graph, x *G.Node) { g.Data[x] = nil },
		"only the first dimension":  func(g *Graph, x *G.Node) { g.Data[x] = zeros(G.Float64, graphSamples, 5) },
		"is of float32":             func(g *Graph, x *G.Node) { g.Data[x] = zeros(G.Float32, graphSamples, 4) },
		"9 samples and another 23":  func(g *Graph, x *G.Node) { g.Data[x] = zeros(G.Float64, 9, 4) },
		"must be the 4 of the loss": func(g *Graph, x *G.Node) { g.Data[vector(x.Graph())[0]] = zeros(G.Float64, graphSamples) },
		"call Materialize": func(g *Graph, x *G.Node) {
			g.Data[x] = zeros(G.Float64, 4, graphSamples)
			must(t, g.Data[x].T())
		},
	} {
		g := build(G.Float64, 4, perceptron)
		spoil(&g, g.Losses.Graph().ByName("x")[0])
		_, err := g.Fit(t.Context(), optim.Settings{}, nil)
		wantError(t, err, want)
	}
}
