package train

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/vec"
)

// tanhNetwork is least squares with two hidden layers.
func tanhNetwork(b *builder) *G.Node {
	x := b.input("x", 4)
	for i, outputs := range []int{32, 32, 2} {
		product := G.Must(G.Mul(x, b.parameter(fmt.Sprint("w", i), x.Shape()[1], outputs)))
		if x = G.Must(G.BroadcastAdd(product, b.parameter(fmt.Sprint("b", i), 1, outputs), nil, []byte{0})); i < 2 {
			x = G.Must(G.Tanh(x))
		}
	}
	return G.Must(G.Mean(G.Must(G.Square(G.Must(G.Sub(x, b.input("y", 2))))), 1))
}

// penalised has an image, a maximum, a transpose and a regulariser.
func penalised(b *builder) *G.Node {
	w := b.parameter("w", 3, 24)
	scores := G.Must(G.Mul(G.Must(G.Reshape(b.input("x", 2, 3, 4), tensor.Shape{b.rows, 24})), G.Must(G.Transpose(w))))
	residuals := G.Must(G.Sub(G.Must(G.Max(G.Must(G.Rectify(scores)), 1)), b.input("y")))
	return G.Must(G.Add(G.Must(G.Abs(residuals)), G.Must(G.Mean(G.Must(G.Square(w))))))
}

func TestACompiledGraphTrainsAsGorgoniasOpsDo(t *testing.T) {
	for name, losses := range map[string]func(*builder) *G.Node{"tanh": tanhNetwork, "penalised": penalised} {
		s := optim.Settings{Method: "sgd", Rate: 0.1, BatchSize: 10, Steps: 8}
		compiled, exact := build(tensor.Float32, 5, losses), build(tensor.Float64, 5, losses)
		compiled.NotCompiled = func(cause error) { t.Errorf("%s: %v", name, cause) }
		var seen [2][]float64
		for i, g := range []Graph{compiled, exact} {
			if i == 1 {
				g.NotCompiled = func(cause error) { wantError(t, cause, "float64") }
			}
			_, err := g.Fit(t.Context(), s, func(p optim.Progress) error {
				seen[i] = append(append(seen[i], p.Loss), g.weights()...)
				return nil
			})
			must(t, err)
		}
		if slices.Equal(exact.weights(), build(tensor.Float64, 5, losses).weights()) || len(seen[0]) != len(seen[1]) {
			t.Fatalf("%s: nothing trained", name)
		}
		wantClose(t, name, seen[0], seen[1], 1e-5)
	}
}

func TestAGraphThatCannotBeCompiledSaysWhy(t *testing.T) {
	g, s := build(tensor.Float32, 5, perceptron), optim.Settings{Steps: 1}
	var cause error
	g.NotCompiled = func(err error) { cause = err }
	_, err := g.Fit(t.Context(), s, nil)
	must(t, err)
	wantError(t, cause, "Softmax")

	g.Device.Open = func() (vec.Space, error) { return cpu.New(1), nil }
	_, err = g.Fit(t.Context(), s, nil)
	wantError(t, err, "Softmax")
}

func TestAModelLearnsNumbersThroughItsOwnLayerAndKeepsWhatIsFrozen(t *testing.T) {
	set := &data.Set{Shape: data.Shape{Channels: 1, Height: 1, Width: 1}, Mean: []float64{0}, Std: []float64{1}}
	for i := range 100 {
		x := float64(i)/25 - 2
		set.Values, set.Targets = append(set.Values, float32(x)), append(set.Targets, float32(math.Sin(2*x)), float32(x*x))
	}
	sine := nn.Custom("sine", func(x *G.Node, _ nn.NewParameter) (*G.Node, error) { return G.Sin(x) })
	net, err := nn.Sequential(set.Shape, nn.Linear(16), sine, nn.Linear(16), sine, nn.Linear(2))
	must(t, err)
	net, err = net.WithLoss(nn.MSE())
	must(t, err)
	net, err = net.Freeze("0")
	must(t, err)
	model, err := NewModel(net, 1)
	must(t, err)
	before := model.tensors
	_, err = model.Fit(t.Context(), set, optim.Settings{BatchSize: 100, Steps: 300, LineSearch: "wolfe", Rate: 1, Cautious: 1e-9}, nil)
	must(t, err)
	var file bytes.Buffer
	must(t, model.Save(&file))
	model, err = LoadModel(net, &file)
	must(t, err)
	predictions, err := model.Predict(t.Context(), set)
	must(t, err)
	for i, p := range predictions {
		wantClose(t, "prediction", p.Outputs, op.Convert[float64](set.Targets[2*i:][:2]), 0.05)
	}
	if !reflect.DeepEqual(model.tensors[:2], before[:2]) || net.Parameters() != 17*16+17*2 {
		t.Errorf("the frozen layer changed, or counts among the %d parameters", net.Parameters())
	}
}

// BenchmarkTanhNetwork times a step of SGD on 256 samples: through Graph.Fit, and on Gorgonia's tape machine.
func BenchmarkTanhNetwork(b *testing.B) {
	const rows = 256
	graph := func() Graph {
		g := build(tensor.Float32, rows, tanhNetwork)
		for node := range g.Data {
			g.Data[node] = (&builder{dtype: tensor.Float32, random: rand.New(rand.NewPCG(3, 4))}).noise(node.Shape()...)
		}
		return g
	}
	b.Run("compiled", func(b *testing.B) {
		g := graph()
		g.NotCompiled = func(cause error) { b.Fatal(cause) }
		if _, err := g.Fit(b.Context(), optim.Settings{Method: "sgd", Rate: 0.01, BatchSize: rows, Steps: b.N}, nil); err != nil {
			b.Fatal(err)
		}
	})
	b.Run("tape machine", func(b *testing.B) {
		g := graph()
		_, err := G.Grad(G.Must(G.Mean(g.Losses)), g.Parameters...)
		machine, solver := G.NewTapeMachine(g.Losses.Graph(), G.BindDualValues(g.Parameters...)), G.NewVanillaSolver(G.WithLearnRate(0.01))
		for node, values := range g.Data {
			err = errors.Join(err, G.Let(node, values))
		}
		for b.Loop() {
			if err = errors.Join(err, machine.RunAll(), solver.Step(G.NodesToValueGrads(g.Parameters))); err != nil {
				b.Fatal(err)
			}
			machine.Reset()
		}
	})
}
