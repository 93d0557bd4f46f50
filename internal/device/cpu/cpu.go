// Package cpu is the device that runs on the host's cores. Its loops are portable; the arithmetic is in
// package kernel. Results depend on the instruction set and the number of threads, and on nothing else.
//
// Letters: n counts samples, h and w rows and columns of an image, c its channels and oc a layer's outputs.
package cpu

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/machine"
)

// SetVariable names the environment variable that holds the device to one instruction set.
const SetVariable = "NNTRAIN_CPU"

// Device is a device.Device. Its calls finish before they return.
type Device struct {
	isa     kernel.Set
	threads *threadPool

	allocated, budget int64
	err               error

	terms  [][]float32 // Combine's and Dots' arguments
	coefs  []float32
	shared winogradPlanes
}

var _ device.Device = (*Device)(nil)

// New returns a device with so many threads. 0 means GOMAXPROCS, which respects a container's limit.
func New(threads int) *Device {
	isa, err := chooseSet(os.Getenv(SetVariable))
	d := NewWith(isa, threads)
	d.err = err
	return d
}

// NewWith is New for one of kernel.Available.
func NewWith(isa kernel.Set, threads int) *Device {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	budget := machine.FreeMemory() / 8 * 7 // the rest is for scratch room and the runtime
	return &Device{isa: isa, threads: newThreadPool(isa, threads), budget: budget}
}

func chooseSet(name string) (kernel.Set, error) {
	sets := kernel.Available()
	if name == "" {
		return sets[len(sets)-1], nil
	}
	for _, set := range sets {
		if strings.EqualFold(name, set.String()) {
			return set, nil
		}
	}
	return kernel.Plain, fmt.Errorf("%s is %q, but this processor and build offer only %v", SetVariable, name, sets)
}

// Name implements device.Device.
func (d *Device) Name() string {
	if len(d.threads.workers) == 1 {
		return fmt.Sprintf("cpu (%s, 1 thread)", d.isa)
	}
	return fmt.Sprintf("cpu (%s, %d threads)", d.isa, len(d.threads.workers))
}

// MicroBatch implements device.Device.
func (d *Device) MicroBatch(sampleBytes int) int {
	sampleBytes = max(sampleBytes, 1)
	least := min(leastMicroBatch, ceilDiv(mostMicroBatchBytes, sampleBytes))
	return len(d.threads.workers) * min(max(microBatchBytes/sampleBytes, least), mostMicroBatch)
}

// Wait implements vec.Space.
func (d *Device) Wait() error {
	if d.allocated > d.budget {
		return &linalg.OutOfMemoryError{Device: "this machine", Needed: d.allocated, Available: d.budget}
	}
	return d.err
}

func (d *Device) failed() bool { return d.err != nil || d.allocated > d.budget }

// Reserve counts memory that the caller will take besides the device's, and reports whether there is so much.
func (d *Device) Reserve(bytes int64) bool {
	d.allocated += bytes
	return !d.failed()
}

// HostBytes is the memory that the device has taken so far.
func (d *Device) HostBytes() int64 { return d.allocated }

// Close implements device.Device.
func (d *Device) Close() error {
	d.threads.close()
	return nil
}
