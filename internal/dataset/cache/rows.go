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

// Each visits the given rows in order. visit must neither change nor keep the bytes. A row that cannot be read is
// all zeros, and sets Err.
func (r *Rows) Each(rows []int32, visit func(i int, values []byte)) {
	r.records(rows, func(i int, record []byte) {
		values := r.checked(rows[i], record)
		if values == nil {
			r.fail(errors.New("a checksum is wrong"))
			values = make([]byte, r.Width)
		}
		visit(i, values)
	})
}

// checked gives the values of a record, or nil if they are not the row's.
func (r *Rows) checked(row int32, record []byte) []byte {
	if checksum(int(row), record[:r.Width]) != binary.LittleEndian.Uint32(record[r.Width:]) {
		return nil
	}
	return record[:r.Width]
}

func (r *Rows) fail(err error) {
	r.failure.CompareAndSwap(nil, new(fmt.Errorf("the cache's %s was damaged while in use (%w); run the command again, which mends it", r.file.Name(), err)))
}

// records visits rows with their checksums, unchecked.
func (r *Rows) records(rows []int32, visit func(i int, record []byte)) {
	buffer, ok := r.buffers.Get().(*[]byte)
	if !ok {
		buffer = new([]byte)
	}
	defer r.buffers.Put(buffer)
	for i := 0; i < len(rows); {
		run, start, size := r.nearby(rows[i:])
		*buffer = slices.Grow((*buffer)[:0], size)[:size]
		if _, err := r.file.ReadAt(*buffer, start); err != nil {
			r.fail(err)
		}
		for end := i + run; i < end; i++ {
			visit(i, (*buffer)[r.offset(int(rows[i]))-start:][:r.offset(1)])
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

// fetch has the system queue the reads of some rows at once, which a disk serves far faster than one after another.
func (r *Rows) fetch(rows []int32) {
	for len(rows) > 0 {
		run, start, size := r.nearby(rows)
		hint(r.file, start, size)
		rows = rows[run:]
	}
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
