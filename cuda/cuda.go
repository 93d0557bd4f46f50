//go:build nvidia

// Package cuda runs networks on an NVIDIA GPU: give a [train.Model] a [Device]. It needs cgo, CUDA 12 and the
// build tag nvidia.
//
// Convolutions go to cuDNN, matrix products to cuBLAS, and all else to the kernels in the folder kernels. A device
// queues its work for a stream of its own, and replays as a CUDA graph what repeats.
// Any goroutine may use it, one at a time, and several devices may share a GPU.
package cuda

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
	"github.com/nntrain/nntrain/train"
)

// Options are fixed when a device is opened.
type Options struct {
	// TF32 lets convolutions and linear layers round their inputs to 10 bits of mantissa. BFloat16 also holds
	// the activations around convolutions with 7 bits. Both take effect from compute capability 8.0.
	TF32, BFloat16 bool

	NoCuDNN  bool // leaves convolutions to nntrain's own kernels
	NoGraphs bool // launches every kernel by itself

	// Notes gets a line when the device has to do without cuDNN or graphs. Nil is os.Stderr.
	Notes io.Writer
}

// The fractions of a GPU's memory, and their limits in bytes. They follow from its total memory, not from what is
// free, because they decide the order of sums.
const (
	activationFraction, mostActivations = 8, 1 << 30
	chunkFraction, mostChunk            = 16, 256 << 20
	reserveFraction, mostReserve        = 32, 256 << 20
	headroomFraction, mostHeadroom      = 16, 512 << 20
)

// gpu is a device.Device. Whatever calls the driver lies between enter and leave. Once it has failed, it does nothing.
type gpu struct {
	id         cu.Device
	name       string
	capability int // 75 is 7.5
	context    cu.CUContext
	stream     cu.Stream
	module     cu.Module
	blas       blas
	dnn        dnn
	options    Options
	err        error
	entered    int // calls of enter that have not left

	kernels    map[string]*kernel
	kernelList []*kernel
	mostBlocks int // of a grid

	activationBytes int // of a micro-batch
	chunkBytes      int // of a convolution's workspace

	heap    heap
	staging staging
	queue   queue
	graphs  graphs
}

// Device is GPU number ordinal, counted from 0. It holds nothing: each call of a model opens the GPU, or reports
// why it cannot, and closes it again.
func Device(ordinal int, options Options) train.Device {
	return train.Device{Open: func() (vec.Space, error) { return openGPU(ordinal, options) }}
}

