package cluster

import (
	"encoding/binary"
	"errors"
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

// errDamaged stands for any message that the put methods cannot have written.
var errDamaged = errors.New("a message between the ranks is damaged; check that all run the same nntrain")

// reader takes a message apart. From its first fault on, it gives zeros.
type reader struct {
	rest []byte
	err  error
}

// require reports whether all is well so far.
func (m *reader) require(ok bool) bool {
	if !ok {
		m.err = errDamaged
	}
	return m.err == nil
}

func (m *reader) take(size int) (raw []byte) {
	if m.require(size <= len(m.rest)) {
		raw, m.rest = m.rest[:size], m.rest[size:]
	}
	return raw
}

func (m *reader) word() uint64 {
	if raw := m.take(8); m.err == nil {
		return binary.LittleEndian.Uint64(raw)
	}
	return 0
}

// upTo takes a number from 0 to most.
func (m *reader) upTo(most int) int {
	if value := int(m.word()); m.require(0 <= value && value <= most) {
		return value
	}
	return 0
}

func (m *reader) int() int { return m.upTo(math.MaxInt) }

// count takes the number of some things that follow.
func (m *reader) count() int { return m.upTo(len(m.rest)) }

func (m *reader) flag() bool { return m.word() != 0 }

func (m *reader) float() float64 { return math.Float64frombits(m.word()) }

func (m *reader) bytes() []byte { return m.take(m.int()) }

// share takes what putRows wrote, and appends to own the rows that a worker holds in partition 0, by their place in
// its shard. It counts all the rows, and those of the workers before it.
func (m *reader) share(own []int32, worker int, partition Partition) (_ []int32, all, before int) {
	all, first, raw := m.upTo(math.MaxInt32), m.upTo(math.MaxInt32), m.bytes()
	m.require(all > 0 && (len(raw) == 0 || len(raw) == 4*all))
	workers := uint32(partition.Workers)
	for i := 0; i < all && m.err == nil; i++ {
		row := uint32(first + i)
		if len(raw) > 0 {
			row = binary.LittleEndian.Uint32(raw[4*i:])
		}
		switch holder := int(row % workers); {
		case !m.require(row < uint32(partition.Samples)):
		case holder == worker:
			own = append(own, int32(row/workers))
		case holder < worker:
			before++
		}
	}
	return own, all, before
}
