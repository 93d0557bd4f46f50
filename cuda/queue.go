//go:build nvidia

package cuda

import (
	"fmt"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device/cudnn"
)

// command is a kind of work for the stream. It is queued with its arguments as words, so that work that repeats is
// recognised by its bits, and can be replayed as a CUDA graph.
type command uint32

const (
	launchCommand   command = iota // kernel, grid (3), arguments
	productCommand                 // as multiplyEach writes them
	planCommand                    // plan, workspace, tensors
	uploadCommand                  // device address, offset in the pinned memory, bytes
	downloadCommand                // the same
	zeroCommand                    // device address, elements
)

const (
	tableBytes    = 1 << 20 // at the start of the pinned memory
	mostWords     = 1 << 16 // a long queue starts before anyone waits
	launchWords   = 4       // before a kernel's arguments
	mostArguments = 32      // of a kernel
)

// queue holds work back until submit.
type queue struct {
	words    []uint64 // of each command: its kind and its number of arguments, and then those
	commands int

	// Tables hold the arguments that change from step to step, such as coefficients and RNG offsets. They lie in the
	// pinned memory, and one copy at the start of a submission brings them all to the same offsets in tablesAt.
	tablesAt               cu.DevicePtr
	tablesSent, tablesUsed int

	slots     [mostArguments]uint64 // package cu reads eight bytes of every argument
	addresses [mostArguments]unsafe.Pointer
}

// push queues a command.
func (d *gpu) push(c command, arguments ...uint64) {
	q := &d.queue
	if d.failed() {
		return
	}
	if len(q.words) == 0 {
		q.words = append(q.words, header(uploadCommand, 3), 0, 0, 0) // of the tables
	}
	q.words = append(append(q.words, header(c, len(arguments))), arguments...)
	if q.commands++; len(q.words) > mostWords {
		d.submit()
	}
}

func header(c command, arguments int) uint64 { return uint64(c)<<32 | uint64(arguments) }

// table returns bytes for the caller to fill, and where the next command will find them. It gives nil if the device
// has failed.
func (d *gpu) table(bytes int) ([]byte, cu.DevicePtr) {
	q := &d.queue
	if bytes > tableBytes {
		d.fail(fmt.Errorf("a list of %d bytes is too long for one call", bytes))
	} else if q.tablesUsed+bytes > tableBytes {
		d.drain()
	}
	if d.failed() {
		return nil, 0
	}
	start := q.tablesUsed
	q.tablesUsed += ceilDiv(bytes, doubleBytes) * doubleBytes
	return d.staging.pinned[start:][:bytes], q.tablesAt + cu.DevicePtr(start)
}

// tableOf is a table of these values.
func tableOf[T element](d *gpu, values ...T) cu.DevicePtr {
	raw, at := d.table(len(bytesOf(values)))
	copy(raw, bytesOf(values))
	return at
}

// submit starts the queued work, and does not wait for it.
func (d *gpu) submit() {
	q := &d.queue
	if len(q.words) > 0 && !d.failed() {
		d.enter()
		defer d.leave()
		q.words[1], q.words[2], q.words[3] = uint64(q.tablesAt)+uint64(q.tablesSent), uint64(q.tablesSent), uint64(q.tablesUsed-q.tablesSent)
		if !d.failed() && !d.replay(q.words, q.commands) {
			if err := d.execute(q.words); err != nil {
				d.fail(err)
			}
		}
		q.tablesSent = q.tablesUsed
	}
	q.words, q.commands = q.words[:0], 0
}

// execute gives commands to the stream.
func (d *gpu) execute(words []uint64) error {
	for len(words) > 0 {
		c, arguments := command(words[0]>>32), words[1:][:uint32(words[0])]
		if doing, err := d.executeOne(c, arguments); err != nil {
			return fmt.Errorf("%s: %w", doing, named(err))
		}
		words = words[1+len(arguments):]
	}
	return nil
}

func (d *gpu) executeOne(c command, a []uint64) (doing string, err error) {
	switch q := &d.queue; c {
	case launchCommand:
		k, n := d.kernelList[a[0]], copy(q.slots[:], a[launchWords:])
		for i := range n {
			q.addresses[i] = unsafe.Pointer(&q.slots[i])
		}
		return k.doing, k.function.Launch(int(a[1]), int(a[2]), int(a[3]), blockSize, 1, 1, 0, d.stream, q.addresses[:n])
	case productCommand:
		return "multiplying matrices", d.blas.multiply(a)
	case planCommand:
		var tensors [cudnn.Tensors]uintptr
		for t, at := range a[2:] {
			tensors[t] = uintptr(at)
		}
		return "running cuDNN", d.dnn.list[a[0]].Execute(tensors, uintptr(a[1]))
	case uploadCommand:
		if a[2] > 0 {
			err = cu.MemcpyHtoDAsync(cu.DevicePtr(a[0]), unsafe.Pointer(&d.staging.pinned[a[1]]), int64(a[2]), d.stream)
		}
		return "copying to the GPU", err
	case downloadCommand:
		return "copying from the GPU", cu.MemcpyDtoHAsync(unsafe.Pointer(&d.staging.pinned[a[1]]), cu.DevicePtr(a[0]), int64(a[2]), d.stream)
	default:
		return "clearing memory", cu.MemsetD32Async(cu.DevicePtr(a[0]), 0, int64(a[1]), d.stream)
	}
}
