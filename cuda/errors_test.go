//go:build nvidia

package cuda

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/testdriver"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/vec"
)

func TestNoSuchGPU(t *testing.T) {
	count, err := Count()
	must(t, err)
	for _, ordinal := range []int{-1, count} {
		_, err := openGPU(ordinal, Options{})
		wantError(t, err, fmt.Sprint("no GPU ", ordinal), fmt.Sprint("finds ", count))
	}
}

// In a process whose driver fails from the start, package cu would exit before any test.
func TestProcessWithoutAGPU(t *testing.T) {
	const child = "NNTRAIN_TEST_WITHOUT_GPU"
	if os.Getenv(child) != "" {
		_, err := openGPU(0, Options{})
		wantError(t, err, "finds no GPU")
		return
	}
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), child+"=1", "CUDA_VISIBLE_DEVICES=-1", "NNTRAIN_TESTDRIVER_DEVICES=0")
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
}

func TestUnsuitableMachines(t *testing.T) {
	for _, c := range []struct {
		setting testdriver.Setting
		value   int
		words   []string
	}{
		{testdriver.Version, 11080, []string{"CUDA 11.8", "12.0 or later", "525"}},
		{testdriver.Capability, 61, []string{"capability 6.1", "7.0 or later"}},
		{testdriver.Memory, 1000, []string{"memory"}},
	} {
		t.Run(string(c.setting), func(t *testing.T) {
			testdriver.Set(t, c.setting, c.value)
			_, err := openGPU(0, Options{})
			wantError(t, err, c.words...)
		})
	}
}

func TestAdviceOnStarting(t *testing.T) {
	const stubLibrary = 34
	wantError(t, explainStart(stubLibrary, -1), "stub")
	wantError(t, explainStart(int(cu.SystemDriverMismatch), 12020), "different versions")
	wantError(t, explainStart(802, 12020), "fabricmanager")
	wantError(t, explainStart(804, 12020), "cuda-compat")
	wantError(t, explainStart(int(cu.Unknown), 12020), "does not start", "CUDA_ERROR_UNKNOWN")
}

func TestFailedModuleShowsTheCompilersLog(t *testing.T) {
	d := open(t)
	d.enter()
	defer d.leave()
	_, err := loadModule(strings.Replace(ptx, ".version 8.0", ".version 99.0", 1))
	wantError(t, err, "CUDA_ERROR_UNSUPPORTED_PTX_VERSION", "ptxas")
	wantError(t, named(errors.New("UnknownErrorCode:46")), "UNAVAILABLE")
}

func TestRoomStaysForTheLibraries(t *testing.T) {
	testdriver.Set(t, testdriver.Memory, 64<<20)
	d := open(t)
	d.New((64<<20 - d.heap.needed - 1<<20) / floatBytes)
	wantError(t, d.Wait(), "memory")
}

func TestOutOfMemoryCountsTheWholeSetUp(t *testing.T) {
	const huge = 1 << 40 // elements
	d, k := open(t), smallTask()
	base := int64(d.heap.needed)
	v := d.New(huge)
	d.Combine(v, []float64{1}, []vec.Vector{d.New(huge)})
	first, ok := errors.AsType[*linalg.OutOfMemoryError](d.Wait())
	if !ok || first.Needed != base+2*huge*floatBytes || first.Available <= 0 || first.Available >= huge || first.Device != d.Name() {
		t.Fatalf("Wait gave %v: %+v", d.Wait(), first)
	}

	roomy, settings := open(t), optim.Settings{BatchSize: 10}
	k.train(t, roomy, k.samples(20), settings, 0)
	_, err := k.prepare(d, k.samples(20), settings)
	if all, ok := errors.AsType[*linalg.OutOfMemoryError](err); !ok || all.Needed-first.Needed != int64(roomy.heap.needed)-base {
		t.Errorf("after a set-up of %d more bytes, the error is %v: %+v", int64(roomy.heap.needed)-base, err, all)
	}
}

func TestInjectedFailuresStick(t *testing.T) {
	for setting, word := range map[testdriver.Setting]string{
		testdriver.FailLaunch: "launching ", testdriver.FailKernel: "cuda:0", testdriver.FailProduct: "CUBLAS_STATUS",
	} {
		t.Run(string(setting), func(t *testing.T) {
			testdriver.Require(t)
			d := openWith(t, Options{NoGraphs: true})
			r := smallTask().train(t, d, smallTask().samples(20), optim.Settings{BatchSize: 10}, 1)
			testdriver.Set(t, setting, 3)
			err := r.Step()
			wantError(t, err, d.Name(), word)

			counted := testdriver.Count(t)
			if again := r.Step(); !errors.Is(again, d.Wait()) || !errors.Is(err, d.Wait()) || counted().Calls != 0 {
				t.Errorf("the next step gave %v after %d calls", again, counted().Calls)
			}
		})
	}
}

