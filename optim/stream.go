package optim

import (
	"math/bits"

	"github.com/nntrain/nntrain/internal/noise"
)

// shuffleSalt keeps the shuffles apart from whatever else draws on the run's seed.
const shuffleSalt = 0x73687566666c65

// stream is the endless sequence of row numbers: pass after pass over the training set. It is a pure function
// of the seed and the position, so a checkpoint holds nothing of it.
type stream struct {
	seed    uint64
	inOrder bool
	cache   [2]pass // by parity: an overlap can look back into the pass before

	prefetcher prefetcher // may be nil
}

// prefetcher is an objective whose rows may be on disk. It learns a pass's order, and which positions are read next.
type prefetcher interface {
	Expect(pass int64, order []int32, first, end int)
}

type pass struct {
	number int64
	rows   []int32
}

func newStream(samples int, seed uint64, inOrder bool) *stream {
	s := &stream{seed: seed, inOrder: inOrder}
	for i := range s.cache {
		s.cache[i] = pass{number: -1, rows: make([]int32, samples)}
	}
	return s
}

// read fills dst with the rows from a position on.
func (s *stream) read(dst []int32, position int64) {
	n := int64(len(s.cache[0].rows))
	for len(dst) > 0 {
		order, first := s.pass(position/n), int(position%n)
		copied := copy(dst, order[first:])
		if s.prefetcher != nil && !s.inOrder {
			s.prefetcher.Expect(position/n, order, first, first+copied)
		}
		dst, position = dst[copied:], position+int64(copied)
	}
}

func (s *stream) pass(number int64) []int32 {
	p := &s.cache[number%2]
	if p.number == number {
		return p.rows
	}
	p.number = number
	if s.inOrder {
		fillInOrder(p.rows)
	} else {
		fillShuffled(p.rows, noise.Key(s.seed^shuffleSalt, uint64(number)))
	}
	return p.rows
}

func fillInOrder(rows []int32) {
	for i := range rows {
		rows[i] = int32(i)
	}
}

// fillShuffled is the inside-out Fisher–Yates shuffle. The high word of a product picks an index without a
// division, with a bias below 2⁻³³.
func fillShuffled(rows []int32, key uint64) {
	for i := range rows {
		j, _ := bits.Mul64(noise.Key(key, uint64(i)), uint64(i+1))
		rows[i] = rows[j]
		rows[j] = int32(i)
	}
}
