package picture

import (
	"io"
	"math/bits"
)

// bitAt counts from the highest bit of the first byte.
func bitAt(data []byte, at int) uint32 { return uint32(data[at/8]>>(7-at%8)) & 1 }

// bitReader reads the coded data of a JPEG scan. After a fault it gives zeros.
type bitReader struct {
	data []byte // without stuffed bytes and markers
	ends []int  // of this restart interval and the later ones, in bits
	at   int
	err  error
}

func newBitReader(coded []byte) *bitReader {
	r, afterMark := &bitReader{data: make([]byte, 0, len(coded))}, false
	for _, b := range coded {
		switch {
		case b == 0xff:
		case !afterMark:
			r.data = append(r.data, b)
		case b == 0:
			r.data = append(r.data, 0xff)
		case int(b) == markRestart+len(r.ends)%8:
			r.ends = append(r.ends, 8*len(r.data))
		default:
			r.err = errJPEG // an interval is missing
		}
		afterMark = b == 0xff
	}
	r.ends = append(r.ends, 8*len(r.data))
	return r
}

func (r *bitReader) restart() {
	if len(r.ends) == 1 {
		r.err = io.ErrUnexpectedEOF
		return
	}
	r.at, r.ends = r.ends[0], r.ends[1:]
}

func (r *bitReader) take(count int) (value uint32) {
	if r.err == nil && r.at+count > r.ends[0] {
		r.err = io.ErrUnexpectedEOF
	}
	for ; count > 0 && r.err == nil; count-- {
		value = value<<1 | bitAt(r.data, r.at)
		r.at++
	}
	return value
}

// symbol decodes by T.81, annex C: the codes of each length count on from twice the end of the shorter ones.
func (r *bitReader) symbol(table huffman) byte {
	rank, passed := 0, maxCodeLength
	for _, count := range table[:min(len(table), maxCodeLength)] {
		if rank = 2*rank + int(r.take(1)); rank < int(count) {
			return table[passed+rank]
		}
		rank, passed = rank-int(count), passed+int(count)
	}
	if r.err == nil {
		r.err = errJPEG
	}
	return 0
}

type bitWriter struct {
	data []byte
	at   int
}

// put writes the lowest bits of value.
func (w *bitWriter) put(value uint32, count int) {
	for ; count > 0; count-- {
		if w.at%8 == 0 {
			w.data = append(w.data, 0)
		}
		w.data[w.at/8] |= byte(value>>(count-1)&1) << (7 - w.at%8)
		w.at++
	}
}

func (w *bitWriter) copy(data []byte, start, length int) {
	for at := start; at < start+length; at++ {
		w.put(bitAt(data, at), 1)
	}
}

// putDC writes a difference of DC coefficients for the table plainDC.
func (w *bitWriter) putDC(difference int32) {
	size := bits.Len32(uint32(max(difference, -difference)))
	if difference < 0 {
		difference--
	}
	w.put(uint32(size), plainDCBits)
	w.put(uint32(difference), size)
}

// pad fills the last byte with a bit, and gives all the bytes.
func (w *bitWriter) pad(bit uint32) []byte {
	for w.at%8 != 0 {
		w.put(bit, 1)
	}
	return w.data
}
