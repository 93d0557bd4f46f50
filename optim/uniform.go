package optim

import (
	"math/bits"
	"slices"

	"github.com/nntrain/nntrain/internal/noise"
)

// sampler says which rows are at some positions of a run.
type sampler interface {
	// readBatch fills dst with the rows from a position on, which belong to the batch that ends at end.
	readBatch(dst []int32, position, end int64)
}

func (s *stream) readBatch(dst []int32, position, _ int64) { s.read(dst, position) }

// uniform draws each batch afresh, without replacement, as the paper's analysis assumes. A batch is a pure function
// of the seed and its end, from which it is drawn backwards: so its tail is known whatever its size was.
type uniform struct {
	seed    uint64
	rows    []int32 // in order between calls
	swapped []int32
}

func newSampler(s Settings, samples int) sampler {
	if s.Sampling != samplingUniform {
		return newStream(samples, s.Seed, s.InOrder)
	}
	u := &uniform{seed: s.Seed ^ shuffleSalt, rows: make([]int32, samples), swapped: make([]int32, samples)}
	fillInOrder(u.rows)
	return u
}

// readBatch starts a Fisher–Yates shuffle, and then undoes it.
func (u *uniform) readBatch(dst []int32, position, end int64) {
	key, swapped := noise.Key(u.seed, uint64(end)), u.swapped[:end-position]
	for i := range swapped {
		ahead, _ := bits.Mul64(noise.Key(key, uint64(i)), uint64(len(u.rows)-i))
		j := i + int(ahead)
		u.rows[i], u.rows[j], swapped[i] = u.rows[j], u.rows[i], int32(j)
	}
	for i := range dst {
		dst[i] = u.rows[len(swapped)-1-i]
	}
	for i, j := range slices.Backward(swapped) {
		u.rows[i], u.rows[j] = u.rows[j], u.rows[i]
	}
}
