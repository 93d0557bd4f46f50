package dataset

import (
	"encoding/binary"
	"io"
	"iter"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset/cache"
	"github.com/nntrain/nntrain/internal/machine"
)

// Precision is the bytes that a raw value takes in a record, little-endian.
type Precision int

// The precisions: of a pixel, of an image's own level, and of a table's cell.
const (
	Uint8   Precision = 1
	Float32 Precision = 4
	Float64 Precision = 8
)

func (p Precision) decode(dst []float64, record []byte) {
	dst = dst[:len(record)/int(p)]
	switch p {
	case Uint8:
		pixels{record, len(record)}.Read(dst, 0)
	case Float32:
		for i := range dst {
			dst[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(record[4*i:])))
		}
	default:
		for i := range dst {
			dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(record[8*i:]))
		}
	}
}

// InMemory makes Features of records that lie end to end, each of width values. It may keep them.
func (p Precision) InMemory(records []byte, width int) Features {
	switch p {
	case Uint8:
		return pixels{records, width}
	case Float32:
		values := make([]float32, len(records)/int(p))
		_, _ = binary.Decode(records, binary.LittleEndian, values) // it has the bytes
		return floats{values, width}
	}
	values := make([]float64, len(records)/int(p))
	p.decode(values, records)
	return Table(slices.Collect(slices.Chunk(values, width)))
}

// FromCache makes Features of count rows from first on. They stay on disk, unless inMemory.
func (p Precision) FromCache(records *cache.Rows, first, count int, inMemory bool) (Features, error) {
	d := &onDisk{records: records, rows: make([]int32, count), precision: p}
	for i := range d.rows {
		d.rows[i] = int32(first + i)
	}
	if !inMemory {
		return d, nil
	}
	all := make([]byte, count*records.Width)
	d.each(d.rows, func(i int, record []byte) { copy(all[i*records.Width:], record) })
	return p.InMemory(all, records.Width/int(p)), records.Err()
}

// onDisk are Features that are read from the cache whenever they are needed.
type onDisk struct {
	records   *cache.Rows
	ahead     *cache.Ahead // if not nil, it reads the records
	rows      []int32      // among the records
	precision Precision
	grey      bool // only the first of three channels counts
}

func (d *onDisk) Len() int { return len(d.rows) }

func (d *onDisk) Select(rows []int32) Features {
	part := *d
	part.rows = pick(d.rows, rows, 1)
	return &part
}

func (d *onDisk) Read(dst []float64, row int) {
	d.each(d.rows[row:row+1], func(_ int, record []byte) { d.precision.decode(dst, record) })
}

func (d *onDisk) each(records []int32, visit func(i int, record []byte)) {
	var grey []byte
	use := func(i int, record []byte) {
		if d.grey {
			grey = firstChannel(grey[:0], record, int(d.precision))
			record = grey
		}
		visit(i, record)
	}
	if d.ahead != nil {
		d.ahead.Each(records, use)
	} else {
		d.records.Each(records, use)
	}
}

// firstChannel appends to dst the first value of every three, each of size elements.
func firstChannel[T any](dst, colours []T, size int) []T {
	for pixel := range slices.Chunk(colours, 3*size) {
		dst = append(dst, pixel[:size]...)
	}
	return dst
}

// KeepFirstChannel makes grey images of those that have three channels.
func (s *Samples) KeepFirstChannel() {
	s.Shape.Channels = 1
	switch f := s.Features.(type) {
	case pixels:
		s.Features = pixels{firstChannel(make([]uint8, 0, len(f.all)/3), f.all, 1), f.width / 3}
	case floats:
		s.Features = floats{firstChannel(make([]float32, 0, len(f.all)/3), f.all, 1), f.width / 3}
	case *onDisk:
		f.grey = true
	}
}

// HasBytes reports whether the samples are images of one byte a value.
func (s *Samples) HasBytes() bool {
	_, inMemory := s.Features.(pixels)
	d, _ := s.Features.(*onDisk)
	return inMemory || d != nil && d.precision == Uint8
}

// Err is any failure to read samples from disk so far. Such a sample reads as zeros.
func (s *Samples) Err() error {
	if d, ok := s.Features.(*onDisk); ok {
		return d.records.Err()
	}
	return nil
}

// Hash writes images as their records, wherever they are.
func (s *Samples) Hash(hash io.Writer) {
	switch f := s.Features.(type) {
	case pixels:
		_, _ = hash.Write(f.all) // a hash cannot fail
	case floats:
		for piece := range slices.Chunk(f.all, 1<<16) { // binary.Write copies what it is given
			_ = binary.Write(hash, binary.LittleEndian, piece)
		}
	case *onDisk:
		f.each(f.rows, func(_ int, record []byte) { _, _ = hash.Write(record) })
	}
}

// columns gives each column in turn. A table on disk is read once for as many as fit in memory.
func (s *Samples) columns() iter.Seq2[int, []float64] {
	const fractionOfMemory = 4
	return func(yield func(int, []float64) bool) {
		d, _ := s.Features.(*onDisk)
		for c, end := 0, s.Shape.Size(); c < end; {
			batch := [][]float64{nil}
			if d == nil {
				batch[0] = s.column(c)
			} else {
				fit := machine.FreeMemory() / fractionOfMemory / (int64(Float64) * int64(s.Len()))
				batch = d.columns(c, int(min(max(fit, 1), int64(end-c))))
			}
			for _, values := range batch {
				if !yield(c, values) {
					return
				}
				c++
			}
		}
	}
}

func (d *onDisk) columns(first, count int) [][]float64 {
	all, row, size := slices.Collect(slices.Chunk(make([]float64, count*d.Len()), d.Len())), make([]float64, count), int(d.precision)
	d.each(d.rows, func(i int, record []byte) {
		d.precision.decode(row, record[first*size:][:count*size])
		for c, value := range row {
			all[c][i] = value
		}
	})
	return all
}

// Expect says that a pass has the given order of rows, and that those from first to end are gathered next. It must
// not be called during a Gather.
type Expect func(pass int64, order []int32, first, end int)

// ReadAhead gives one run its own view of inputs, which is quick in any order that it is told to Expect. Inputs
// in memory need none.
func ReadAhead(inputs Inputs) (Inputs, Expect) {
	var own onDisk
	switch in := inputs.(type) {
	case *Images:
		if in.disk != nil {
			own, inputs = *in.disk, new(*in).hold(&own)
		}
	case *encoded:
		if d, ok := in.raw.Features.(*onDisk); ok {
			raw := *in.raw
			own, raw.Features, inputs = *d, &own, &encoded{raw: &raw, preprocessor: in.preprocessor}
		}
	}
	if own.records == nil {
		return inputs, func(int64, []int32, int, int) {}
	}
	own.ahead = own.records.Ahead()
	return inputs, func(pass int64, order []int32, first, end int) {
		own.ahead.Expect(pass, len(order), func(position int) int32 { return own.rows[order[position]] }, first, end)
	}
}
