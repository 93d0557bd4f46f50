package program

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// momentum is how far the running statistics move towards a batch's.
const momentum = 0.1

// Objective is a program bound to a data set: a core.Objective that can also be evaluated as a whole.
type Objective struct {
	program    *Program
	feed       device.Feed // of the graph's first input
	expect     dataset.Expect
	others     []gather
	rowWeights []float32 // or nil
	samples    int
	watcher    watcher

	losses []float64 // the weighted sum of each pass
}

// Space is the program's device.
func (o *Objective) Space() vec.Space { return o.program.dev }

// Samples is the size of the data set.
func (o *Objective) Samples() int { return o.samples }

// KeepsStatistics reports whether the network has batch normalisation.
func (o *Objective) KeepsStatistics() bool { return o.program.normalises() }

// MinSegment is that of the program.
func (o *Objective) MinSegment() int { return o.program.MinSegment() }

// Evaluate implements core.Objective.
func (o *Objective) Evaluate(w vec.Vector, segments []core.Segment) error {
	p := o.program
	batchSize, err := o.check(w, segments)
	if err != nil {
		return err
	}
	statistics, passes := p.sizes[graph.Statistics], 0
	if p.normalises() {
		p.dev.Combine(p.observed.Slice(0, statistics), nil, nil)
	}
	for _, segment := range segments {
		passes += p.passes(segment)
	}
	o.losses = slices.Grow(o.losses[:0], passes) // the device keeps pointers into it
	p.use(graph.Weights, w)
	for i, segment := range segments {
		pass := device.Pass{Training: true, SameWeights: i > 0}
		if !segment.SkipStatistics {
			pass.Fraction = float64(len(segment.Rows)) / float64(batchSize)
		}
		if err := o.queueSegment(pass, w, segment); err != nil {
			return errors.Join(err, p.dev.Wait())
		}
	}
	p.queuePenalty(w)
	if err := p.dev.Wait(); err != nil {
		return err
	}

	batchLoss, losses := 0.0, o.losses
	for i, segment := range segments {
		n, passes := len(segment.Rows), p.passes(segment)
		rounding := float64(n) * float64(meanWeight(n))
		segments[i].Loss, losses = sum(losses[:passes])/rounding+p.penalty(), losses[passes:]
		if !segment.SkipStatistics {
			batchLoss += segments[i].Loss
		}
	}
	if p.normalises() && batchSize > 0 && isFinite(batchLoss) {
		p.blend(1-momentum, p.running.Slice(0, statistics), momentum, p.observed.Slice(0, statistics))
		p.blend(1, p.running.Slice(statistics, 1), 1, p.observed.Slice(statistics, 1))
	}
	return nil
}

// check returns the number of samples in the segments that are not extra.
func (o *Objective) check(w vec.Vector, segments []core.Segment) (batchSize int, err error) {
	p := o.program
	for _, segment := range segments {
		switch n := len(segment.Rows); {
		case n == 0:
			return 0, errors.New("a segment has no samples")
		case n < p.MinSegment():
			return 0, errors.New("batch normalisation cannot take a variance from a segment of one sample: use a larger batch or overlap")
		case n > p.options.MaxSegment && (p.normalises() || p.options.MaxSegment == 0): // others run in passes
			return 0, fmt.Errorf("a segment has %d samples, and the program was compiled for %d", n, p.options.MaxSegment)
		case slices.Min(segment.Rows) < 0 || int(slices.Max(segment.Rows)) >= o.samples:
			return 0, fmt.Errorf("a segment names a row outside the %d of the data set", o.samples)
		case !segment.SkipStatistics:
			batchSize += n
		}
		if err := p.checkLength("gradients", segment.Gradient); err != nil {
			return 0, err
		}
	}
	return batchSize, p.checkLength("weights", w)
}

// passes is 1 with batch normalisation.
func (p *Program) passes(segment core.Segment) int {
	return (len(segment.Rows) + p.maxRows - 1) / p.maxRows
}

func meanWeight(n int) float32 { return float32(1 / float64(n)) }

// queueSegment queues a segment's loss and gradient, in passes whose sizes differ by at most one.
func (o *Objective) queueSegment(pass device.Pass, w vec.Vector, segment core.Segment) error {
	p := o.program
	n, passes := len(segment.Rows), p.passes(segment)
	p.use(graph.Gradient, segment.Gradient)
	for i := range passes {
		start, end := i*n/passes, (i+1)*n/passes
		pass.Rows, pass.RNGOffset = end-start, segment.RNGOffset+uint64(start)
		if err := o.load(segment.Rows[start:end], pass.RNGOffset, p.options.Augment, meanWeight(n)); err != nil {
			return err
		}
		for j, s := range p.steps[:p.lossSteps] {
			if segment.CaptureInputs {
				o.watcher.show(p.dev, s.layer, start, pass.Rows)
			}
			run(p.steps[j:j+1], pass)
		}
		o.queueLoss(pass.Rows)
		if !segment.LossOnly {
			run(p.steps[p.lossSteps:], pass)
		}
		pass.SameWeights, pass.Accumulate = true, true
	}
	if p.options.L2 > 0 && !segment.LossOnly {
		p.blend(1, segment.Gradient, p.options.L2, w)
	}
	return nil
}

// load queues the graph's inputs for a pass. Each row's loss counts scale times the row's own weight.
func (o *Objective) load(rows []int32, rngOffset uint64, augment device.Augment, scale float32) error {
	p := o.program
	o.feed.Gather(p.batch(p.Inputs[0], len(rows)), rows, rngOffset, augment)
	for i, from := range o.others {
		if err := p.send(p.Inputs[i+1], from, rows); err != nil {
			return err
		}
	}
	weights := p.scratch(len(rows))
	for i, row := range rows {
		if weights[i] = scale; o.rowWeights != nil {
			weights[i] *= o.rowWeights[row]
		}
	}
	p.write(p.batch(p.LossWeights, len(rows)), weights)
	return nil
}

// queueLoss appends a pass's loss to o.losses, which must have the room.
func (o *Objective) queueLoss(rows int) {
	p, passes := o.program, len(o.losses)
	o.losses = o.losses[:passes+1]
	p.dot(o.losses[passes:], p.batch(p.Losses, rows), p.batch(p.LossWeights, rows))
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
