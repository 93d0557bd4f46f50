//go:build nvidia

package cuda

import (
	"errors"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/device/testdriver"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

func TestSharedTable(t *testing.T) {
	open(t) // keeps the context alive, which a real driver is slow to make
	for _, check := range devicetest.Checks() {
		t.Run(check.Name, func(t *testing.T) {
			if check.Slow && testing.Short() {
				t.Skip("slow")
			}
			t.Parallel()
			must(t, check.Run(open(t)))
		})
	}
}

func TestEveryMapHasAKernelAndNoOtherOpDoes(t *testing.T) {
	d := open(t)
	for symbol, m := range op.StockMaps() {
		if d.Fuse([]op.Op{m}) != 1 {
			t.Errorf("%s has no kernel", symbol)
		}
	}
	for _, a := range op.Activations() {
		if d.Fuse([]op.Op{a}) != 1 || d.Fuse([]op.Op{op.Conv{}, a}) != 1+flag(a.Monotonic) {
			t.Errorf("%s lacks a kernel", a.Name())
		}
	}
	unknown := &op.Activation{Monotonic: true}
	if d.Fuse([]op.Op{unknown}) != 0 || d.Fuse([]op.Op{op.Conv{}, unknown}) != 1 || d.Fuse([]op.Op{op.Flatten{}}) != 0 {
		t.Error("an op with no kernel was accepted")
	}
}

// The table's convolutions go to cuDNN, and its batches fit one chunk unless the chunks are made tiny.
func TestConvolutionsInChunksAndWithoutCuDNN(t *testing.T) {
	ran, chosen := 0, regexp.MustCompile(`^tape/.*(conv|micro-batches|group|depthwise|padding|frozen)`)
	for _, check := range devicetest.Checks() {
		if check.Slow || !chosen.MatchString(check.Name) {
			continue
		}
		ran++
		t.Run(check.Name, func(t *testing.T) {
			t.Parallel()
			for _, c := range []struct {
				noCuDNN    bool
				chunkBytes int
			}{{true, 1}, {true, 24_000}, {false, 6_000}} {
				d := openWith(t, Options{NoCuDNN: c.noCuDNN})
				d.chunkBytes = c.chunkBytes
				must(t, check.Run(d))
			}
		})
	}
	if ran == 0 {
		t.Error("the table has none of the cases that this test names")
	}
}

func TestTasksAgreeWithTheCPU(t *testing.T) {
	const (
		steps         = 3
		lossTolerance = 1e-3
	)
	for _, k := range paperTasks() {
		for _, c := range []struct {
			optim.Settings
			tolerance float64 // of the distance between the final weights, as a share of how far they moved
		}{
			{optim.Settings{Method: "sgd", Rate: 1e-4, Momentum: 0.9}, 1e-2},
			{optim.Settings{Method: "lbfgs", Rate: 1e-4, Memory: 1, Overlap: 0.5}, 1e-2},
			// Adam takes a whole step along a gradient that is only rounding, like a bias's before batch normalisation.
			{optim.Settings{Method: "adam", Rate: 1e-6}, 5e-2},
		} {
			t.Run(k.name+"/"+c.Method, func(t *testing.T) {
				if testing.Short() && strings.HasSuffix(k.name, "vgg11") {
					t.Skip("slow")
				}
				t.Parallel()
				host := cpu.New(1)
				defer func() { must(t, host.Close()) }()
				c.BatchSize = 4
				set := k.samples(20)
				got, want := k.train(t, open(t), set, c.Settings, steps), k.train(t, host, set, c.Settings, steps)
				for i, loss := range want.losses {
					if !(math.Abs(got.losses[i]-loss) <= lossTolerance*loss) {
						t.Errorf("step %d has the loss %v, and %v on the CPU", i+1, got.losses[i], loss)
					}
				}
				if skipped := got.Progress().PairsSkipped; skipped != want.Progress().PairsSkipped || skipped == steps-1 {
					t.Errorf("%d pairs were skipped, and %d on the CPU", skipped, want.Progress().PairsSkipped)
				}
				end := read(t, host, want.Weights())
				apart := distance(read(t, got.dev, got.Weights()), end) / distance(read(t, host, want.start), end)
				if t.Logf("the weights differ by %.2g of their move", apart); !(apart <= c.tolerance) {
					t.Errorf("that is more than %v", c.tolerance)
				}
			})
		}
	}
}

func TestResNet18AgreesWithTheCPUAndResumes(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	// At 32 pixels the last stage has one, and normalising the two samples of an overlap then magnifies rounding.
	k := task{"resnet18", models.ResNet18, data.Shape{Channels: 3, Height: 33, Width: 33}, 3}
	set := k.samples(48)
	for _, settings := range []optim.Settings{{Method: "lbfgs", Rate: 1e-4, Memory: 1, Overlap: 0.5, BatchSize: 8}, {Method: "auto", Steps: 100, BatchSize: 8}} {
		t.Run(settings.Method, func(t *testing.T) {
			got, want := k.train(t, open(t), set, settings, 1), k.train(t, hostDevice(t), set, settings, 1)
			end := read(t, want.dev, want.Weights())
			apart := distance(read(t, got.dev, got.Weights()), end) / distance(read(t, want.dev, want.start), end)
			if t.Logf("the weights differ by %.2g of their move", apart); !(apart <= 1e-2) || !(math.Abs(got.losses[0]/want.losses[0]-1) <= 1e-3) {
				t.Errorf("the loss is %v, and %v on the CPU", got.losses, want.losses)
			}

			state, err := got.State()
			must(t, err)
			resumed := k.train(t, open(t), set, settings, 0)
			must(t, resumed.Restore(state.Scalars, func(name string, dst vec.Vector) error {
				i := slices.IndexFunc(state.Vectors, func(v core.NamedVector) bool { return v.Name == name })
				resumed.dev.Write(dst, bytesOf(read(t, got.dev, state.Vectors[i].Vector)))
				return nil
			}))
			got.losses = nil
			must(t, errors.Join(got.run(1), resumed.run(1)))
			wantSameBits(t, resumed, got)
		})
	}
}

func distance(a, b []float32) float64 {
	sum := 0.0
	for i := range a {
		difference := float64(a[i]) - float64(b[i])
		sum += difference * difference
	}
	return math.Sqrt(sum)
}

// Several devices work at once, on every GPU, and each step of each runs on a thread that is new to it.
func TestDevicesOnManyThreads(t *testing.T) {
	const steps = 4
	if testdriver.Present() {
		testdriver.Set(t, testdriver.Devices, 2)
	}
	count, err := Count()
	must(t, err)
	k, settings := smallTask(), optim.Settings{BatchSize: 10}
	set := k.samples(30)

	runs := make([]*training, 2*count)
	for i := range runs {
		dev, err := openGPU(i/2, Options{})
		must(t, err)
		t.Cleanup(func() { must(t, dev.Close()) })
		runs[i] = k.train(t, dev, set, settings, 0)
	}
	for range steps {
		var group sync.WaitGroup
		for _, r := range runs {
			group.Go(func() {
				runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
				if err := r.run(1); err != nil {
					t.Error(err)
				}
			})
		}
		group.Wait()
	}
	for i := 0; i < len(runs); i += 2 {
		wantSameBits(t, runs[i], runs[i+1])
	}
	wantSameBits(t, runs[0], k.train(t, open(t), set, settings, steps))
}
