//go:build nvidia

package cudnn

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/device/nvidia"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// realDNN returns the folder of NVIDIA's wheel, which must be the cuDNN that is loaded.
func realDNN(t *testing.T) string {
	folder := os.Getenv("NNTRAIN_TEST_CUDNN")
	if folder == "" {
		t.Skip("needs the real cuDNN: make test-cudnn")
	}
	l, err := nvidia.DNN()
	must(t, err)
	if filepath.Dir(l.Path) != filepath.Join(folder, "lib") {
		t.Fatalf("%s was loaded, and not the cuDNN in %s", l.Path, folder)
	}
	return folder
}

// constants reads the enumerations of a C header.
func constants(t *testing.T, path string) map[string]string {
	text, err := os.ReadFile(path)
	must(t, err)
	values := map[string]string{}
	for _, m := range regexp.MustCompile(`(CUDNN_\w+)\s+(?:CUDNN_DEPRECATED_ENUM\s+)?=\s+(\d+)`).FindAllStringSubmatch(string(text), -1) {
		values[m[1]] = m[2]
	}
	return values
}

func TestConstantsAreNVIDIAs(t *testing.T) {
	theirs, ours := constants(t, filepath.Join(realDNN(t), "include", "cudnn_graph.h")), constants(t, "constants.h")
	for name, value := range ours {
		if theirs[name] != value {
			t.Errorf("%s is %s, and %q in NVIDIA's header", name, value, theirs[name])
		}
	}
	if len(ours) == 0 {
		t.Error("no constant was read")
	}
}

// recorder notes the convolutions that a device is asked for, and prepares none.
type recorder struct {
	device.Device
	rows     int
	problems *[]Problem
}

func (r recorder) Layer(spec device.Spec) device.Layer {
	if _, ok := spec.Op.(op.Conv); !ok || spec.Conv().IsLinear() {
		return nil
	}
	p := Problem{Conv: spec.Conv(), Rows: r.rows}
	for _, p.Result = range []Tensor{X, W, Y, Y} {
		if p.ReLU = p.Result == Y && p.Conv.Biased && slices.Contains(*r.problems, p); !slices.Contains(*r.problems, p) && (p.Result != X || spec.In[0].Gradient) {
			*r.problems = append(*r.problems, p)
		}
	}
	return nil
}

// shipped returns the products of every model, on the images that it is meant for.
func shipped(t *testing.T) (problems []Problem) {
	image := func(channels, side int) data.Shape { return data.Shape{Channels: channels, Height: side, Width: side} }
	for _, m := range []struct {
		build func(data.Shape, int) (*nn.Network, error)
		input data.Shape
		rows  int
	}{
		{models.DNNReLU, image(1, 28), 500}, {models.DNNSoftplus, image(1, 28), 500}, {models.LeNet, image(3, 32), 500}, {models.VGG11, image(3, 32), 500},
		{models.ResNet18, image(3, 224), 32}, {models.ResNet34, image(3, 224), 32}, {models.ResNet50, image(3, 224), 32},
	} {
		net, err := m.build(m.input, 10)
		must(t, err)
		host := cpu.New(1)
		_, err = program.Compile(net, recorder{host, m.rows, &problems}, program.Options{MaxSegment: 1})
		must(t, errors.Join(err, host.Close()))
	}
	return problems
}

// The real cuDNN builds plans with no GPU, though it cannot run them.
func TestRealPlansForEveryModel(t *testing.T) {
	const mostWorkspace = 256 << 20
	notes := constants(t, filepath.Join(realDNN(t), "include", "cudnn_graph.h"))
	has := func(plan *Plan, note string) bool {
		return slices.ContainsFunc(plan.notes, func(n int32) bool { return notes["CUDNN_NUMERICAL_NOTE_"+note] == string('0'+n) })
	}
	problems := shipped(t)
	for _, g := range gpus {
		planner, err := Describe(g.json())
		must(t, err)
		for i, precision := range []string{"float32", "tf32", "bfloat16"} {
			var asked, found [2]int // plain, and fused
			tensorCores := 0
			for _, p := range problems {
				p.TensorCores, p.BFloat16 = i > 0, i > 1
				fused := 0
				if p.ReLU {
					fused = 1
				}
				asked[fused]++
				plan, err := planner.Plan(p, p.MostWorkspace(mostWorkspace))
				if errors.Is(err, ErrNoEngine) {
					continue
				} else if err != nil {
					t.Fatalf("%s, %v: %v", g.name, p, err)
				}
				if found[fused]++; has(plan, "TENSOR_CORE") {
					tensorCores++
				}
				if has(plan, "NONDETERMINISTIC") || plan.Workspace > mostWorkspace {
					t.Errorf("%s, %v: took %+v", g.name, p, plan)
				}
			}
			t.Logf("%s, %s: plans for %d of %d products and %d of %d fusions; %d on tensor cores", g.name, precision, found[0], asked[0], found[1], asked[1], tensorCores)
			if wanted := i > 0 && g.capability >= 80; (wanted || i == 0) && (found[0] < asked[0] || found[1] == 0 || (tensorCores > 0) != wanted) {
				t.Errorf("%s, %s: an engine is missing, or the use of tensor cores is wrong", g.name, precision)
			}
		}
		must(t, planner.Close())
	}
}

func TestRealCuDNNJudgesOurDescriptors(t *testing.T) {
	realDNN(t)
	planner, err := Describe(gpus[1].json())
	must(t, err)
	defer func() { must(t, planner.Close()) }()
	shape := data.Shape{Channels: 32, Height: 16, Width: 16}
	for name, c := range map[string]device.Conv{
		"depthwise":      {KernelH: 3, KernelW: 3, Padding: 1, Groups: 32},
		"grouped":        {KernelH: 3, KernelW: 3, Padding: 1, Groups: 2},
		"uneven padding": {KernelH: 2, KernelW: 2, Groups: 1},
	} {
		c.In, c.Out, c.Stride = shape, shape, 1
		for _, result := range []Tensor{X, W, Y} {
			if _, err := planner.Plan(Problem{Conv: c, Rows: 64, Result: result, TensorCores: true}, 1<<28); err != nil && !errors.Is(err, ErrNoEngine) {
				t.Errorf("%s: %v", name, err)
			}
		}
		c.Out.Height -= 3
		if _, err := planner.Plan(Problem{Conv: c, Rows: 64, Result: Y}, 1<<28); err == nil || errors.Is(err, ErrNoEngine) {
			t.Errorf("%s with a wrong output gave %v", name, err)
		}
	}
}
