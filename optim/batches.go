package optim

import (
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// batches decides which samples a step sees.
type batches interface {
	// evaluate puts the gradient of batch k at w into gradient.
	evaluate(k int, w, gradient vec.Vector) (measurement, error)
}

// maxSegments is the most that a step evaluates: head, middle and tail.
const maxSegments = 3

// evaluateSegments returns the cost of segments, and the loss of those that make up the batch.
func evaluateSegments(objective core.Objective, w vec.Vector, segments []core.Segment, size int) (measurement, error) {
	if err := objective.Evaluate(w, segments); err != nil {
		return measurement{}, err
	}
	m := measurement{segments: segments, samples: size}
	if head := segments[0]; head.SkipStatistics {
		m.segments, m.samples = segments[1:], size+len(head.Rows)
	}
	for _, s := range m.segments {
		m.loss += fraction(s, size) * s.Loss
	}
	if !finite(m.loss) {
		return measurement{}, core.ErrDiverged
	}
	return m, nil
}

// fraction is the weight of a segment in the mean over a batch.
func fraction(s core.Segment, size int) float64 { return float64(len(s.Rows)) / float64(size) }

// again copies a batch into dst, for one more evaluation of the same function, with other room for its gradients.
func again(dst, batch []core.Segment, gradients []vec.Vector) []core.Segment {
	dst = append(dst[:0], batch...)
	for i := range dst {
		dst[i].SkipStatistics, dst[i].Gradient = true, gradients[i]
	}
	return dst
}

// wholeBatches evaluates each batch as one segment.
type wholeBatches struct {
	objective core.Objective
	plan      *plan
	stream    *stream // nil for a full batch, whose rows never change
	fixedRNG  bool    // a full batch is one function throughout if its gradients are to be subtracted
	accepted  *acceptedTrial
	segment   [1]core.Segment
}

func newWholeBatches(c *setup, objective core.Objective) *wholeBatches {
	p, s := c.plan, c.settings
	b := &wholeBatches{objective: objective, plan: p, fixedRNG: s.Method == methodLBFGS, accepted: &c.accepted}
	b.segment[0].Rows = make([]int32, p.size)
	if p.isFull() {
		fillInOrder(b.segment[0].Rows)
	} else {
		b.stream = newStream(p.samples, s.Seed, s.InOrder)
		b.stream.prefetcher, _ = objective.(prefetcher)
	}
	return b
}

func (b *wholeBatches) evaluate(k int, w, gradient vec.Vector) (measurement, error) {
	if a := b.accepted; a.Known {
		b.objective.Space().Combine(gradient, []float64{1}, []vec.Vector{a.gradient})
		return measurement{gradient: gradient, loss: a.Loss, segments: b.segment[:]}, nil
	}
	segment := &b.segment[0]
	segment.Gradient = gradient
	if b.stream != nil {
		b.stream.read(segment.Rows, b.plan.start(k))
	}
	if !b.fixedRNG {
		segment.RNGOffset = uint64(b.plan.start(k))
	}
	m, err := evaluateSegments(b.objective, w, b.segment[:], b.plan.size)
	m.gradient = gradient
	return m, err
}

// splitBatches evaluates three consecutive segments of the stream: the head, which was the tail of the step
// before, the middle, which may be empty, and the tail. With forced overlap the batch is all three.
// With independent or uniform sampling it is the last two, and the head is an extra evaluation.
type splitBatches struct {
	objective   core.Objective
	plan        *plan
	independent bool
	freshOnly   bool // the gradient leaves out the head, whose samples the last step has used
	sampler     sampler
	noise       gradientNoise
	head, tail  vec.Vector // their gradients; an extra head is left out if it has nowhere to go

	rows     []int32
	segments []core.Segment
	sum      *sum
}

func newSplitBatches(c *setup, objective core.Objective) *splitBatches {
	p, s := c.plan, c.settings
	sampler := newSampler(s, p.samples)
	if stream, ok := sampler.(*stream); ok {
		stream.prefetcher, _ = objective.(prefetcher)
	}
	return &splitBatches{
		objective:   objective,
		plan:        p,
		independent: s.Sampling != samplingForced,
		freshOnly:   s.Method == methodAuto,
		sampler:     sampler,
		noise:       newGradientNoise(c),
		tail:        c.newVector(),
		rows:        make([]int32, 2*p.largest),
		segments:    make([]core.Segment, 0, maxSegments),
		sum:         newSum(c.space, maxSegments),
	}
}

func (b *splitBatches) evaluate(k int, w, gradient vec.Vector) (measurement, error) {
	b.cut(k, gradient)
	m, err := evaluateSegments(b.objective, w, b.segments, b.plan.size)
	if err != nil {
		return m, err
	}
	segments, size := m.segments, b.plan.size
	if m.noise, err = b.noise.estimate(segments, size); err != nil {
		return m, err
	}
	if b.freshOnly {
		segments, size = segments[1:], b.plan.stride
	}
	for _, s := range segments {
		b.sum.add(fraction(s, size), s.Gradient)
	}
	b.sum.into(gradient)
	m.gradient = gradient
	return m, nil
}

// cut lays out the segments of step k.
func (b *splitBatches) cut(k int, middle vec.Vector) {
	b.segments = b.segments[:0]
	rows := b.rows
	start, head, overlap := b.plan.start(k), int64(b.plan.head(k)), int64(b.plan.overlap)
	end := start + int64(b.plan.size)
	add := func(from, to int64, gradient vec.Vector, extra bool) {
		if n := to - from; n > 0 {
			if extra { // the tail of the batch before
				b.sampler.readBatch(rows[:n], from, to)
			} else {
				b.sampler.readBatch(rows[:n], from, end)
			}
			b.segments = append(b.segments,
				core.Segment{Rows: rows[:n:n], RNGOffset: uint64(from), SkipStatistics: extra, Gradient: gradient})
			rows = rows[n:]
		}
	}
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
