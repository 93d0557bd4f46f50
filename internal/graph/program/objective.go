package program

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// momentum is how far the running statistics move towards a batch's.
const momentum = 0.1

// Objective is a program bound to a data set: a problem.Objective that can also measure.
type Objective struct {
	program *Program
	feed    device.Feed
	samples int
	watcher watcher

	scores []device.Score // one a segment
	rows   []int32        // of one pass of Measure
}

// Bind prepares the program to train on set, or to measure it. It takes memory on the device, so it belongs to
// the set-up, once for each set.
func (p *Program) Bind(set *data.Set) (*Objective, error) {
	if set.Len() == 0 {
		return nil, errors.New("the data set has no samples")
	}
	if got, want := set.Shape, p.net.Input(); got != want {
		return nil, fmt.Errorf("the samples are %d×%d×%d, and the network takes %d×%d×%d",
			got.Channels, got.Height, got.Width, want.Channels, want.Height, want.Width)
	}
	if classes := max(len(set.Classes), int(slices.Max(set.Labels))+1); classes > p.net.Classes() {
		return nil, fmt.Errorf("the data has %d classes, and the network's last layer has %d outputs", classes, p.net.Classes())
	}
	return &Objective{
		program: p, feed: p.dev.Feed(set, p.maxRows, p.net.Classes()), samples: set.Len(),
		scores: make([]device.Score, 1, 4), rows: make([]int32, p.microBatch),
	}, nil
}

// Space is the program's device.
func (o *Objective) Space() vec.Space { return o.program.dev }

// Samples is the size of the data set.
func (o *Objective) Samples() int { return o.samples }

// KeepsStatistics reports whether the network has batch normalisation.
func (o *Objective) KeepsStatistics() bool { return o.program.normalises() }

// MinSegment is that of the program.
func (o *Objective) MinSegment() int { return o.program.MinSegment() }

// Evaluate implements problem.Objective.
func (o *Objective) Evaluate(w vec.Vector, segments []problem.Segment) error {
	p := o.program
	batchSize, err := o.check(w, segments)
	if err != nil {
		return err
	}
	if p.normalises() {
		p.dev.Combine(p.observed.Slice(0, p.statisticsSize), nil, nil)
	}
	o.scores = slices.Grow(o.scores[:0], len(segments))[:len(segments)]
	clear(o.scores)
	for i, segment := range segments {
		pass := device.Pass{Training: true, SameWeights: i > 0}
		if !segment.Extra {
			pass.Share = float64(len(segment.Rows)) / float64(batchSize)
		}
		o.queueSegment(pass, w, segment, &o.scores[i])
	}
	p.queuePenalty(w)
	if err := p.dev.Wait(); err != nil {
		return err
	}

	batchLoss := 0.0
	for i := range segments {
		segments[i].Loss = o.scores[i].Loss/float64(len(segments[i].Rows)) + p.penalty()
		if !segments[i].Extra {
			batchLoss += segments[i].Loss
		}
	}
	if p.normalises() && batchSize > 0 && isFinite(batchLoss) {
		n := p.statisticsSize
		p.blend(1-momentum, p.running.Slice(0, n), momentum, p.observed.Slice(0, n))
		p.blend(1, p.running.Slice(n, 1), 1, p.observed.Slice(n, 1))
	}
	return nil
}

// check returns the number of samples in the segments that are not extra.
func (o *Objective) check(w vec.Vector, segments []problem.Segment) (batchSize int, err error) {
	p := o.program
	for _, segment := range segments {
		switch n := len(segment.Rows); {
		case n == 0:
			return 0, errors.New("a segment has no samples")
		case n < p.MinSegment():
			return 0, errors.New("batch normalisation cannot take a variance from a segment of one sample: use a larger batch or overlap")
		case n > p.options.MaxSegment:
			return 0, fmt.Errorf("a segment has %d samples, and the program was compiled for %d", n, p.options.MaxSegment)
		case slices.Min(segment.Rows) < 0 || int(slices.Max(segment.Rows)) >= o.samples:
			return 0, fmt.Errorf("a segment names a row outside the %d of the data set", o.samples)
		case !segment.Extra:
			batchSize += n
		}
		if err := p.checkLength("gradients", segment.Gradient); err != nil {
			return 0, err
		}
	}
	return batchSize, p.checkLength("weights", w)
}

// queueSegment queues a segment's loss and gradient, in passes whose sizes differ by at most one.
func (o *Objective) queueSegment(pass device.Pass, w vec.Vector, segment problem.Segment, score *device.Score) {
	p, n := o.program, len(segment.Rows)
	passes := (n + p.maxRows - 1) / p.maxRows // 1 with batch normalisation
	for i := range passes {
		start, end := i*n/passes, (i+1)*n/passes
		pass.Rows, pass.Draw = end-start, segment.Draw+uint64(start)
		o.feed.Gather(p.input.vector, segment.Rows[start:end], pass.Draw, p.options.Augment)
		for _, b := range p.blocks {
			if segment.Watched {
				o.watcher.show(p.dev, b, start, pass.Rows)
			}
			b.forward(pass, w)
		}
		o.feed.Score(score, p.logits.vector, p.dLogits.vector, 1/float64(n))
		p.backward(pass, segment.Gradient)
		pass.SameWeights, pass.Accumulate = true, true
	}
	if p.options.L2 > 0 {
		p.blend(1, segment.Gradient, p.options.L2, w)
	}
}

// Measures describe weights on a whole data set.
type Measures struct {
	Loss     float64 // the mean cross-entropy, without Penalty
	Penalty  float64 // the l2 term
	Accuracy float64 // a fraction
}

// Measure scores every sample in evaluation mode: running statistics, no dropout and no augmentation.
// It changes no state, and returns the context's error soon after the context ends.
func (o *Objective) Measure(ctx context.Context, w vec.Vector) (Measures, error) {
	const passesPerWait = 16 // bounds the queued work that a cancellation must sit out
	p := o.program
	if err := p.checkLength("weights", w); err != nil {
		return Measures{}, err
	}
	o.scores = append(o.scores[:0], device.Score{})
	p.queuePenalty(w)
	for passes, start := 1, 0; start < o.samples && ctx.Err() == nil; passes, start = passes+1, start+p.microBatch {
		o.infer(w, start)
		o.feed.Score(&o.scores[0], p.logits.vector, vec.Vector{}, 0)
		if passes%passesPerWait == 0 && p.dev.Wait() != nil {
			break // the failure sticks, so the last Wait returns it
		}
	}
	if err := p.dev.Wait(); err != nil {
		return Measures{}, err
	}
	if err := ctx.Err(); err != nil {
		return Measures{}, err
	}
	n := float64(o.samples)
	return Measures{Loss: o.scores[0].Loss / n, Penalty: p.penalty(), Accuracy: float64(o.scores[0].Correct) / n}, nil
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