// life opens a device, trains, reads the result and closes it. A note counts as an error.
func life() (err error) {
	var notes strings.Builder
	defer func() {
		if notes.Len() > 0 {
			err = errors.Join(err, errors.New(notes.String()))
		}
	}()
	dev, err := openGPU(0, Options{Notes: &notes})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	k := task{"tiny", func(in data.Shape, classes int) (*nn.Network, error) {
		return nn.Sequential(in, nn.Conv(1, 2, 1, 0), nn.Flatten(), nn.Linear(classes))
	}, data.Shape{Channels: 1, Height: 3, Width: 3}, 2}
	r, err := k.prepare(dev, k.samples(4), optim.Settings{Method: "sgd", BatchSize: 4})
	if err != nil {
		return err
	}
	if err := r.run(3); err != nil {
		return err
	}
	dev.Read(make([]byte, r.start.Len*floatBytes), r.Weights())
	return dev.Wait()
}

func TestEveryStatusIsChecked(t *testing.T) {
	counted := testdriver.Count(t)
	must(t, life())
	whole := counted()
	if whole.LiveObjects != 0 || whole.LiveBytes != 0 || whole.Violations != 0 {
		t.Fatalf("a closed device left %+v; %s", whole, testdriver.Violation())
	}
	for n := 1; n <= whole.Calls; n++ {
		testdriver.Set(t, testdriver.FailCall, n)
		if life() == nil {
			t.Errorf("the failure of call %d of %d went unnoticed", n, whole.Calls)
		}
	}
}

func TestEveryAllocationMayFail(t *testing.T) {
	counted := testdriver.Count(t)
	must(t, life())
	for n := range counted().Allocations {
		counted := testdriver.Count(t)
		testdriver.Set(t, testdriver.FailAllocation, n+1)
		if err := life(); err != nil { // none if streaming made up for it
			wantError(t, err, "memory")
		}
		if c := counted(); c.LiveObjects != 0 || c.Violations != 0 || testdriver.Get(t, testdriver.FailAllocation) != 0 {
			t.Errorf("the failure of allocation %d left %+v; %s", n+1, c, testdriver.Violation())
		}
	}
}

func TestMisuseIsAnError(t *testing.T) {
	k := smallTask()
	for words, misuse := range map[string]func(d *gpu){
		"did not make":   func(d *gpu) { d.Combine(open(t).New(3), nil, nil) },
		"got 4 elements": func(d *gpu) { d.Combine(d.New(3), []float64{1}, []vec.Vector{d.New(4)}) },
		"got 5 bytes":    func(d *gpu) { d.Write(d.New(1), make([]byte, 5)) },
		"rows below 2":   func(d *gpu) { d.Feed(k.inputs(2), 1).Gather(d.New(192), []int32{2}, 0, device.Augment{}) },
		"192 are needed": func(d *gpu) { d.Feed(k.inputs(2), 1).Gather(d.New(191), []int32{1}, 0, device.Augment{}) },
		"was given 2": func(d *gpu) {
			x := device.Operand{Shape: k.shape, Batch: true}
			d.Layer(device.Spec{Op: op.Dropout{}, In: []device.Operand{x}, Result: x, MaxRows: 1}).Forward(device.Pass{Rows: 2}, &device.Tensors{})
		},
		"has no kernel":        func(d *gpu) { d.kernel("absent").integers(1).overThreads(1) },
		"4 arguments, not 2":   func(d *gpu) { d.kernel("totals").pointers(0, 0).overThreads(1) },
		"argument 2 of totals": func(d *gpu) { d.kernel("totals").pointers(0, 0).reals(1) },
		"argument 3 of totals": func(d *gpu) { d.kernel("totals").pointers(0, 0).integers(1, 1<<31) },
		"cannot multiply":      func(d *gpu) { d.multiply(products{}, dense(0, 2, 2), 1, dense(0, 2, 3), dense(0, 2, 2), 0) },
		"float32 is needed":    func(d *gpu) { d.Combine(d.Narrow(d.New(2)), nil, nil) },
		"closed":               func(d *gpu) { must(t, d.Close()); d.New(1) },
	} {
		d := open(t)
		misuse(d)
		wantError(t, d.Wait(), words)
	}
}
