// Package diagnose asks how well the overlap of a batch measures curvature. At a few points it takes a small
// gradient step, and compares the change y in the gradient of random overlaps with that of the whole training set.
package diagnose

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// leastSegment keeps the statistics of batch normalisation in the true y close to those of the whole set.
const leastSegment = 500

// Size is a batch size, and the number of its samples that y is measured on.
type Size struct{ Batch, Overlap int }

// Sizes sorts batch sizes for a set of n samples, and gives each its share as L-BFGS would. Those of n or more
// become one full batch, which is its own overlap.
func Sizes(batches []int, share float64, n int) []Size {
	var sizes []Size
	for _, batch := range slices.Sorted(slices.Values(batches)) {
		size := Size{batch, max(1, int(math.Round(share*float64(batch))))}
		if batch >= n {
			size = Size{n, n}
		}
		sizes = append(sizes, size)
	}
	return slices.Compact(sizes)
}

// Experiment says what to measure.
type Experiment struct {
	Sizes   []Size // from Sizes, not empty
	Repeats int    // overlaps drawn of each size; a full batch is drawn once
	Seed    uint64

	// Epochs of Adam before each point, in increasing order. 0 is the start.
	Epochs []int

	// Adam gives the learning rate, batch size and seed of those epochs.
	Adam optim.Settings

	// Step is α in w − α·g. If it is 0, one is chosen at each point.
	Step float64

	// Progress, if not nil, is told the sample gradients done and planned, and the epochs of the point in hand.
	Progress func(done, planned int64, epochs int)
}

// Segment is the most samples of a set of n that are evaluated as one function, Adam's batches aside.
func (e Experiment) Segment(n int) int {
	return min(n, max(leastSegment, e.Sizes[len(e.Sizes)-1].Overlap))
}

func (e Experiment) repeats(size Size, n int) int {
	if size.Overlap == n {
		return 1
	}
	return e.Repeats
}

// cost estimates the sample gradients of the experiment.
func (e Experiment) cost(n int) int64 {
	perPoint := int64(n)
	for _, size := range e.Sizes {
		perPoint += int64(e.repeats(size, n)) * int64(size.Overlap)
	}
	return 2*perPoint*int64(len(e.Epochs)) + int64(n)*int64(slices.Max(e.Epochs))
}

// Point is what was measured at one set of weights.
type Point struct {
	Epochs   int
	Step     float64 // α
	Rounding float64 // the estimated share of rounding error in y
	Groups   []Group // one a size
}

// Group compares the sampled vectors of one size with the true y.
type Group struct {
	Size
	Cosines []float64 // 0 for a sampled y that is zero
	Ratios  []float64 // ‖sampled‖ / ‖true‖
}

// Run measures the points that Adam reaches from start, which it leaves as it is.
func (e Experiment) Run(ctx context.Context, objective core.Objective, start vec.Vector) ([]Point, error) {
	e.Adam.Method, e.Adam.Epochs, e.Adam.Steps = "adam", slices.Max(e.Epochs), 0
	counter := &counted{Objective: objective}
	m := newMeter(e, counter, start.Len)
	adam, err := optim.NewStepper(counter, start, e.Adam) // its Wait covers the meter's vectors too
	if err != nil {
		return nil, err
	}
	var points []Point
	for _, epochs := range e.Epochs {
		if e.Progress != nil {
			planned := e.cost(objective.Samples())
			counter.report = func(done int64) { e.Progress(min(done, planned), planned, epochs) }
		}
		if err := loop.Run(ctx, adam, adam.EpochEnd(epochs)); err != nil {
			return nil, fmt.Errorf("training with Adam: %w", err)
		}
		point, err := m.measure(ctx, adam.Weights(), epochs)
		if err != nil {
			return nil, fmt.Errorf("at epoch %d: %w", epochs, err)
		}
		points = append(points, point)
	}
	return points, nil
}

// counted is an objective that reports the sample gradients it has computed.
type counted struct {
	core.Objective
	done   int64
	report func(done int64)
}

func (c *counted) Evaluate(w vec.Vector, segments []core.Segment) error {
	for _, segment := range segments {
		c.done += int64(len(segment.Rows))
	}
	if c.report != nil {
		c.report(c.done)
	}
	return c.Objective.Evaluate(w, segments)
}
