//go:build nvidia

package cuda

import (
	"unsafe"

	"gorgonia.org/cu"
)

const (
	baseStaging = 4 << 20   // bytes for rows, targets and results, and for passing whole vectors in pieces
	mostStaging = 256 << 20 // pinned memory cannot be paged out, so it is taken sparingly
)

// staging is the pinned memory that every copy passes through. Each copy gets bytes of its own, and they are
// handed out again only after the stream has drained. It is sized so that a step's own waits do that in time.
type staging struct {
	pinned     []byte // the queue's tables, and then the copies
	used       int    // after the tables
	deliveries []delivery
}

// delivery is a result on its way to the caller.
type delivery struct{ from, to []byte }

// drain waits for the stream, delivers its results and frees the staging memory for new copies.
func (d *gpu) drain() {
	d.enter()
	defer d.leave()
	d.submit()
	s := &d.staging
	if !d.failed() && d.check("running the queued work", d.stream.Synchronize()) {
		for _, r := range s.deliveries {
			copy(r.to, r.from)
		}
	}
	clear(s.deliveries)
	s.deliveries, s.used = s.deliveries[:0], 0
	d.queue.tablesSent, d.queue.tablesUsed = 0, 0
}

// reserveStaging makes the staging memory at least so large.
func (d *gpu) reserveStaging(bytes int) {
	if bytes += tableBytes; bytes <= len(d.staging.pinned) {
		return
	}
	d.enter()
	defer d.leave()
	if d.drain(); !d.release("freeing pinned host memory", d.staging.close) {
		return
	}
	pinned, err := allocatePinned(bytes)
	d.check("allocating pinned host memory", err)
	d.staging.pinned = pinned
}

func (s *staging) close() error {
	pinned := s.pinned
	if s.pinned = nil; pinned == nil {
		return nil
	}
	return cu.MemFreeHost(unsafe.Pointer(&pinned[0]))
}

// stage returns pinned bytes that no queued copy uses, or nil if the device has failed.
// The copy must be queued before the next call.
func (d *gpu) stage(bytes int) []byte {
	s := &d.staging
	d.reserveStaging(bytes)
	if tableBytes+s.used+bytes > len(s.pinned) {
		d.drain()
	}
	if d.failed() {
		return nil
	}
	piece := s.pinned[tableBytes+s.used:][:bytes]
	s.used += ceilDiv(bytes, doubleBytes) * doubleBytes
	return piece
}

// copyStaged queues a copy between the GPU and staged bytes, which reach to the end of the pinned memory by their capacity.
func (d *gpu) copyStaged(c command, at cu.DevicePtr, staged []byte) {
	if len(staged) > 0 {
		d.push(c, uint64(at), uint64(cap(d.staging.pinned)-cap(staged)), uint64(len(staged)))
	}
}

// upload queues a copy of any size. The caller may change raw at once.
func (d *gpu) upload(dst cu.DevicePtr, raw []byte) {
	for done := 0; done < len(raw) && !d.failed(); done += baseStaging {
		staged := d.stage(min(len(raw)-done, baseStaging))
		copy(staged, raw[done:])
		d.copyStaged(uploadCommand, dst+cu.DevicePtr(done), staged)
	}
}

// download queues a copy of any size. raw is filled by the next Wait.
func (d *gpu) download(raw []byte, src cu.DevicePtr) {
	for done := 0; done < len(raw) && !d.failed(); done += baseStaging {
		piece := raw[done:min(len(raw), done+baseStaging)]
		staged := d.stage(len(piece))
		d.copyStaged(downloadCommand, src+cu.DevicePtr(done), staged)
		d.staging.deliveries = append(d.staging.deliveries, delivery{staged, piece})
	}
}

// element is what host and GPU store alike: CUDA runs only on little-endian, 64-bit hosts.
type element interface {
	int32 | uint64 | float32 | float64 | cu.DevicePtr
}

func view[T element](raw []byte) []T {
	var one T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(one)))
}

func bytesOf[T element](values []T) []byte {
	var one T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(one)))
}
