package cluster

import (
	"context"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// layers is what a problem.Probed adds to an Objective. Rank 0's own shard answers for it.
type layers interface {
	Algebra() linalg.Algebra
	Layers() []problem.Layer
	Watch(samples []int, see func(layer int, inputs vec.Matrix))
	Softmax() bool
	NewProbe() (problem.Probe, error)
}

// Layered makes a Leader of a network a problem.Probed too, and returns any other as it is.
//
// Whole layers cannot be sharded, so the optimizer's vectors stay on rank 0. Watch sees that rank's rows of a
// segment, and in fault-tolerant mode, which has no segments, what the optimizer evaluates on Local. A probe takes
// its samples from that rank.
func Layered(l Leader) Leader {
	network, ok := l.Local().(problem.Probed)
	if !ok {
		return l
	}
	if t, ok := l.(*Tolerant); ok {
		return layeredTolerant{t, network}
	}
	s := l.(*synchronous)
	return &central{synchronous: s, layers: network, w: s.space.New(s.own.Parameters)}
}

type layeredTolerant struct {
	*Tolerant
	layers
}

// central is sync mode with the optimizer's vectors in rank 0's own space.
type central struct {
	*synchronous
	layers

	// The sharded counterparts of a call's arguments.
	w         vec.Vector
	gradients []vec.Vector
	segments  []core.Segment
}

func (c *central) Space() vec.Space { return c.own.space() }

func (c *central) Spread(local vec.Vector) (vec.Vector, error) { return local, nil }

func (c *central) Collect(w vec.Vector) (vec.Vector, error) { return w, nil }

func (c *central) Evaluate(w vec.Vector, segments []core.Segment) error {
	c.segments = append(c.segments[:0], segments...)
	for i := range c.segments {
		if i == len(c.gradients) {
			c.gradients = append(c.gradients, c.space.New(w.Len))
		}
		c.segments[i].Gradient = c.gradients[i]
	}
	if err := c.copy(c.w, w); err != nil {
		return err
	}
	if err := c.synchronous.Evaluate(c.w, c.segments); err != nil {
		return err
	}
	for i, s := range c.segments {
		segments[i].Loss = s.Loss
		if err := c.copy(segments[i].Gradient, s.Gradient); err != nil {
			return err
		}
	}
	return nil
}

func (c *central) Measure(ctx context.Context, w vec.Vector, steps int, last bool) (Measurement, error) {
	if err := c.copy(c.w, w); err != nil {
		return Measurement{}, err
	}
	return c.synchronous.Measure(ctx, c.w, steps, last)
}
