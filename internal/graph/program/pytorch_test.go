package program_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// peerConfigs has the networks of testdata/networks.py as a user would write them.
func peerConfigs() map[string]string {
	configs := map[string]string{
		"convolutions": `layers: [conv: {outputs: 6, kernel: 4, padding: same, bias: false},
  conv: {outputs: 4, kernel: 3, stride: 2, padding: 1, groups: 2}, conv: {outputs: 4, kernel: 3, padding: same, groups: 4},
  conv: {outputs: 8, kernel: 2, groups: 4}, flatten, linear: {bias: false}]`,
		"pooling": `layers: [conv: {outputs: 4, kernel: 1}, maxpool: {kernel: 3, stride: 2, padding: 1},
  avgpool: {kernel: 3, stride: 1, padding: 1}, avgpool: {stride: 3}, flatten, linear]`,
		"normalisation": "layers: [conv: {outputs: 6, kernel: 3, stride: 2}, groupnorm: 3, flatten, layernorm, linear: 8, layernorm, linear]",
		"branches": `x-block: &block [residual: [conv: {outputs: 4, kernel: 3, padding: same, bias: false}, batchnorm], tanh]
layers: [conv: {outputs: 4, kernel: 3}, *block, *block,
  residual: {layers: [conv: {outputs: 5, kernel: 3, stride: 2, padding: 1}], shortcut: [conv: {outputs: 5, kernel: 1, stride: 2}]},
  concat: [[], [conv: {outputs: 2, kernel: 1}, tanh]], flatten, linear]`,
		"resnet18": "model: resnet18", "resnet34": "model: resnet34", "resnet50": "model: resnet50",
	}
	for _, a := range op.Activations() {
		configs[a.Name()] = fmt.Sprintf("layers: [flatten, linear: 7, %s, linear]", a.Name())
	}
	for _, loss := range []string{"mse", "huber"} {
		configs[loss] = "layers: [flatten, linear: 7, [], linear]\ntask: regression\nloss: " + loss
	}
	return configs
}

// runForPeer writes a network's weights and a batch, and returns what the peer is to find.
func runForPeer(t *testing.T, path, text string) []weights.Tensor {
	const rows, outputs = 6, 3
	document, err := config.Parse("test.yaml", []byte(text+"\ndata: {name: csv, train: rows.csv}"))
	check(t, err)
	cfg, _, err := document.Resolve()
	check(t, err)
	shape := data.Shape{Channels: 3, Height: 9, Width: 9}
	if cfg.Model != "" {
		shape.Height, shape.Width = 64, 48
	}
	net, err := cfg.Network(shape, outputs)
	check(t, err)
	set := dataset.FromData(devicetest.Samples(shape, outputs, rows, 0))
	targets := weights.New("targets", []int{rows}, op.Convert[float32](set.Targets.Classes))
	if cfg.Task == config.Regression {
		set.Targets = dataset.Targets{Values: slices.Repeat([]float32{-3, 0.2, 0.9, 0, 2, -0.4}, outputs)}
		targets = weights.New("targets", []int{rows, outputs}, set.Targets.Values)
	}
	dev := newCPU(t, 2)
	p, err := program.Compile(net, dev, program.Options{MaxSegment: rows, Seed: 1})
	check(t, err)
	objective, err := p.Bind(set)
	check(t, err)
	w, x := dev.New(p.Parameters()), make([]float32, rows*shape.Size())
	segments := []core.Segment{{Rows: []int32{0, 1, 2, 3, 4, 5}, Gradient: dev.New(p.Parameters())}}
	p.Initialize(w)
	if cfg.Model != "" {
		dampBranches(t, p, w)
	}
	check(t, set.Inputs.Gather(x, segments[0].Rows))
	check(t, objective.Evaluate(w, segments)) // so that the running statistics are not the initial ones

	stored, err := p.Export(w)
	check(t, err)
	for file, tensors := range map[string][]weights.Tensor{
		".weights": stored, ".batch": {weights.New("x", []int{rows, shape.Height, shape.Width, shape.Channels}, x), targets},
	} {
		content, err := weights.Encode(tensors)
		check(t, errors.Join(err, os.WriteFile(path+file, content, 0o666)))
	}
	var evaluated []float32
	check(t, p.Predict(t.Context(), w, set.Inputs, func(_ int, part []float32) { evaluated = append(evaluated, part...) }))
	check(t, objective.Evaluate(w, segments))
	results, err := p.Export(segments[0].Gradient)
	check(t, err)
	return append(results, weights.New("outputs", nil, evaluated), weights.New("loss", nil, []float64{segments[0].Loss}))
}

// dampBranches shrinks the scale that ends each residual branch, without which fifty layers magnify rounding.
func dampBranches(t *testing.T, p *program.Program, w vec.Vector) {
	tensors, err := p.Export(w)
	check(t, err)
	for i, tensor := range tensors {
		if strings.HasSuffix(tensor.Name, "bn2.weight") || strings.HasSuffix(tensor.Name, "bn3.weight") {
			tensors[i] = weights.New(tensor.Name, tensor.Shape, slices.Repeat([]float32{0.2}, tensor.Len()))
		}
	}
	check(t, p.Import(w, tensors))
}

// distances returns ‖a − b‖ and ‖b‖.
func distances(a, b weights.Tensor) (apart, length float64) {
	for i := range b.Len() {
		apart, length = apart+(a.At(i)-b.At(i))*(a.At(i)-b.At(i)), length+b.At(i)*b.At(i)
	}
	return math.Sqrt(apart), math.Sqrt(length)
}

func TestEveryLayerAndResNetMatchesPyTorch(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("NNTRAIN_TEST_PYTHON is not set")
	}
	dir, ours := t.TempDir(), map[string][]weights.Tensor{}
	for name, text := range peerConfigs() {
		ours[name] = runForPeer(t, filepath.Join(dir, name), text)
	}
	if out, err := exec.Command(python, append([]string{"testdata/networks.py", dir}, slices.Collect(maps.Keys(ours))...)...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for name, got := range ours {
		exact, exactErr := weights.Read(filepath.Join(dir, name+".float64"))
		rounded, roundedErr := weights.Read(filepath.Join(dir, name+".float32"))
		check(t, errors.Join(exactErr, roundedErr))
		slices.SortFunc(got, func(a, b weights.Tensor) int { return strings.Compare(a.Name, b.Name) })
		if len(got) != len(exact) {
			t.Fatalf("%s: %d tensors, and PyTorch has %d", name, len(got), len(exact))
		}
		for i, want := range exact {
			apart, length := distances(got[i], want)
			noise, _ := distances(rounded[i], want)
			limit := 1e-5 * length
			if length < 1e-12 { // a gradient that is zero but for rounding
				limit = 10 * noise
			}
			// Among millions of ReLUs, rounding flips a few. That moves the gradients before them, as it does PyTorch's own.
			if isGradient := strings.HasSuffix(want.Name, "weight") || strings.HasSuffix(want.Name, "bias"); strings.HasPrefix(name, "resnet") {
				limit = map[bool]float64{false: 1e-4, true: 3e-2}[isGradient] * length
			}
			if !(apart <= limit) {
				t.Errorf("%s: %s is off by %.3g of %.3g, and PyTorch's own float32 by %.3g", name, want.Name, apart, length, noise)
			}
		}
	}
}
