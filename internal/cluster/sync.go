package cluster

import (
	"context"
	"fmt"
	"math"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Leader is rank 0's view of a cluster: one objective over all the shards.
type Leader interface {
	core.Objective

	// Local is the objective of rank 0's own shard. It takes the vectors of the Job's Shard.
	Local() core.Objective

	// Spread returns a vector of Space with the elements of local, a vector of the Job's Shard.
	Spread(local vec.Vector) (vec.Vector, error)

	// Collect is the inverse of Spread. Its result is valid until the Leader's next call.
	Collect(w vec.Vector) (vec.Vector, error)

	// Measure scores w, the weights after the given number of steps. The last measure of a run waits for slow
	// workers too.
	Measure(ctx context.Context, w vec.Vector, steps int, last bool) (Measurement, error)

	// Stop ends Serve on the other ranks.
	Stop() error
}

// Lead waits for the other ranks to call Serve. After an error, here or from the Leader, the caller aborts the job.
func Lead(t Transport, job Job) (Leader, error) {
	if job.FaultTolerant {
		return newTolerant(newNode(t, job))
	}
	return newSynchronous(newNode(t, job))
}

// synchronous is the Leader of sync mode. It evaluates any batch that the optimizer asks for: the ranks all-gather
// the weights, evaluate the rows that they hold, and reduce-scatter the gradients.
type synchronous struct {
	space    shardedSpace
	own      *executor
	gradient vec.Vector // for its norm

	raw, statistics []byte
	sums            []float64
}

func newSynchronous(n *node) (Leader, error) {
	s := &synchronous{own: &executor{node: n}}
	s.space.own = s.own
	if err := hearAll(n.transport, n.Timeout, n.checkGreeting); err != nil {
		return nil, err
	}
	if n.GradientNorm {
		s.gradient = s.space.New(n.Parameters)
	}
	return s, nil
}

func (s *synchronous) Space() vec.Space { return &s.space }

func (s *synchronous) Samples() int { return s.own.Samples }

func (s *synchronous) Local() core.Objective { return s.own.shard.Objective }

func (s *synchronous) KeepsStatistics() bool { return !s.own.shard.Statistics.IsNone() }

func (s *synchronous) Spread(local vec.Vector) (vec.Vector, error) {
	spread := s.space.New(local.Len)
	return spread, s.copy(spread, local)
}

func (s *synchronous) Collect(w vec.Vector) (vec.Vector, error) { return s.own.w, s.copy(s.own.w, w) }

func (s *synchronous) copy(dst, src vec.Vector) error {
	s.raw = resize(s.raw, src.Len*s.space.ElementSize())
	s.space.Read(s.raw, src)
	if err := s.space.Wait(); err != nil {
		return err
	}
	s.space.Write(dst, s.raw)
	return s.space.Wait()
}

// begin starts a command that works at w.
func (s *synchronous) begin(op int, w vec.Vector) {
	var err error
	if s.statistics, err = s.own.shard.readStatistics(s.statistics); err == nil && w.Len != s.own.Parameters {
		err = fmt.Errorf("cluster: got %d weights, want %d", w.Len, s.own.Parameters)
	}
	s.space.fail(err)
	s.space.batch.putInt(op)
	s.space.put(w, w)
	s.space.batch.putBytes(s.statistics)
}

func (s *synchronous) Evaluate(w vec.Vector, segments []core.Segment) error {
	s.begin(opEvaluate, w)
	batch := &s.space.batch
	batch.putInt(len(segments))
	for _, segment := range segments {
		s.space.put(w, segment.Gradient)
		batch.putWord(segment.RNGOffset)
		batch.putFlag(segment.SkipStatistics)
		batch.putFlag(segment.CaptureInputs)
		batch.putFlag(segment.LossOnly)
		batch.putRows(segment.Rows)
	}
	s.sums = resize(s.sums, len(segments)+s.own.shard.Statistics.Len)
	s.space.expect(s.sums)
	if err := s.space.Wait(); err != nil {
		return err
	}

	batchLoss, moved := 0.0, false
	for i := range segments {
		if segments[i].Loss = s.sums[i]; !segments[i].SkipStatistics {
			batchLoss, moved = batchLoss+s.sums[i], true
		}
	}
	if moved && finite(batchLoss) {
		for i, mean := range s.sums[len(segments):] {
			setElement(s.statistics, i, s.space.ElementSize(), mean)
		}
	}
	s.own.shard.setStatistics(s.statistics)
	return nil
}

func (s *synchronous) Measure(ctx context.Context, w vec.Vector, _ int, _ bool) (Measurement, error) {
	sums, squares := make([]float64, 1+s.own.Sums), make([]float64, 1)
	s.begin(opMeasure, w)
	s.space.expect(sums)
	if s.own.GradientNorm {
		s.space.put(w, s.gradient)
		s.space.Dots(squares, []vec.Vector{s.gradient}, []vec.Vector{s.gradient})
	}
	if s.space.run(ctx); s.space.err != nil {
		return Measurement{}, s.space.err
	}
	return Measurement{Loss: sums[0], Sums: sums[1:], GradientNorm: math.Sqrt(squares[0]), Samples: s.Samples()}, ctx.Err()
}

func (s *synchronous) Stop() error {
	s.space.batch.putInt(opStop)
	return s.space.Wait()
}
