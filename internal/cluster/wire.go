package cluster

import (
	"encoding/binary"
	"math"
)

// message is written as 8-byte words, and as counted runs of bytes. The greeting makes sure that both ends have
// the same idea of what follows what.
type message []byte

func (m *message) putInt(values ...int) {
	for _, value := range values {
		m.putWord(uint64(value))
	}
}

func (m *message) putFloat(values ...float64) {
	for _, value := range values {
		m.putWord(math.Float64bits(value))
	}
}

func (m *message) putFlag(flag bool) {
	if flag {
		m.putWord(1)
	} else {
		m.putWord(0)
	}
}

func (m *message) putWord(word uint64) { *m = binary.LittleEndian.AppendUint64(*m, word) }

func (m *message) putBytes(raw []byte) { copy(m.reserve(len(raw)), raw) }

// reserve appends a run of bytes, for the caller to fill in before the next put.
func (m *message) reserve(size int) []byte {
	m.putInt(size)
	start := len(*m)
	*m = append(*m, make([]byte, size)...)
	return (*m)[start:]
}

// putRows shortens consecutive rows, such as a full batch, to the first.
func (m *message) putRows(rows []int32) {
	m.putInt(len(rows), int(rows[0]))
	for i, row := range rows {
		if row != rows[0]+int32(i) {
			raw := m.reserve(4 * len(rows))
			for i, row := range rows {
				binary.LittleEndian.PutUint32(raw[4*i:], uint32(row))
			}
			return
		}
	}
	m.reserve(0)
}

// The methods below take from the front.

func (m *message) word() uint64 {
	word := binary.LittleEndian.Uint64(*m)
	*m = (*m)[8:]
	return word
}

func (m *message) int() int { return int(m.word()) }

func (m *message) flag() bool { return m.word() != 0 }

func (m *message) float() float64 { return math.Float64frombits(m.word()) }

func (m *message) bytes() []byte {
	size := m.int()
	raw := (*m)[:size]
	*m = (*m)[size:]
	return raw
}

// share takes what putRows wrote, and appends to own the rows that a worker holds in deal 0, by their place in
// its shard. It counts all the rows, and those of the workers before it.
func (m *message) share(own []int32, worker, workers int) (_ []int32, all, before int) {
	all, first, raw := m.int(), m.int(), m.bytes()
	for i := range all {
		row := uint32(first + i)
		if len(raw) > 0 {
			row = binary.LittleEndian.Uint32(raw[4*i:])
		}
		switch holder := int(row % uint32(workers)); {
		case holder == worker:
			own = append(own, int32(row/uint32(workers)))
		case holder < worker:
			before++
		}
	}
	return own, all, before
}
