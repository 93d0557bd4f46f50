package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// The requests of fault-tolerant mode. The first three are answered.
const (
	askGradient = iota
	askMetrics
	askPartition
	askPatience // rank 0 is alive, but has had no work for this rank
	askStop
)

// errCutOff is the end of a worker that has lost rank 0.
var errCutOff = errors.New("no word from rank 0")

// request is a message from rank 0. A worker never has more than one that it has yet to answer.
type request struct {
	kind, id, partition int
	draw                uint64 // of the first worker's first row
	weights, statistics []byte
}

func (r request) put(m *message) {
	m.putInt(r.kind, r.id, r.partition)
	m.putWord(r.draw)
	m.putBytes(r.weights)
	m.putBytes(r.statistics)
}

func takeRequest(data []byte) (request, error) {
	m := reader{rest: data}
	r := request{kind: m.upTo(askStop), id: m.int(), partition: m.int(), draw: m.word(), weights: m.bytes(), statistics: m.bytes()}
	return r, m.err
}

// reply is the answer to the request with the same id. All but its sums are means over the worker's shard.
type reply struct {
	id                   int
	loss                 float64
	sums                 []byte // of float64
	statistics, gradient []byte
}

func takeReply(data []byte) (reply, error) {
	m := reader{rest: data}
	r := reply{id: m.int(), loss: m.float(), sums: m.bytes(), statistics: m.bytes(), gradient: m.bytes()}
	return r, m.err
}

// replySizes gives the bytes of the vectors in the reply to r.
func (n *node) replySizes(r request) (sums, statistics, gradient int) {
	switch {
	case r.kind == askGradient:
		return 0, len(r.statistics), len(r.weights)
	case r.kind == askMetrics && n.GradientNorm:
		return 8 * n.Sums, 0, len(r.weights)
	case r.kind == askMetrics:
		return 8 * n.Sums, 0, 0
	}
	return 0, 0, 0
}

func (n *node) serveRequests() error {
	var answer message
	silence := n.Timeout + n.Deadline // rank 0 may spend a whole deadline on another worker
	for {
		_, data, err := n.transport.Receive(time.Now().Add(silence))
		if errors.Is(err, ErrDeadline) {
			return fmt.Errorf("rank %d has had %w for %v", n.rank, errCutOff, silence)
		}
		if err != nil {
			return err
		}
		r, err := takeRequest(data)
		if err != nil {
			return err
		}
		switch r.kind {
		case askStop:
			return nil
		case askPatience:
		default:
			if err := n.answer(context.Background(), r, &answer); err != nil {
				return err
			}
			if err := n.transport.Send(0, answer); isAbort(err) {
				return err
			} else if err != nil {
				return fmt.Errorf("rank %d will have %w: %w", n.rank, errCutOff, err)
			}
		}
	}
}

func isAbort(err error) bool {
	_, aborted := errors.AsType[*AbortError](err)
	return aborted
}

// answer does what r asks, and sets m to the reply.
func (n *node) answer(ctx context.Context, r request, m *message) (err error) {
	if err := n.repartition(r.partition); err != nil {
		return err
	}
	var loss float64
	var sums []float64
	space := n.space()
	if n.statistics = n.statistics[:0]; r.kind != askPartition {
		space.Write(n.w, r.weights)
		n.shard.setStatistics(r.statistics)
	}
	switch r.kind {
	case askGradient:
		if loss, err = n.evaluateAll(n.shard.Objective, r.draw+uint64(n.partition.before(n.rank)), false); err == nil {
			n.statistics, err = n.shard.readStatistics(n.statistics)
		}
	case askMetrics:
		loss, sums, err = n.measure(ctx)
	}
	if err != nil {
		return err
	}

	*m = (*m)[:0]
	m.putInt(r.id)
	m.putFloat(loss)
	m.putInt(8 * len(sums))
	m.putFloat(sums...)
	m.putBytes(n.statistics)
	_, _, gradientSize := n.replySizes(r)
	if gradient := m.reserve(gradientSize); gradientSize > 0 {
		space.Read(gradient, n.gradient(0))
	}
	return space.Wait()
}
