package linalg

import (
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"sync"

	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	hostElementSize = 8

	// hostBlock is the number of elements worked on at a time: a few blocks fit the first-level cache.
	// Sums are taken block by block, so their bits do not depend on the number of threads.
	hostBlock = 2048

	// hostGrain is the least number of elements to read that repays waking a thread.
	hostGrain = 1 << 17
)

// Host is a Space of float64 in host memory. Its calls are done when they return.
type Host struct {
	// Limit is the most bytes that New hands out, or 0 for no limit.
	Limit int64

	needed int64
	err    error

	call    hostCall
	workers []*hostWorker
	running sync.WaitGroup
}

// hostWorker is one thread's part of a call.
type hostWorker struct {
	from, to int // blocks
	scratch  [hostBlock]float64
	run      func() // made once, since a go statement with arguments allocates
}

type hostMemory struct {
	len      int
	elements []float64 // nil past the limit
}

func (m *hostMemory) Len() int { return m.len }

// NewHost returns a space that uses up to the given number of threads, or all if that is not positive.
func NewHost(threads int) *Host {
	if threads < 1 {
		threads = runtime.GOMAXPROCS(0)
	}
	h := &Host{workers: make([]*hostWorker, threads)}
	for i := range h.workers {
		w := &hostWorker{}
		w.run = func() {
			defer h.running.Done()
			h.call.work(w)
		}
		h.workers[i] = w
	}
	return h
}

// Floats returns the elements of a Host's vector, not a copy. It is nil for any other vector.
func Floats(v vec.Vector) []float64 {
	m, ok := v.Memory.(*hostMemory)
	if !ok || m.elements == nil {
		return nil
	}
	return m.elements[v.Offset : v.Offset+v.Len : v.Offset+v.Len]
}

// New implements Space.
func (h *Host) New(n int) vec.Vector {
	m := &hostMemory{len: n}
	h.needed += int64(n) * hostElementSize
	if !h.exhausted() {
		m.elements = machine.Large[float64](n)
	}
	return vec.Whole(m)
}

// Reserve counts bytes that the caller will take for itself against the Limit.
func (h *Host) Reserve(bytes int64) { h.needed += bytes }

// HostBytes is the size of all the vectors that New has been asked for, and what is reserved.
func (h *Host) HostBytes() int64 { return h.needed }

func (h *Host) exhausted() bool { return h.Limit > 0 && h.needed > h.Limit }

// Wait implements Space.
func (h *Host) Wait() error {
	if h.err == nil && h.exhausted() {
		h.err = &OutOfMemoryError{Device: "the host", Needed: h.needed, Available: h.Limit}
	}
	return h.err
}

// ElementSize implements Space.
func (h *Host) ElementSize() int { return hostElementSize }

// Combine implements Space.
func (h *Host) Combine(dst vec.Vector, coefs []float64, terms []vec.Vector) {
	if h.begin(hostCombine, dst.Len, dst) && h.bind(terms) && h.expect("coefficients", len(coefs), len(terms)) {
		h.call.coefs = append(h.call.coefs[:0], coefs...)
		h.spread(len(terms))
	}
}

// Dots implements Space.
func (h *Host) Dots(out []float64, xs, ys []vec.Vector) {
	count := len(xs) * len(ys)
	if count == 0 || !h.begin(hostDots, xs[0].Len, xs...) || !h.bind(ys) ||
		!h.expect("results", min(len(out), count), count) {
		return
	}
	c := &h.call
	c.xs = len(xs)
	if size := c.blocks() * count; size > len(c.partials) {
		c.partials = make([]float64, 2*size) // with room for a history that is still filling
	}
	h.spread(count)
	clear(out[:count])
	for block := range c.blocks() {
		for i, p := range c.partials[block*count:][:count] {
			out[i] += p
		}
	}
}

// Adam implements Space.
func (h *Host) Adam(next, w, g, m, v vec.Vector, step vec.AdamStep) {
	if h.begin(hostAdam, next.Len, next, w, g, m, v) {
		h.call.adam = step
		h.spread(len(h.call.operands))
	}
}

// Write implements Space.
func (h *Host) Write(dst vec.Vector, raw []byte) {
	if h.valid(dst, dst.Len) && h.expect("bytes", len(raw), dst.Len*hostElementSize) {
		elements := Floats(dst)
		for i := range elements {
			elements[i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[i*hostElementSize:]))
		}
	}
}

// Read implements Space.
func (h *Host) Read(raw []byte, src vec.Vector) {
	if h.valid(src, src.Len) && h.expect("bytes", len(raw), src.Len*hostElementSize) {
		for i, x := range Floats(src) {
			binary.LittleEndian.PutUint64(raw[i*hostElementSize:], math.Float64bits(x))
		}
	}
}

// begin starts a call on vectors of n elements, and reports whether it may go ahead.
func (h *Host) begin(op hostOp, n int, operands ...vec.Vector) bool {
	h.call.op, h.call.n, h.call.operands = op, n, h.call.operands[:0]
	return h.bind(operands)
}

func (h *Host) bind(operands []vec.Vector) bool {
	for _, v := range operands {
		if !h.valid(v, h.call.n) {
			return false
		}
		h.call.operands = append(h.call.operands, Floats(v))
	}
	return true
}

func (h *Host) valid(v vec.Vector, n int) bool {
	if h.err != nil || h.exhausted() {
		return false
	}
	if _, ok := v.Memory.(*hostMemory); !ok {
		h.err = fmt.Errorf("linalg: the host was given a vector of %T", v.Memory)
		return false
	}
	return h.expect("elements", v.Len, n)
}

func (h *Host) expect(what string, got, want int) bool {
	if got != want {
		h.err = fmt.Errorf("linalg: got %d %s, want %d", got, what, want)
	}
	return got == want
}

// spread runs the call, which reads the given number of vectors, on as many threads as it repays.
func (h *Host) spread(reads int) {
	blocks := h.call.blocks()
	threads := max(1, min(len(h.workers), blocks, h.call.n*reads/hostGrain))
	for i, w := range h.workers[:threads] {
		w.from, w.to = blocks*i/threads, blocks*(i+1)/threads
	}
	if threads == 1 {
		h.call.work(h.workers[0])
		return
	}
	h.running.Add(threads)
	for _, w := range h.workers[:threads] {
		go w.run()
	}
	h.running.Wait()
}
