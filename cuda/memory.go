//go:build nvidia

package cuda

import (
	"errors"
	"fmt"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/optim/vec"
)

const (
	floatBytes  = 4 // also of an int32
	doubleBytes = 8 // also of a pointer

	// alignment is that of the driver's allocations. cuBLAS has faster kernels for aligned operands.
	alignment = 256
)

// heap accounts for a device's memory.
type heap struct {
	blocks map[cu.DevicePtr]int // their sizes

	// needed is what the set-up has asked for, granted or not. It leaves out the data sets, which can be streamed.
	needed    int
	exhausted bool
	available int // known once exhausted

	// reserve always stays free, for what the driver and the libraries load on first use.
	reserve int

	// resident are the feeds whose data sets are on the GPU. They give way to any other need, and leave headroom.
	resident []*feed
	headroom int

	// workspace is scratch that all calls share. Its contents last only for the call that wrote them.
	workspace      cu.DevicePtr
	workspaceBytes int
}

// allocate returns memory with any contents. If there is none, it counts the need and returns 0.
func (d *gpu) allocate(bytes int) cu.DevicePtr {
	d.enter()
	defer d.leave()
	h := &d.heap
	h.needed += bytes
	for bytes > 0 && !d.failed() {
		spare := h.reserve
		if len(h.resident) > 0 {
			spare = h.headroom
		}
		if d.hasRoom(bytes, spare) {
			if at := d.tryAllocate(bytes); at != 0 {
				return at
			}
		}
		if len(h.resident) > 0 {
			d.evict()
		} else {
			d.exhaust(bytes)
		}
	}
	return 0
}

// allocateEach gives each pointer n floats of one block.
func (d *gpu) allocateEach(n int, pointers ...*cu.DevicePtr) {
	n = ceilDiv(n, quad) * quad
	block := d.allocate(len(pointers) * n * floatBytes)
	for i, p := range pointers {
		*p = advance(block, i*n)
	}
}

// tryAllocate returns 0 if the driver has no such block.
func (d *gpu) tryAllocate(bytes int) cu.DevicePtr {
	at, err := cu.MemAlloc(int64(bytes))
	if errors.Is(err, cu.OutOfMemory) || !d.check("allocating memory", err) {
		return 0
	}
	if d.heap.blocks == nil {
		d.heap.blocks = map[cu.DevicePtr]int{}
	}
	d.heap.blocks[at] = bytes
	return at
}

func (d *gpu) freeBytes() int {
	free, _, err := cu.MemInfo()
	d.check("asking for the free memory", err)
	return int(free)
}

func (d *gpu) hasRoom(bytes, spare int) bool { return d.freeBytes()-bytes >= spare }

// exhaust notes that the latest request, of so many bytes, was refused.
func (d *gpu) exhaust(refused int) {
	h := &d.heap
	h.available = h.needed - refused
	if free := max(0, d.freeBytes()-h.reserve); free < refused { // otherwise what is free is of no use: it is in pieces, or reserved
		h.available += free
	}
	h.exhausted = true
}

// evict has the newest resident data set streamed instead. A test set is bound after its training set.
func (d *gpu) evict() {
	last := len(d.heap.resident) - 1
	f := d.heap.resident[last]
	d.heap.resident = d.heap.resident[:last]
	d.free(f.resident)
	f.startStreaming()
}

// free first waits for the work that may still use the block.
func (d *gpu) free(at cu.DevicePtr) {
	if at == 0 {
		return
	}
	d.enter()
	defer d.leave()
	if d.drain(); d.release("freeing memory", func() error { return cu.MemFree(at) }) {
		delete(d.heap.blocks, at)
	}
}

// release frees memory after the graphs, which may hold its address. It reports whether it did.
func (d *gpu) release(doing string, free func() error) bool {
	return !d.failed() && d.check("destroying graphs", d.graphs.forget()) && d.check(doing, exclusively(free))
}

// reserveWorkspace makes the workspace at least so large, and returns it. It may move, so its address is not kept.
func (d *gpu) reserveWorkspace(bytes int) cu.DevicePtr {
	h := &d.heap
	if bytes > h.workspaceBytes {
		d.free(h.workspace)
		h.needed -= h.workspaceBytes
		h.workspace, h.workspaceBytes = d.allocate(bytes), bytes
	}
	return h.workspace
}

func (h *heap) close() error {
	var errs []error
	for at := range h.blocks {
		errs = append(errs, cu.MemFree(at))
	}
	return errors.Join(errs...)
}

// layout places several buffers in one block. Its value is the size so far.
type layout int

// take returns the offset of a new buffer.
func (l *layout) take(bytes int) cu.DevicePtr {
	offset := *l
	*l += layout(ceilDiv(bytes, alignment) * alignment)
	return cu.DevicePtr(offset)
}

// bfloat16Tag marks the address of bfloat16 elements, as Tensor in tensor.cuh describes.
const bfloat16Tag = 1

func typed(at cu.DevicePtr, narrow bool) cu.DevicePtr {
	if at != 0 && narrow {
		return at | bfloat16Tag
	}
	return at
}

func untyped(at cu.DevicePtr) cu.DevicePtr { return at &^ bfloat16Tag }

func isNarrow(at cu.DevicePtr) bool { return at&bfloat16Tag != 0 }

func elementBytes(narrow bool) int { return floatBytes >> flag(narrow) }

// advance moves a pointer by so many elements. Null stays null.
func advance(at cu.DevicePtr, elements int) cu.DevicePtr {
	if at == 0 {
		return 0
	}
	return at + cu.DevicePtr(elements*elementBytes(isNarrow(at)))
}

// memory is a vec.Memory.
type memory struct {
	device *gpu
	at     cu.DevicePtr
	len    int
}

func (m *memory) Len() int { return m.len }

// address returns the start of a vector that must have at least n elements, of float32.
func (d *gpu) address(v vec.Vector, n int) cu.DevicePtr {
	at := d.tensor(v, n)
	if isNarrow(at) {
		d.fail(errors.New("given bfloat16, where float32 is needed"))
	}
	return at
}

// tensor is address for either type.
func (d *gpu) tensor(v vec.Vector, n int) cu.DevicePtr {
	m, ok := v.Memory.(*memory)
	switch {
	case !ok || m.device != d:
		d.fail(errors.New("given a vector that this device did not make"))
	case v.Len < n:
		d.fail(fmt.Errorf("given a vector of %d elements, where %d are needed", v.Len, n))
	default:
		return advance(m.at, v.Offset)
	}
	return 0
}
