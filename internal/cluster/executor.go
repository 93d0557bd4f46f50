package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nntrain/nntrain/optim/vec"
)

// The commands of sync mode.
const (
	opNew = iota
	opCombine
	opDots
	opAdam
	opWrite
	opRead
	opEvaluate
	opMeasure
	opStop
)

// No config reaches these, so a batch that passes them is damaged.
const (
	mostElements = 1 << 48 // of a vector
	mostProducts = 1 << 24 // the dot products of a batch
)

// executor runs the batches of a shardedSpace on one rank.
type executor struct {
	*node
	localShards []localShard // by the id of their memory
	stopped     bool

	sums, unfilled []float64 // of the batch; the second is the end of the first
	destination    []byte    // of a Read, on rank 0

	// Scratch.
	coefs        []float64
	operands     []vec.Vector
	sizes        []int
	whole, piece []byte
	parts        []part
	ownRows      []int32
}

// localShard is this rank's elements of a sharded memory of the given length.
type localShard struct {
	len      int
	elements vec.Vector
}

// view is a sharded vector as this rank sees it.
type view struct {
	memory, offset, len int
	own                 vec.Vector // may be empty
}

// bounds gives the elements of v that a rank holds.
func (e *executor) bounds(v view, rank int) (from, to int) {
	cut := func(rank int) int { return min(max(v.memory*rank/e.partition.Workers-v.offset, 0), v.len) }
	return cut(rank), cut(rank + 1)
}

func (e *executor) view(m *reader) view {
	id := m.upTo(len(e.localShards) - 1)
	if m.err != nil {
		return view{}
	}
	s := e.localShards[id]
	offset := m.upTo(s.len)
	v := view{memory: s.len, offset: offset, len: m.upTo(s.len - offset)}
	if from, to := e.bounds(v, e.rank); to > from {
		v.own = s.elements.Slice(v.offset+from-s.len*e.rank/e.partition.Workers, to-from)
	}
	return v
}

// weightsView is the view of a vector that must have the length of the weights.
func (e *executor) weightsView(m *reader) view {
	v := e.view(m)
	m.require(v.len == e.Parameters)
	return v
}

// takeOperands returns this rank's elements of the next vectors, and whether there are any.
func (e *executor) takeOperands(m *reader, count int) ([]vec.Vector, bool) {
	e.operands = e.operands[:0]
	for range count {
		e.operands = append(e.operands, e.view(m).own)
	}
	return e.operands, m.require(count > 0) && e.operands[0].Len > 0
}

// takeSums returns the place of this rank's terms of the batch's next sums.
func (e *executor) takeSums(m *reader, count int) (taken []float64) {
	if m.require(count <= len(e.unfilled)) {
		taken, e.unfilled = e.unfilled[:count], e.unfilled[count:]
	}
	return taken
}

func (e *executor) deadline() time.Time { return time.Now().Add(e.Timeout) }

func (e *executor) serve() error {
	for !e.stopped {
		if err := e.next(context.Background(), nil); err != nil {
			return err
		}
	}
	return nil
}

// next runs rank 0's batch.
func (e *executor) next(ctx context.Context, batch []byte) error {
	batch, err := e.transport.Broadcast(batch, e.deadline())
	if err == nil {
		err = e.run(ctx, batch)
	}
	if errors.Is(err, ErrDeadline) {
		return fmt.Errorf("a rank has been silent for %v; raise cluster.timeout if it is only slow, "+
			"or go on without it with cluster.mode: fault-tolerant (%w)", e.Timeout, err)
	}
	return err
}

