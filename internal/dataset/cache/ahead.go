package cache

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nntrain/nntrain/internal/machine"
)

// Ahead reads Rows for one run, which tells it their order. At first it only has the system fetch the next rows. If that
// takes a twentieth of the time, as with small rows and a quick model, it turns to an external shuffle: one sweep deals a
// pass's rows into buckets in a scratch file, and each bucket is then one read. Either way the rows are the same.
//
// Goroutines may call Each at the same time, but not during Expect.
type Ahead struct {
	*Rows
	pass            int64
	hinted, longest int // the position up to which the system knows; the most rows of an Expect

	began   time.Time
	waited  atomic.Int64 // nanoseconds in scattered reads
	scratch *os.File     // nil until rows are dealt
	failed  bool         // to deal, which is not tried again

	slots     []int32 // of each row in the scratch file, or −1; nil if this pass is not dealt
	perBucket int
	buckets   [][]byte // nil unless in memory
	loaded    []int    // those that are, in order
	most      int      // of them
}

// Ahead is for one run.
func (r *Rows) Ahead() *Ahead { return &Ahead{Rows: r, pass: -1} }

// Expect says that a pass has the rows row(0) to row(n−1), each once, and that those from first to end are read next.
func (a *Ahead) Expect(pass int64, n int, row func(position int) int32, first, end int) {
	const trial, mostWaiting = 50 * time.Millisecond, 20
	switch {
	case pass < a.pass: // an overlap looks back
		return
	case a.pass < 0:
		a.began = time.Now()
		fallthrough
	case pass > a.pass:
		a.pass, a.hinted, a.slots = pass, 0, nil
	}
	a.longest = max(a.longest, end-first)
	if a.slots == nil && !a.failed {
		if spent := time.Since(a.began); a.scratch != nil || spent > trial && time.Duration(a.waited.Load())*mostWaiting > spent {
			if a.failed = a.deal(n, row, first) != nil; a.failed {
				a.slots = nil
			}
		}
	}
	if a.slots != nil {
		a.load(first, end)
		return
	}
	const fewest = 128
	ahead := max(2*a.longest, fewest)
	if a.hinted = max(a.hinted, first); a.hinted < min(first+ahead, n) {
		defer a.wait(time.Now())
		var rows []int32
		for ; a.hinted < min(first+2*ahead, n); a.hinted++ {
			rows = append(rows, row(a.hinted))
		}
		slices.Sort(rows)
		a.fetch(rows)
	}
}

func (a *Ahead) wait(since time.Time) { a.waited.Add(int64(time.Since(since))) }

// deal copies the rows from a position on into the buckets of their positions. Buckets of √(all·piece) bytes make
// the memory for their pieces, and that for a bucket, both small.
func (a *Ahead) deal(n int, row func(position int) int32, first int) (err error) {
	const piece = 128 << 10 // bytes of a write
	size := int(a.offset(1))
	if a.scratch == nil {
		if a.scratch, err = newScratch(filepath.Dir(a.file.Name()), a.offset(n)); err != nil {
			return err
		}
	}
	a.perBucket = int(math.Sqrt(float64(a.offset(n))*piece))/size + 1
	a.buckets, a.loaded, a.slots = make([][]byte, n/a.perBucket+1), nil, slices.Repeat([]int32{-1}, a.Count)
	a.most = int(min(machine.FreeMemory()/4/a.offset(a.perBucket), int64(len(a.buckets))))
	start := first / a.perBucket * a.perBucket
	for position := start; position < n; position++ {
		a.slots[row(position)] = int32(position / a.perBucket)
	}
	rows := make([]int32, 0, n-start)
	for r, bucket := range a.slots {
		if bucket >= 0 {
			rows = append(rows, int32(r))
		}
	}
	pending, filled := make([][]byte, len(a.buckets)), make([]int, len(a.buckets))
	flush := func(b int) {
		if err == nil {
			_, err = a.scratch.WriteAt(pending[b], a.offset(b*a.perBucket+filled[b])-int64(len(pending[b])))
		}
		pending[b] = pending[b][:0]
	}
	a.records(rows, func(i int, record []byte) {
		b := int(a.slots[rows[i]])
		a.slots[rows[i]] = int32(b*a.perBucket + filled[b])
		pending[b] = append(slices.Grow(pending[b], max(piece-len(pending[b]), 0)), record...)
		if filled[b]++; len(pending[b])+size > piece {
			flush(b)
		}
	})
	for b := range pending {
		flush(b)
	}
	return err
}

// newScratch is a file that has no name, where the system allows that, so that nothing outlives the run.
func newScratch(folder string, bytes int64) (*os.File, error) {
	if err := checkSpace(folder, 2*bytes); err != nil { // it must not fill the disk
		return nil, err
	}
	file, err := os.CreateTemp(folder, "*"+scratchEnding)
	if err == nil {
		_ = os.Remove(file.Name())
	}
	return file, err
}

// load brings in the buckets of some positions. It keeps those of the reads before, as a batch has up to three.
func (a *Ahead) load(first, end int) {
	var spare []byte
	for len(a.loaded) > 0 && a.loaded[0] < (first-3*a.longest)/a.perBucket {
		spare, a.buckets[a.loaded[0]], a.loaded = a.buckets[a.loaded[0]], nil, a.loaded[1:]
	}
	for b := first / a.perBucket; b <= (end-1)/a.perBucket && len(a.loaded) < a.most; b++ {
		if a.buckets[b] != nil {
			continue
		}
		size := int(a.offset(a.perBucket))
		a.buckets[b], a.loaded, spare = slices.Grow(spare[:0], size)[:size], append(a.loaded, b), nil
		_, _ = a.scratch.ReadAt(a.buckets[b], a.offset(b*a.perBucket)) // the last is short, and Each checks every row
		hint(a.scratch, a.offset((b+1)*a.perBucket), size)
	}
}

// Each is that of Rows.
func (a *Ahead) Each(rows []int32, visit func(i int, values []byte)) {
	for i := 0; i < len(rows); {
		if values := a.held(rows[i]); values != nil {
			visit(i, values)
			i++
			continue
		}
		first, start := i, time.Now()
		for i++; i < len(rows) && a.held(rows[i]) == nil; {
			i++
		}
		a.Rows.Each(rows[first:i], func(j int, values []byte) {
			a.wait(start)
			visit(first+j, values)
			start = time.Now()
		})
	}
}

// held is a row if it is in memory and sound, and else nil.
func (a *Ahead) held(row int32) []byte {
	if a.slots == nil || a.slots[row] < 0 {
		return nil
	}
	slot := int(a.slots[row])
	if bucket := a.buckets[slot/a.perBucket]; bucket != nil {
		return a.checked(row, bucket[a.offset(slot%a.perBucket):])
	}
	return nil
}
