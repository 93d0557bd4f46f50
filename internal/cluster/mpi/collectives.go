//go:build mpi

package mpi

import (
	"cmp"
	"encoding/binary"
	"time"
	"unsafe"
)

// collectives is the one collective in progress, and the buffers of all.
type collectives struct {
	current       request
	pieces, parts layout
	length        []byte
	broadcast     []byte
	received      []byte
}

// layout places one piece for each rank in a buffer.
type layout struct{ sizes, starts []int32 }

func (l *layout) set(ranks int, size func(rank int) int) {
	l.sizes, l.starts = resize(l.sizes, ranks), resize(l.starts, ranks)
	var start int32
	for rank := range ranks {
		l.sizes[rank], l.starts[rank] = int32(size(rank)), start
		start += l.sizes[rank]
	}
}

// collect runs a collective whose largest buffer has the given bytes. MPI cannot cancel one, so after a failure
// it stays in t.current.
func (t *Transport) collect(bytes int, deadline time.Time, start func(*request)) error {
	t.mutex.Lock()
	err := cmp.Or(t.aborted(), checkLength(bytes))
	if err == nil {
		start(&t.current)
	}
	t.mutex.Unlock()
	if err != nil {
		return err
	}
	if err := t.await(deadline, t.current.test); err != nil {
		return err
	}
	return t.current.err
}

// Broadcast implements cluster.Collectives.
func (t *Transport) Broadcast(data []byte, deadline time.Time) ([]byte, error) {
	t.length = binary.LittleEndian.AppendUint64(t.length[:0], uint64(len(data)))
	if err := t.collect(len(data), deadline, func(r *request) { r.broadcast(t.length) }); err != nil {
		return nil, err
	}
	t.broadcast = resize(t.broadcast, int(binary.LittleEndian.Uint64(t.length)))
	copy(t.broadcast, data)
	return t.broadcast, t.collect(len(t.broadcast), deadline, func(r *request) { r.broadcast(t.broadcast) })
}

// AllGather implements cluster.Collectives.
func (t *Transport) AllGather(data []byte, sizes []int, deadline time.Time) error {
	t.pieces.set(t.size, func(rank int) int { return sizes[rank] })
	return t.collect(len(data), deadline, func(r *request) { r.gather(data, &t.pieces) })
}

// ReduceScatter implements cluster.Collectives. Each rank fetches its piece from all the others and adds them in
// the order of the ranks, which moves the fewest bytes and gives the bits that goroutines give.
func (t *Transport) ReduceScatter(piece, data []byte, sizes []int, elementSize int, deadline time.Time) error {
	size := sizes[t.rank]
	t.pieces.set(t.size, func(rank int) int { return sizes[rank] })
	t.parts.set(t.size, func(int) int { return size })
	t.received = resize(t.received, t.size*size)
	err := t.collect(max(len(data), len(t.received)), deadline,
		func(r *request) { r.exchange(data, &t.pieces, t.received, &t.parts) })
	if err != nil || size == 0 {
		return err
	}
	if elementSize == 4 {
		addParts[float32](t.received, size)
	} else {
		addParts[float64](t.received, size)
	}
	copy(piece, t.received[:size])
	return nil
}

// addParts adds the later parts of raw, each of size bytes, to the first. The machine must be little-endian.
func addParts[T float32 | float64](raw []byte, size int) {
	width := int(unsafe.Sizeof(T(0)))
	all := unsafe.Slice((*T)(unsafe.Pointer(&raw[0])), len(raw)/width)
	sum := all[:size/width]
	for rest := all[len(sum):]; len(rest) > 0; rest = rest[len(sum):] {
		for i, x := range rest[:len(sum)] {
			sum[i] += x
		}
	}
}

// AllReduce implements cluster.Collectives.
func (t *Transport) AllReduce(values []float64, deadline time.Time) error {
	return t.collect(8*len(values), deadline, func(r *request) { r.sum(values) })
}
