//go:build nvidia

package cuda

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/data/cifar"
	"github.com/nntrain/nntrain/data/mnist"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/device/testdriver"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

// gradients returns those of the first rows of the set, at each of the weights.
func (k task) gradients(t *testing.T, dev device.Device, set *data.Set, rows int, weights ...[]float32) (all [][]float32) {
	t.Helper()
	net, err := k.build(k.shape, k.classes)
	must(t, err)
	p, err := program.Compile(net, dev, program.Options{MaxSegment: rows, Seed: 1})
	must(t, err)
	objective, err := p.Bind(dataset.FromData(set))
	must(t, err)
	w, segment := dev.New(p.Parameters()), core.Segment{Gradient: dev.New(p.Parameters())}
	p.Initialize(w)
	for row := range rows {
		segment.Rows = append(segment.Rows, int32(row))
	}
	for _, values := range weights {
		if values != nil {
			dev.Write(w, bytesOf(values))
		}
		must(t, objective.Evaluate(w, []core.Segment{segment}))
		all = append(all, read(t, dev, segment.Gradient))
	}
	return all
}

func hostDevice(t *testing.T) device.Device {
	host := cpu.New(1)
	t.Cleanup(func() { must(t, host.Close()) })
	return host
}

func relativeError(got, want []float32) float64 {
	return distance(got, want) / distance(want, make([]float32, len(want)))
}

func TestEachPrecisionRoundsAsMuchAsItShould(t *testing.T) {
	const rows = 6
	k := blockTask()
	set := k.samples(rows)
	want := k.gradients(t, hostDevice(t), set, rows, nil)[0]
	for _, c := range []struct {
		Options
		name        string
		least, most float64
	}{{Options{}, "", 0, 1e-5}, {Options{TF32: true}, "TF32", 1e-5, 2e-2}, {Options{BFloat16: true}, "bfloat16", 2e-3, 0.15}} {
		for _, c.NoCuDNN = range []bool{false, true} {
			for _, chunkBytes := range []int{1, 1 << 20} {
				d := openWith(t, c.Options)
				if d.chunkBytes = chunkBytes; !d.options.TF32 && c.name != "" {
					t.Skip("the GPU has no such tensor cores")
				}
				e := relativeError(k.gradients(t, d, set, rows, nil)[0], want)
				// A real GPU need not take tensor cores for so small a network.
				if t.Logf("%+v: %.2g", c, e); !(e <= c.most) || testdriver.Present() && e < c.least || !strings.Contains(d.Name(), c.name) {
					t.Errorf("the gradient on %s is off by %.2g", d.Name(), e)
				}
			}
		}
	}
}

func TestEveryOptimizerLearnsInBFloat16(t *testing.T) {
	const steps = 6
	k := blockTask()
	set := k.samples(8)
	for _, s := range []optim.Settings{
		{Method: "sgd", Rate: 0.05}, {Method: "adam", Rate: 0.01}, {Method: "muon"}, {Method: "soap"}, {Method: "auto"},
		{Method: "lbfgs", Rate: 0.05}, {Method: "lbfgs", Scaling: "kronecker"},
	} {
		s.BatchSize, s.Steps = 8, steps
		got, want := k.train(t, openWith(t, Options{BFloat16: true}), set, s, steps), k.train(t, hostDevice(t), set, s, steps)
		if first, last := got.losses[0], slices.Min(got.losses[1:]); !(math.Abs(first/want.losses[0]-1) < 1e-2 && last < first) {
			t.Errorf("%s %s: the losses are %v, and %v on the CPU", s.Method, s.Scaling, got.losses, want.losses)
		}
	}
}

func TestTensorCoresAreOffUnlessAsked(t *testing.T) {
	for _, c := range []struct {
		Options
		capability int
		used       bool
	}{{Options{}, 80, false}, {Options{TF32: true}, 80, true}, {Options{BFloat16: true}, 80, true}, {Options{BFloat16: true}, 75, false}} {
		testdriver.Set(t, testdriver.Capability, c.capability)
		d := openWith(t, c.Options)
		counted := testdriver.Count(t)
		smallTask().train(t, d, smallTask().samples(8), optim.Settings{Method: "sgd", BatchSize: 8}, 1)
		n := counted()
		if n.Products == 0 || n.TF32Products != flag(c.used)*n.Products || n.Convolutions == 0 || n.TensorConvolutions != flag(c.used)*n.Convolutions {
			t.Errorf("%+v: %s counted %+v", c, d.Name(), n)
		}
		v := d.New(3)
		d.Multiply(v.Slice(0, 1).Matrix(1, 1), v.Slice(1, 1).Matrix(1, 1), v.Slice(2, 1).Matrix(1, 1), 1, 0)
		if must(t, d.Wait()); counted().TF32Products != n.TF32Products {
			t.Errorf("%+v: an optimizer's product was TF32", c)
		}
	}
}

// TestRoundingOfY prints the table of docs/measurements/gpu.md: the errors of each precision against the CPU.
func TestRoundingOfY(t *testing.T) {
	root := os.Getenv("NNTRAIN_MEASURE_DATA")
	if root == "" {
		t.Skip("a measurement: make measure-rounding")
	}
	digits, _, err := mnist.Load(filepath.Join(root, "mnist"))
	must(t, err)
	photos, _, err := cifar.Load10(filepath.Join(root, "cifar10"))
	must(t, err)
	tasks := paperTasks()
	for _, c := range []struct {
		task
		set          *data.Set
		batch, steps int
	}{{tasks[3], digits, 200, 300}, {tasks[5], digits, 200, 100}, {tasks[4], digits, 200, 100}, {tasks[2], photos, 200, 300}, {tasks[0], photos, 100, 20}} {
		t.Run(c.name, func(t *testing.T) {
			host := hostDevice(t)
			r := c.train(t, host, c.set, optim.Settings{Rate: 0.1, BatchSize: c.batch, Overlap: 0.2}, c.steps)
			before := read(t, host, r.Weights())
			must(t, r.Step())
			s := subtract(read(t, host, r.Weights()), before)
			points := [][]float32{before, before, before}
			for i, length := range []float32{1, 0.01} {
				points[1+i] = make([]float32, len(s))
				for j := range s {
					points[1+i][j] = before[j] + length*s[j]
				}
			}
			want := c.gradients(t, host, c.set, c.batch/5, points...)
			for _, d := range []device.Device{open(t), openWith(t, Options{TF32: true}), openWith(t, Options{BFloat16: true})} {
				got := c.gradients(t, d, c.set, c.batch/5, points...)
				line := fmt.Sprintf("%s, %s: gradient %.1e", c.name, d.Name(), relativeError(got[0], want[0]))
				for i, step := range []string{"the step", "a hundredth of it"} {
					y, exact := subtract(got[1+i], got[0]), subtract(want[1+i], want[0])
					line += fmt.Sprintf("; %s: y %.1e, s·y %.1e", step, relativeError(y, exact), math.Abs(dot(s, y)/dot(s, exact)-1))
				}
				if t.Log(line); !(relativeError(got[0], want[0]) < 1) {
					t.Error("the gradient is wrong")
				}
			}
		})
	}
}

func subtract(a, b []float32) []float32 {
	difference := make([]float32, len(a))
	for i := range a {
		difference[i] = a[i] - b[i]
	}
	return difference
}

func dot(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}
