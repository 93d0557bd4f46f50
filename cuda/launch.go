//go:build nvidia

package cuda

import (
	_ "embed"
	"fmt"
	"math"
	"math/bits"
	"regexp"
	"runtime"
	"strings"

	"gorgonia.org/cu"
)

//go:embed kernels/kernels.ptx
var ptx string

const (
	blockSize = 256 // BLOCK in grid.cuh
	warpSize  = 32
	quad      = 4 // QUAD in tensor.cuh

	// blocksPerMultiprocessor fills the 2048 threads of the largest multiprocessors. Kernels loop over the rest.
	blocksPerMultiprocessor = 8
)

// parameter is the type of a kernel's parameter, as PTX spells it.
type parameter string

const (
	narrowInteger parameter = "u32"
	wideInteger   parameter = "u64" // pointers too
	real32        parameter = "f32"
)

// kernel is a function of the module, and the arguments of its next launch:
//
//	d.kernel("name").pointers(y, x).integers(n).reals(scale).overThreads(n)
//
// The driver takes arguments on trust, so they are checked here against the signature in the PTX.
type kernel struct {
	device      *gpu
	name, doing string
	function    cu.Function
	parameters  []parameter

	given int
	quads int      // of the matrix among them
	words []uint64 // of its launchCommand
}

var (
	entryPattern     = regexp.MustCompile(`\.entry\s+(\w+)\s*\(([^)]*)\)`)
	parameterPattern = regexp.MustCompile(`\.param\s+\.(\w+)`)
)

func (d *gpu) loadKernels() error {
	module, err := loadModule(ptx)
	if err != nil {
		return err
	}
	d.module, d.kernels = module, map[string]*kernel{}
	for _, entry := range entryPattern.FindAllStringSubmatch(ptx, -1) {
		k := &kernel{device: d, name: entry[1], doing: "launching " + entry[1]}
		if k.function, err = module.Function(k.name); err != nil {
			return fmt.Errorf("%s: %w", k.name, err)
		}
		for _, p := range parameterPattern.FindAllStringSubmatch(entry[2], -1) {
			k.parameters = append(k.parameters, parameter(p[1]))
		}
		k.words = make([]uint64, launchWords+len(k.parameters))
		k.words[0] = uint64(len(d.kernelList))
		d.kernels[k.name], d.kernelList = k, append(d.kernelList, k)
	}
	return nil
}

// loadModule has the driver compile PTX. Its error includes what the compiler said.
func loadModule(ptx string) (cu.Module, error) {
	log := make([]byte, 8<<10)
	var pinner runtime.Pinner // package cu passes the buffer as an integer
	pinner.Pin(&log[0])
	defer pinner.Unpin()
	module, err := cu.LoadDataEx(ptx, &cu.JITErrorLogBuffer{Buffer: log})
	if said, _, _ := strings.Cut(string(log), "\x00"); err != nil && said != "" {
		err = fmt.Errorf("%w: %s", named(err), strings.Join(strings.Fields(said), " "))
	}
	return module, err
}

// kernel starts a launch.
func (d *gpu) kernel(name string) *kernel {
	k, ok := d.kernels[name]
	if !ok {
		d.fail(fmt.Errorf("kernels.ptx has no kernel %s", name))
		return &kernel{device: d, name: name}
	}
	k.given = 0
	return k
}

func (k *kernel) expects(p parameter) bool {
	return k.given < len(k.parameters) && k.parameters[k.given] == p
}

func (k *kernel) add(p parameter, word uint64) {
	if k.expects(p) {
		k.words[launchWords+k.given] = word
	} else {
		k.device.fail(fmt.Errorf("argument %d of %s%v cannot be the %s %#x", k.given, k.name, k.parameters, p, word))
	}
	k.given++
}

func (k *kernel) pointers(values ...cu.DevicePtr) *kernel {
	for _, v := range values {
		k.add(wideInteger, uint64(v))
	}
	return k
}

// integers fill parameters of either width. A value too large for its parameter fails the device.
func (k *kernel) integers(values ...int) *kernel {
	for _, v := range values {
		if k.expects(narrowInteger) && v == int(int32(v)) {
			k.add(narrowInteger, uint64(v))
		} else {
			k.add(wideInteger, uint64(v))
		}
	}
	return k
}

func (k *kernel) keys(values ...uint64) *kernel {
	for _, v := range values {
		k.add(wideInteger, v)
	}
	return k
}

func (k *kernel) reals(values ...float64) *kernel {
	for _, v := range values {
		k.add(real32, uint64(math.Float32bits(float32(v))))
	}
	return k
}

// divisors pairs each value with the multiplier that divides by it: Divisor in grid.cuh.
func (k *kernel) divisors(values ...int) *kernel {
	for _, v := range values {
		d := uint64(max(v, 1))
		k.add(wideInteger, ((1<<bits.Len64(d-1)-d)<<32/d+1)<<32|d)
	}
	return k
}

// matrix gives the parameters MATRIX of tensor.cuh.
func (k *kernel) matrix(rows, columns int) *kernel {
	perRow := ceilDiv(columns, quad)
	if k.quads = rows * perRow; max(k.quads, columns) > math.MaxInt32 {
		k.device.fail(fmt.Errorf("%s cannot take %d values at once; use a smaller batch", k.name, rows*columns))
	}
	return k.integers(k.quads).divisors(perRow).integers(columns)
}

// window gives the parameters WINDOW of window.cuh.
func (k *kernel) window(w window) *kernel {
	return k.divisors(w.in.Height, w.in.Width, w.out.Height, w.out.Width, w.Stride).integers(w.Height, w.Width, w.Padding)
}

// overQuads launches a kernel that gives each quad of its matrix to a thread.
func (k *kernel) overQuads() { k.overThreads(k.quads) }

// overThreads launches a kernel that gives each of n items to a thread.
func (k *kernel) overThreads(n int) {
	if n > 0 {
		k.overGrid(min(ceilDiv(n, blockSize), k.device.mostBlocks), 1, 1)
	}
}

// overWarps launches a kernel that gives each of n items to a warp.
func (k *kernel) overWarps(n int) { k.overThreads(n * warpSize) }

func (k *kernel) overGrid(x, y, z int) {
	d := k.device
	if k.given != len(k.parameters) {
		d.fail(fmt.Errorf("%s takes %d arguments, not %d", k.name, len(k.parameters), k.given))
	}
	if !d.failed() {
		k.words[1], k.words[2], k.words[3] = uint64(x), uint64(y), uint64(z)
		d.push(launchCommand, k.words...)
	}
}
