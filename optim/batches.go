package optim

import (
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// batches decides which samples a step sees.
type batches interface {
	// evaluate puts the gradient of batch k at w into gradient.
	evaluate(k int, w, gradient vec.Vector) (measurement, error)
}

// evaluateSegments returns the batch loss of segments and their cost.
func evaluateSegments(objective problem.Objective, w vec.Vector, segments []problem.Segment, size int) (measurement, error) {
	if err := objective.Evaluate(w, segments); err != nil {
		return measurement{}, err
	}
	m := measurement{segments: segments}
	for _, s := range segments {
		m.samples += len(s.Rows)
		if !s.Extra {
			m.loss += share(s, size) * s.Loss
		}
	}
	if !finite(m.loss) {
		return measurement{}, problem.ErrDiverged
	}
	return m, nil
}

// share is the weight of a segment in the mean over a batch.
func share(s problem.Segment, size int) float64 { return float64(len(s.Rows)) / float64(size) }

// wholeBatches evaluates each batch as one segment.
type wholeBatches struct {
	objective problem.Objective
	plan      plan
	stream    *stream // nil for a full batch, whose rows never change
	fixedDraw bool    // a full batch is one function throughout if its gradients are to be subtracted
	segment   [1]problem.Segment
}

func newWholeBatches(objective problem.Objective, p plan, s Settings) *wholeBatches {
	b := &wholeBatches{objective: objective, plan: p, fixedDraw: s.Method == methodLBFGS}
	b.segment[0].Rows = make([]int32, p.size)
	if p.isFull() {
		fillInOrder(b.segment[0].Rows)
	} else {
		b.stream = newStream(p.samples, s.Seed, s.InOrder)
	}
	return b
}

func (b *wholeBatches) evaluate(k int, w, gradient vec.Vector) (measurement, error) {
	segment := &b.segment[0]
	segment.Gradient = gradient
	if b.stream != nil {
		b.stream.read(segment.Rows, b.plan.start(k))
	}
	if !b.fixedDraw {
		segment.Draw = uint64(b.plan.start(k))
	}
	m, err := evaluateSegments(b.objective, w, b.segment[:], b.plan.size)
	m.gradient = gradient
	return m, err
}

// splitBatches evaluates three consecutive stretches of the stream: the head, which was the tail of the step
// before, the middle, which may be empty, and the tail. With forced overlap the batch is all three.
// With independent sampling it is the last two, and the head is an extra evaluation.
type splitBatches struct {
	objective   problem.Objective
	plan        plan
	independent bool
	freshOnly   bool // the gradient leaves out the head, whose samples the last step has used
	stream      *stream
	spread      *spread    // nil if the noise is not wanted
	head, tail  vec.Vector // their gradients; an extra head is left out if it has nowhere to go

	rows     []int32
	segments []problem.Segment
	sum      *sum
}

func newSplitBatches(objective problem.Objective, dim int, p plan, s Settings) *splitBatches {
	return &splitBatches{
		objective:   objective,
		plan:        p,
		independent: s.Sampling == samplingIndependent,
		freshOnly:   s.Method == methodAuto,
		stream:      newStream(p.samples, s.Seed, s.InOrder),
		spread:      newSpread(objective.Space(), s),
		tail:        objective.Space().New(dim),
		rows:        make([]int32, 2*p.largest),
		segments:    make([]problem.Segment, 0, 3),
		sum:         newSum(objective.Space(), 3),
	}
}

func (b *splitBatches) evaluate(k int, w, gradient vec.Vector) (measurement, error) {
	b.cut(k, gradient)
	m, err := evaluateSegments(b.objective, w, b.segments, b.plan.size)
	if err != nil {
		return m, err
	}
	segments, size := b.segments, b.plan.size
	if b.spread != nil {
		if m.noise, err = b.spread.noise(segments, size); err != nil {
			return m, err
		}
	}
	if b.freshOnly {
		segments, size = segments[1:], b.plan.stride
	}
	for _, s := range segments {
		if !s.Extra {
			b.sum.add(share(s, size), s.Gradient)
		}
	}
	b.sum.into(gradient)
	m.gradient = gradient
	return m, nil
}

// cut lays out the segments of step k.
func (b *splitBatches) cut(k int, middle vec.Vector) {
	b.segments = b.segments[:0]
	rows := b.rows
	add := func(from, to int64, gradient vec.Vector, extra bool) {
		if n := to - from; n > 0 {
			b.stream.read(rows[:n], from)
			b.segments = append(b.segments,
				problem.Segment{Rows: rows[:n:n], Draw: uint64(from), Extra: extra, Gradient: gradient})
			rows = rows[n:]
		}
	}

	start, head, overlap := b.plan.start(k), int64(b.plan.head(k)), int64(b.plan.overlap)
	end := start + int64(b.plan.size)
	switch {
	case !b.independent:
		add(start, start+head, b.head, false)
		start += head
	case k > 0 && !b.head.IsNone():
		add(start-head, start, b.head, true)
	}
	add(start, end-overlap, middle, false)
	add(end-overlap, end, b.tail, false)
}
