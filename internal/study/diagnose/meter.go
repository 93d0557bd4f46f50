package diagnose

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// meter measures points. All its evaluations are extra, so they leave running statistics alone.
type meter struct {
	Experiment
	objective core.Objective
	space     vec.Space

	random *rand.Rand
	rows   []int32 // a permutation of the training set

	w        vec.Vector // the point in hand, borrowed
	moved    vec.Vector // w after the step
	gradient vec.Vector // of the whole set at w
	truth    vec.Vector // the true y
	y, spare vec.Vector
}

func newMeter(e Experiment, objective core.Objective, dim int) *meter {
	m := &meter{Experiment: e, objective: objective, space: objective.Space(), rows: make([]int32, objective.Samples())}
	for _, v := range []*vec.Vector{&m.moved, &m.gradient, &m.truth, &m.y, &m.spare} {
		*v = m.space.New(dim)
	}
	return m
}

func (m *meter) measure(ctx context.Context, w vec.Vector, epochs int) (point Point, err error) {
	// A point's random numbers do not depend on which other points are measured.
	m.w, m.random, point.Epochs = w, rand.New(rand.NewPCG(m.Seed, uint64(epochs))), epochs
	for i := range m.rows {
		m.rows[i] = int32(i)
	}
	if point.Step, point.Rounding, err = m.findTruth(ctx); err != nil {
		return point, err
	}
	for _, size := range m.Sizes {
		group, err := m.compare(ctx, size)
		if err != nil {
			return point, err
		}
		point.Groups = append(point.Groups, group)
	}
	return point, nil
}

// compare draws overlaps of one size.
func (m *meter) compare(ctx context.Context, size Size) (Group, error) {
	group := Group{Size: size}
	for range m.repeats(size, len(m.rows)) {
		if err := m.difference(ctx, m.draw(size.Overlap)); err != nil {
			return group, err
		}
		var dots [4]float64
		both := []vec.Vector{m.y, m.truth}
		m.space.Dots(dots[:], both, both)
		if err := m.space.Wait(); err != nil {
			return group, err
		}
		sampled, truth, cosine := math.Sqrt(dots[0]), math.Sqrt(dots[3]), 0.0
		if !finite(sampled) {
			return group, core.ErrDiverged
		}
		if sampled > 0 {
			cosine = max(-1, min(1, dots[1]/sampled/truth))
		}
		group.Cosines, group.Ratios = append(group.Cosines, cosine), append(group.Ratios, sampled/truth)
	}
	return group, nil
}

// draw picks n distinct samples, with fresh dropout masks and augmentation. They are valid until the next draw.
func (m *meter) draw(n int) core.Segment {
	for i := range n {
		j := i + m.random.IntN(len(m.rows)-i)
		m.rows[i], m.rows[j] = m.rows[j], m.rows[i]
	}
	return core.Segment{Rows: m.rows[:n], RNGOffset: m.random.Uint64()}
}

// difference sets y to the change in the segment's gradient from w to moved.
func (m *meter) difference(ctx context.Context, segment core.Segment) error {
	if err := m.evaluate(ctx, m.spare, m.w, segment); err != nil {
		return err
	}
	if err := m.evaluate(ctx, m.y, m.moved, segment); err != nil {
		return err
	}
	m.add(m.y, m.y, -1, m.spare)
	return nil
}

// evaluateAll sets dst to the gradient of all samples: the mean over even parts that each fit a segment.
func (m *meter) evaluateAll(ctx context.Context, dst, w vec.Vector, all core.Segment) error {
	n := len(all.Rows)
	parts := (n + m.Segment(n) - 1) / m.Segment(n)
	m.space.Combine(dst, nil, nil)
	for i := range parts {
		start, end := i*n/parts, (i+1)*n/parts
		if err := m.evaluate(ctx, m.spare, w, core.Segment{Rows: all.Rows[start:end], RNGOffset: all.RNGOffset + uint64(start)}); err != nil {
			return err
		}
		m.add(dst, dst, float64(end-start)/float64(n), m.spare)
	}
	return nil
}

func (m *meter) evaluate(ctx context.Context, dst, w vec.Vector, segment core.Segment) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	segment.Gradient, segment.SkipStatistics = dst, true
	return m.objective.Evaluate(w, []core.Segment{segment})
}

// add queues dst = x + a·y.
func (m *meter) add(dst, x vec.Vector, a float64, y vec.Vector) {
	m.space.Combine(dst, []float64{1, a}, []vec.Vector{x, y})
}

// norm returns core.ErrDiverged for a vector that is not finite.
func (m *meter) norm(v vec.Vector) (float64, error) {
	var squared [1]float64
	m.space.Dots(squared[:], []vec.Vector{v}, []vec.Vector{v})
	if err := m.space.Wait(); err != nil {
		return 0, err
	}
	if !finite(squared[0]) {
		return 0, core.ErrDiverged
	}
	return math.Sqrt(squared[0]), nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
