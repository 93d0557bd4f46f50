package cluster

import (
	"context"
	"math"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// node is what every rank does with its shard, in either mode.
type node struct {
	Job
	transport Transport
	rank      int
	partition Partition // that shard is from
	shard     Shard     // Job.Shard until the first new partition

	// In the shard's space.
	w         vec.Vector
	gradients []vec.Vector

	rows       []int32 // all of the shard's
	segments   []core.Segment
	statistics []byte
}

func newNode(t Transport, job Job) *node {
	n := &node{
		Job: job, transport: t, rank: t.Rank(),
		partition: Partition{Samples: job.Samples, Workers: t.Size(), Seed: job.Seed},
	}
	n.rows = make([]int32, n.partition.Size(n.rank))
	for i := range n.rows {
		n.rows[i] = int32(i)
	}
	n.take(job.Shard)
	return n
}

func (n *node) take(shard Shard) {
	n.shard = shard
	n.w, n.gradients = n.space().New(n.Parameters), []vec.Vector{n.space().New(n.Parameters)}
}

func (n *node) space() vec.Space { return n.shard.Objective.Space() }

// repartition replaces the shard by that of the given partition.
func (n *node) repartition(number int) error {
	if number == n.partition.Number {
		return nil
	}
	if err := n.closeShard(); err != nil {
		return err
	}
	n.partition.Number = number
	shard, err := n.Open(n.partition)
	if err != nil {
		return err
	}
	n.take(shard)
	return n.space().Wait()
}

// closeShard releases a shard that came from Open.
func (n *node) closeShard() error {
	release := n.shard.Close
	if n.shard.Close = nil; release == nil || n.partition.Number == 0 {
		return nil
	}
	return release()
}

// gradient returns the buffer of segment i.
func (n *node) gradient(i int) vec.Vector {
	for len(n.gradients) <= i {
		n.gradients = append(n.gradients, n.space().New(n.Parameters))
	}
	return n.gradients[i]
}

// evaluate evaluates n.segments at n.w.
func (n *node) evaluate(objective core.Objective) error {
	for i := range n.segments {
		// Batch normalisation refuses a lone row. With a copy of itself it has no variance, and is still one function.
		if s := &n.segments[i]; len(s.Rows) < n.shard.MinSegment {
			s.Rows = []int32{s.Rows[0], s.Rows[0]}
		}
	}
	return objective.Evaluate(n.w, n.segments)
}

// evaluateAll returns the shard's loss, and leaves its gradient in buffer 0.
func (n *node) evaluateAll(objective core.Objective, draw uint64, extra bool) (float64, error) {
	n.segments = append(n.segments[:0], core.Segment{Rows: n.rows, RNGOffset: draw, SkipStatistics: extra, Gradient: n.gradient(0)})
	err := n.evaluate(objective)
	return n.segments[0].Loss, err
}

// measure scores n.w on the shard. If the job wants the norm, it leaves the gradient in buffer 0.
func (n *node) measure(ctx context.Context) (loss float64, sums []float64, err error) {
	loss, own, err := n.shard.Measure(ctx, n.w)
	if sums = make([]float64, n.Sums); err == nil && n.GradientNorm {
		_, err = n.evaluateAll(n.shard.Measuring, 0, true)
	}
	copy(sums, own)
	return loss, sums, err
}

func (s Shard) setStatistics(raw []byte) {
	if !s.Statistics.IsNone() {
		s.Objective.Space().Write(s.Statistics, raw)
	}
}

// readStatistics waits for the shard's statistics, and returns them in the memory of raw.
func (s Shard) readStatistics(raw []byte) ([]byte, error) {
	if s.Statistics.IsNone() {
		return raw[:0], nil
	}
	space := s.Objective.Space()
	raw = resize(raw, s.Statistics.Len*space.ElementSize())
	space.Read(raw, s.Statistics)
	return raw, space.Wait()
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