func (e *executor) run(ctx context.Context, batch []byte) error {
	end := max(0, len(batch)-8)
	m := reader{rest: batch[end:]}
	e.sums = resize(e.sums, m.upTo(mostProducts+e.shard.Statistics.Len))
	clear(e.sums)
	e.unfilled = e.sums
	for m.rest = batch[:end]; len(m.rest) > 0 && m.err == nil; {
		if err := e.command(ctx, &m); err != nil {
			return err
		}
	}
	if err := cmp.Or(m.err, e.space().Wait()); err != nil || len(e.sums) == 0 {
		return err
	}
	return e.transport.AllReduce(e.sums, e.deadline())
}

func (e *executor) command(ctx context.Context, m *reader) error {
	switch m.upTo(opStop) {
	case opNew:
		e.allocate(m.upTo(mostElements))
	case opCombine:
		e.combine(m)
	case opDots:
		xs, ys := m.count(), m.count()
		out := e.takeSums(m, xs*ys)
		if operands, held := e.takeOperands(m, xs+ys); held {
			e.space().Dots(out, operands[:xs], operands[xs:])
		}
	case opAdam:
		o, held := e.takeOperands(m, 5)
		step := vec.AdamStep{
			Beta1: m.float(), Beta2: m.float(), Epsilon: m.float(), Keep: m.float(), Rate: m.float(), RootScale: m.float(),
		}
		if held {
			e.space().Adam(o[0], o[1], o[2], o[3], o[4], step)
		}
	case opWrite:
		if v, raw := e.view(m), m.bytes(); m.require(len(raw) == v.len*e.space().ElementSize()) && v.own.Len > 0 {
			e.space().Write(v.own, e.bytesOf(raw, v, e.rank))
		}
	case opRead:
		return e.read(m)
	case opEvaluate:
		return e.evaluateBatch(m)
	case opMeasure:
		return e.measureAll(ctx, m)
	case opStop:
		e.stopped = true
	}
	return nil
}

func (e *executor) allocate(n int) {
	s := localShard{len: n}
	if from, to := e.bounds(view{memory: n, len: n}, e.rank); to > from {
		s.elements = e.space().New(to - from)
	}
	e.localShards = append(e.localShards, s)
}

func (e *executor) combine(m *reader) {
	e.coefs = resize(e.coefs, m.count())
	for i := range e.coefs {
		e.coefs[i] = m.float()
	}
	if operands, held := e.takeOperands(m, 1+len(e.coefs)); held {
		e.space().Combine(operands[0], e.coefs, operands[1:])
	}
}

// bytesOf gives a rank's part of raw, which holds all of v.
func (e *executor) bytesOf(raw []byte, v view, rank int) []byte {
	from, to := e.bounds(v, rank)
	size := e.space().ElementSize()
	return raw[from*size : to*size]
}

// layOut sizes e.whole for all of v, and sets e.sizes to the ranks' parts of it.
func (e *executor) layOut(v view) {
	e.whole, e.sizes = resize(e.whole, v.len*e.space().ElementSize()), e.sizes[:0]
	for rank := range e.partition.Workers {
		e.sizes = append(e.sizes, len(e.bytesOf(e.whole, v, rank)))
	}
}

// readOwn puts this rank's elements of v in their place in raw.
func (e *executor) readOwn(raw []byte, v view) error {
	if v.own.Len > 0 {
		e.space().Read(e.bytesOf(raw, v, e.rank), v.own)
	}
	return e.space().Wait()
}

// read collects the next vector in rank 0's destination.
func (e *executor) read(m *reader) error {
	v := e.view(m)
	if err := cmp.Or(m.err, e.space().Wait()); err != nil { // a vector that did not fit gets no buffer either
		return err
	}
	if e.rank > 0 {
		e.layOut(v)
		if err := e.readOwn(e.whole, v); err != nil {
			return err
		}
		return e.transport.Send(0, e.bytesOf(e.whole, v, e.rank))
	}
	for range e.partition.Workers - 1 {
		from, piece, err := e.transport.Receive(e.deadline())
		if err != nil {
			return err
		}
		copy(e.bytesOf(e.destination, v, from), piece)
	}
	return e.readOwn(e.destination, v)
}