func openGPU(ordinal int, options Options) (device.Device, error) {
	count, err := Count()
	if err != nil {
		return nil, err
	}
	if ordinal < 0 || ordinal >= count {
		return nil, fmt.Errorf("there is no GPU %d: the driver finds %d, numbered from 0", ordinal, count)
	}
	d := &gpu{options: options}
	if err := d.identify(ordinal); err != nil {
		return nil, err
	}
	if d.context, err = d.id.RetainPrimaryCtx(); err != nil {
		return nil, fmt.Errorf("%s: starting a context: %w; see in nvidia-smi whether another program holds the GPU or its memory", d.name, named(err))
	}
	d.start()
	if err := d.Wait(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// identify reads the GPU's properties.
func (d *gpu) identify(ordinal int) (err error) {
	if d.id, err = cu.GetDevice(ordinal); err != nil {
		return fmt.Errorf("finding GPU %d: %w", ordinal, err)
	}
	model, nameErr := d.id.Name()
	total, memoryErr := d.id.TotalMem()
	major, majorErr := d.id.Attribute(cu.ComputeCapabilityMajor)
	minor, minorErr := d.id.Attribute(cu.ComputeCapabilityMinor)
	multiprocessors, countErr := d.id.Attribute(cu.MultiprocessorCount)
	if err := errors.Join(nameErr, memoryErr, majorErr, minorErr, countErr); err != nil {
		return fmt.Errorf("reading the properties of GPU %d: %w", ordinal, err)
	}
	o := &d.options
	o.TF32 = (o.TF32 || o.BFloat16) && major >= tensorCapability
	o.BFloat16 = o.BFloat16 && o.TF32
	if o.BFloat16 {
		model += ", bfloat16"
	} else if o.TF32 {
		model += ", TF32"
	}
	d.name = fmt.Sprintf("cuda:%d (%s)", ordinal, model)
	if major < leastCapability {
		return fmt.Errorf("%s has compute capability %d.%d, and nntrain needs %d.0 or later", d.name, major, minor, leastCapability)
	}
	d.capability = 10*major + minor
	if err := checkBLAS(d.capability); err != nil {
		return fmt.Errorf("%s: %w", d.name, err)
	}
	d.mostBlocks = blocksPerMultiprocessor * multiprocessors
	d.activationBytes = min(int(total)/activationFraction, mostActivations)
	d.chunkBytes = min(int(total)/chunkFraction, mostChunk)
	d.heap.reserve = min(int(total)/reserveFraction, mostReserve)
	d.heap.headroom = min(int(total)/headroomFraction, mostHeadroom)
	return nil
}

func (d *gpu) start() {
	d.enter()
	defer d.leave()
	if d.failed() {
		return
	}
	var err error
	d.stream, err = cu.MakeStream(cu.NonBlocking)
	if !d.check("making a stream", err) || !d.check("loading the kernels", exclusively(d.loadKernels)) {
		return
	}
	bytes := blasWorkspaceBytes(d.capability)
	if workspace := d.allocate(bytes); !d.failed() {
		d.check("starting cuBLAS", exclusively(func() error { return d.blas.open(d.stream, workspace, bytes) }))
	}
	d.reserveStaging(baseStaging)
	d.reserveWorkspace(leastWorkspace)
	d.queue.tablesAt = d.allocate(tableBytes)
	d.dnn.on = !d.options.NoCuDNN
	if !d.options.NoGraphs && !d.failed() {
		d.startGraphs()
	}
}

// enter keeps the goroutine on its thread until leave, and makes the device's context current there.
func (d *gpu) enter() {
	runtime.LockOSThread()
	if d.entered++; d.entered == 1 && !d.failed() {
		d.check("selecting the context", cu.SetCurrentContext(d.context))
	}
}

func (d *gpu) leave() {
	d.entered--
	runtime.UnlockOSThread()
}

// note tells the user of something that is no failure.
func (d *gpu) note(format string, values ...any) {
	to := d.options.Notes
	if to == nil {
		to = os.Stderr
	}
	_, _ = fmt.Fprintf(to, "%s: %s\n", d.name, strings.ReplaceAll(fmt.Sprintf(format, values...), "\n", "; ")) // a run does not end for a lost note
}

func (d *gpu) failed() bool { return d.err != nil || d.heap.exhausted }

// fail keeps the first failure.
func (d *gpu) fail(err error) {
	if !d.failed() {
		d.err = fmt.Errorf("%s: %w", d.name, err)
	}
}

// check records the failure of a call, and reports whether it succeeded.
func (d *gpu) check(doing string, err error) bool {
	if err != nil {
		d.fail(fmt.Errorf("%s: %w", doing, named(err)))
	}
	return err == nil
}

func (d *gpu) Name() string { return d.name }

func (d *gpu) MicroBatch(sampleBytes int) int { return max(1, d.activationBytes/max(1, sampleBytes)) }

func (d *gpu) Wait() error {
	d.drain()
	if d.err == nil && d.heap.exhausted {
		return &linalg.OutOfMemoryError{Device: d.name, Needed: int64(d.heap.needed), Available: int64(d.heap.available)}
	}
	return d.err
}

var errClosed = errors.New("the CUDA device is closed")

// Close releases all that it can, also after a failure. A failure that Wait has to report is not repeated.
func (d *gpu) Close() error {
	if errors.Is(d.err, errClosed) {
		return nil
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	capturing.Lock()
	defer capturing.Unlock()
	errs := []error{cu.SetCurrentContext(d.context)}
	if d.stream != cu.NoStream {
		errs = append(errs, d.stream.Synchronize(), d.graphs.forget())
		if d.dnn.planner != nil {
			errs = append(errs, d.dnn.planner.Close())
		}
		errs = append(errs, d.blas.close(), d.heap.close(), d.staging.close(), d.stream.Destroy())
	}
	if d.module != (cu.Module{}) {
		errs = append(errs, d.module.Unload())
	}
	err := errors.Join(append(errs, d.id.ReleasePrimaryCtx())...)
	broken := d.err != nil
	d.err = errClosed
	if err == nil || broken {
		return nil
	}
	return fmt.Errorf("closing %s: %w", d.name, err)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// flag is a bool as kernels take it.
func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}
