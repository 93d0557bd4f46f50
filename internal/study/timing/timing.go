// Package timing measures how the time of a gradient grows with the batch size.
package timing

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Subject sets up an objective as training with that batch size would, passes it and its weights to use, and
// frees it.
type Subject func(batch int, use func(core.Objective, vec.Vector) error) error

// Point is the median time of a gradient of one batch size.
type Point struct {
	Batch int
	Time  time.Duration
}

// Curve is the timings of one model, by increasing batch size.
type Curve struct {
	Points []Point

	// Stopped says why larger sizes were left out, if any were.
	Stopped string
}

// Relative is the time of a point over that of the first.
func (c Curve) Relative(p Point) float64 { return float64(p.Time) / float64(c.Points[0].Time) }

// Sweep says what to time.
type Sweep struct {
	Batches []int         // in increasing order
	Spend   time.Duration // on repeating each size
	Limit   time.Duration // a size whose gradient is expected to take longer ends the sweep

	// Progress, if not nil, is told each size before it is timed.
	Progress func(batch int)
}

// Run times the sizes in turn, until one would take too long or does not fit in memory.
func (s Sweep) Run(ctx context.Context, subject Subject) (Curve, error) {
	var curve Curve
	for _, batch := range s.Batches {
		if expected := curve.expect(batch); expected > s.Limit {
			curve.Stopped = fmt.Sprintf("a gradient of %d samples would take about %.2g s, which is over --max-time", batch, expected.Seconds())
			break
		}
		if s.Progress != nil {
			s.Progress(batch)
		}
		debug.FreeOSMemory() // of the last size, before a device asks what is free
		err := subject(batch, func(objective core.Objective, w vec.Vector) error {
			took, err := s.time(ctx, objective, w, batch)
			if err == nil {
				curve.Points = append(curve.Points, Point{batch, took})
			}
			return err
		})
		if full, ok := errors.AsType[*linalg.OutOfMemoryError](err); ok && len(curve.Points) > 0 {
			curve.Stopped = fmt.Sprintf("with %d samples %v", batch, full)
			break
		}
		if err != nil {
			return curve, err
		}
	}
	return curve, nil
}

// expect extrapolates from the latest point.
func (c Curve) expect(batch int) time.Duration {
	if len(c.Points) == 0 {
		return 0
	}
	last := c.Points[len(c.Points)-1]
	return time.Duration(float64(last.Time) * float64(batch) / float64(last.Batch))
}

// time returns the median over fresh batches. The first is not counted, as it touches the memory for the first time.
func (s Sweep) time(ctx context.Context, objective core.Objective, w vec.Vector, batch int) (time.Duration, error) {
	const (
		leastRepeats = 3
		slowFactor   = 10 // fewer repeats will do once they have taken so many times Spend
	)
	segments := []core.Segment{{Rows: make([]int32, batch), Gradient: objective.Space().New(w.Len)}}
	if err := objective.Space().Wait(); err != nil {
		return 0, err
	}
	var times []time.Duration
	var spent time.Duration
	for repeat := 0; len(times) == 0 || spent < s.Spend || len(times) < leastRepeats && spent < slowFactor*s.Spend; repeat++ {
		for i := range batch {
			segments[0].Rows[i] = int32((repeat*batch + i) % objective.Samples())
		}
		start := time.Now()
		if err := errors.Join(objective.Evaluate(w, segments), ctx.Err()); err != nil {
			return 0, err
		}
		if took := time.Since(start); repeat > 0 {
			times, spent = append(times, took), spent+took
		}
	}
	slices.Sort(times)
	if median := times[len(times)/2]; median > 0 {
		return median, nil
	}
	return max(1, spent/time.Duration(len(times))), nil // the clock is coarser than a gradient
}

// Doublings lists the powers of two below largest, and then largest.
func Doublings(largest int) []int {
	var batches []int
	for batch := 1; batch < largest; batch *= 2 {
		batches = append(batches, batch)
	}
	return append(batches, largest)
}
