package cluster

import (
	"context"
	"errors"

	"github.com/nntrain/nntrain/optim/vec"
)

// shardedSpace is rank 0's handle on vectors that are cut into one local shard for each rank. Its calls only write
// commands. Wait broadcasts them as one batch, which every rank runs on its own shards, and which ends in one
// all-reduce of all the sums that it asked for.
//
// Read and Write also take the vectors of rank 0's own space, such as the running statistics.
type shardedSpace struct {
	own *executor

	batch   message
	vectors int         // made so far
	results [][]float64 // where the batch's sums go, in order
	err     error
}

// shardedMemory is known to every rank by the order in which it was made.
type shardedMemory struct{ id, len int }

func (m *shardedMemory) Len() int { return m.len }

func (s *shardedSpace) ElementSize() int { return s.own.space().ElementSize() }

func (s *shardedSpace) New(n int) vec.Vector {
	s.batch.putInt(opNew, n)
	s.vectors++
	return vec.Whole(&shardedMemory{id: s.vectors - 1, len: n})
}

// put writes operands that are to meet like element by element, so they must be cut at the same places.
func (s *shardedSpace) put(like vec.Vector, operands ...vec.Vector) {
	for _, v := range operands {
		m, ok := v.Memory.(*shardedMemory)
		if !ok || like.IsNone() || m.len != like.Memory.Len() || v.Offset != like.Offset || v.Len != like.Len {
			s.fail(errors.New("cluster: the vectors of one call must be sharded, and in the same way"))
			return
		}
		s.batch.putInt(m.id, v.Offset, v.Len)
	}
}

// expect adds out to the batch's sums.
func (s *shardedSpace) expect(out []float64) { s.results = append(s.results, out) }

func (s *shardedSpace) Combine(dst vec.Vector, coefs []float64, terms []vec.Vector) {
	if len(coefs) != len(terms) {
		s.fail(errors.New("cluster: a combination needs one coefficient for each term"))
	}
	s.batch.putInt(opCombine, len(terms))
	s.batch.putFloat(coefs...)
	s.put(dst, dst)
	s.put(dst, terms...)
}

func (s *shardedSpace) Dots(out []float64, xs, ys []vec.Vector) {
	if count := len(xs) * len(ys); count > 0 {
		s.batch.putInt(opDots, len(xs), len(ys))
		s.put(xs[0], xs...)
		s.put(xs[0], ys...)
		s.expect(out[:count])
	}
}

func (s *shardedSpace) Adam(next, w, g, m, v vec.Vector, step vec.AdamStep) {
	s.batch.putInt(opAdam)
	s.put(next, next, w, g, m, v)
	s.batch.putFloat(step.Beta1, step.Beta2, step.Epsilon, step.Keep, step.Rate, step.RootScale)
}

// Write and Read go at once, so that a checkpoint never piles up in a batch.
func (s *shardedSpace) Write(dst vec.Vector, raw []byte) {
	if _, sharded := dst.Memory.(*shardedMemory); !sharded {
		s.own.space().Write(dst, raw)
	} else if s.transfer(opWrite, dst, raw) {
		s.batch.putBytes(raw)
		s.run(context.Background())
	}
}

func (s *shardedSpace) Read(raw []byte, src vec.Vector) {
	if _, sharded := src.Memory.(*shardedMemory); !sharded {
		s.own.space().Read(raw, src)
	} else if s.transfer(opRead, src, raw) {
		s.own.destination = raw
		s.run(context.Background())
	}
}

func (s *shardedSpace) transfer(op int, v vec.Vector, raw []byte) bool {
	if len(raw) != v.Len*s.ElementSize() {
		s.fail(errors.New("cluster: the bytes do not fit the vector"))
		return false
	}
	s.batch.putInt(op)
	s.put(v, v)
	return true
}

func (s *shardedSpace) Wait() error {
	if len(s.batch) > 0 {
		s.run(context.Background())
	} else if s.err == nil {
		s.fail(s.own.space().Wait())
	}
	return s.err
}

// run has every rank run the batch. Its last word is the number of its sums.
func (s *shardedSpace) run(ctx context.Context) {
	defer func() { s.batch, s.results = s.batch[:0], s.results[:0] }()
	if s.err != nil {
		return
	}
	count := 0
	for _, out := range s.results {
		count += len(out)
	}
	s.batch.putInt(count)
	if s.fail(s.own.next(ctx, s.batch)); s.err != nil {
		return
	}
	sums := s.own.sums
	for _, out := range s.results {
		sums = sums[copy(out, sums):]
	}
}

func (s *shardedSpace) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}
