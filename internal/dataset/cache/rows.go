package cache

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"sync"
	"sync/atomic"
)

const checksumBytes = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum starts from the row's number, so that zeros and a row in the wrong place both fail.
func checksum(row int, values []byte) uint32 { return crc32.Update(uint32(row)+1, castagnoli, values) }

// Rows is an open entry: rows of bytes, all of one width. Goroutines may share it. It stays readable if the
// entry is replaced or removed, and its file closes when it is collected.
type Rows struct {
	Width, Count int
	Extra        []byte // what the builder stored beside the rows

	file    *os.File
	buffers sync.Pool // of *[]byte
	failure atomic.Pointer[error]
}

func (r *Rows) offset(row int) int64 { return int64(row) * int64(r.Width+checksumBytes) }

// Each visits the given rows in order. visit may change the bytes, and must not keep them. A row that cannot be
// read is all zeros, and sets Err.
func (r *Rows) Each(rows []int32, visit func(i int, values []byte)) {
	buffer, ok := r.buffers.Get().(*[]byte)
	if !ok {
		buffer = new([]byte)
	}
	defer r.buffers.Put(buffer)
	for i := 0; i < len(rows); {
		run, start, size := r.nearby(rows[i:])
		*buffer = slices.Grow((*buffer)[:0], size)[:size]
		_, err := r.file.ReadAt(*buffer, start)
		for _, row := range rows[i : i+run] {
			record := (*buffer)[r.offset(int(row))-start:]
			if err == nil && checksum(int(row), record[:r.Width]) != binary.LittleEndian.Uint32(record[r.Width:]) {
				err = errors.New("a checksum is wrong")
			}
			if err != nil {
				r.failure.CompareAndSwap(nil, new(fmt.Errorf("the cache's %s was damaged while in use (%w); run the command again, which mends it", r.file.Name(), err)))
				clear(record[:r.Width])
			}
			visit(i, record[:r.Width])
			i++
		}
	}
}

// nearby counts the first rows that one read should fetch, and says where they lie.
func (r *Rows) nearby(rows []int32) (run int, start int64, size int) {
	const longestGap, largest = 16 << 10, 1 << 20
	start = r.offset(int(rows[0]))
	end := start
	for _, row := range rows {
		if at := r.offset(int(row)); at < end || at-end > longestGap || end-start >= largest {
			break
		}
		run, end = run+1, r.offset(int(row)+1)
	}
	return run, start, int(end - start)
}

// Err is the first failure of any Each.
func (r *Rows) Err() error {
	if failure := r.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// Prefetch starts bringing rows into the system's memory, and does not wait. It takes over the slice.
func (r *Rows) Prefetch(rows []int32) {
	go func() {
		slices.Sort(rows)
		r.prefetch(slices.Compact(rows))
	}()
}

// sound reads every row.
func (r *Rows) sound(ctx context.Context) bool {
	rows := make([]int32, 0, 1+(16<<20)/(r.Width+checksumBytes+4096))
	for row := 0; row < r.Count && r.Err() == nil && ctx.Err() == nil; {
		for rows = rows[:0]; row < r.Count && len(rows) < cap(rows); row++ {
			rows = append(rows, int32(row))
		}
		r.Each(rows, func(int, []byte) {})
	}
	return r.Err() == nil && ctx.Err() == nil
}

// Writer takes an entry's rows, in any order and from any goroutine.
type Writer struct {
	lock    sync.Mutex
	rows    *Rows
	pending []byte // rows that follow one another
	start   int64  // where they go
	err     error
}

// Put stores a row. All must have the width of the first, and none may be left out.
func (w *Writer) Put(row int, values []byte) error {
	const enough = 1 << 20
	w.lock.Lock()
	defer w.lock.Unlock()
	w.rows.Width, w.rows.Count = len(values), max(w.rows.Count, row+1)
	if at := w.rows.offset(row); at != w.start+int64(len(w.pending)) || len(w.pending) >= enough {
		w.flush()
		w.start = at
	}
	w.pending = binary.LittleEndian.AppendUint32(append(w.pending, values...), checksum(row, values))
	return w.err
}

func (w *Writer) flush() {
	if w.err == nil {
		_, w.err = w.rows.file.WriteAt(w.pending, w.start)
	}
	w.pending = w.pending[:0]
}
