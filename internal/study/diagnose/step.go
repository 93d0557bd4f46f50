package diagnose

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/nntrain/nntrain/optim/core"
)

const (
	gradientChange = 0.1  // what a chosen step aims for in ‖y‖/‖g‖
	roundingMargin = 200  // and the least that it aims for in ‖y‖ over the rounding error
	mostRounding   = 0.05 // of y; an error of that size moves a cosine of 1 by 0.001
)

// ErrDrowned is the cause when y is too small to be told from rounding.
var ErrDrowned = errors.New("rounding drowns the change in the gradient")

// findTruth takes the step, and sets moved and truth. It returns α and the share of rounding in y.
func (m *meter) findTruth(ctx context.Context) (step, rounding float64, err error) {
	all := m.draw(len(m.rows)) // shuffled, so that a sorted file does not bias batch normalisation
	probe := core.Segment{Rows: all.Rows[:m.Segment(len(m.rows))], RNGOffset: all.RNGOffset}
	if err := m.evaluateAll(ctx, m.gradient, m.w, all); err != nil {
		return 0, 0, err
	}
	noise, err := m.roundingError(ctx, probe)
	if err != nil {
		return 0, 0, err
	}
	if step = m.Step; step == 0 {
		if step, err = m.chooseStep(ctx, probe, noise); err != nil {
			return 0, 0, err
		}
	}
	m.add(m.moved, m.w, -step, m.gradient)
	if err := m.evaluateAll(ctx, m.truth, m.moved, all); err != nil {
		return 0, 0, err
	}
	m.add(m.truth, m.truth, -1, m.gradient)
	rounding, err = m.roundingShare(ctx, probe, noise)
	if err == nil && !(rounding < mostRounding) {
		err = fmt.Errorf("%w: with a step of %.3g, it is over %g%% of y", ErrDrowned, step, 100*mostRounding)
	}
	return step, rounding, err
}

// roundingShare is the share of rounding in the probe's y or in the true y, whichever is larger.
// The segments of the true y round independently, so its error falls with the root of their number.
func (m *meter) roundingShare(ctx context.Context, probe core.Segment, noise float64) (float64, error) {
	if err := m.difference(ctx, probe); err != nil {
		return 0, err
	}
	sampled, err := m.norm(m.y)
	if err != nil {
		return 0, err
	}
	truth, err := m.norm(m.truth)
	segments := float64(len(m.rows)) / float64(len(probe.Rows))
	return noise / min(sampled, math.Sqrt(segments)*truth), err
}

// roundingError estimates the norm of the rounding error in a y. It moves each weight by a few units in its last
// place, which makes the arithmetic round differently and changes next to nothing else.
func (m *meter) roundingError(ctx context.Context, probe core.Segment) (float64, error) {
	epsilon := 0x1p-52
	if m.space.ElementSize() == 4 {
		epsilon = 0x1p-23
	}
	m.add(m.moved, m.w, epsilon, m.w)
	if err := m.difference(ctx, probe); err != nil {
		return 0, err
	}
	change, err := m.norm(m.y)
	if err != nil {
		return 0, err
	}
	gradient, err := m.norm(m.spare) // weights of zero do not move, but their gradient is still rounded
	return max(change, epsilon*gradient), err
}

// chooseStep scales α until the probe's y is small beside the gradient, yet far above noise.
func (m *meter) chooseStep(ctx context.Context, probe core.Segment, noise float64) (float64, error) {
	const (
		firstMove  = 1e-3 // of ‖w‖
		tries      = 8
		nearEnough = 1.25
		mostFactor = 30
	)
	gradient, err := m.norm(m.gradient)
	if err != nil {
		return 0, err
	}
	if gradient == 0 {
		return 0, errors.New("the gradient is zero, so there is no step to take")
	}
	weights, err := m.norm(m.w)
	if err != nil {
		return 0, err
	}
	aim := max(gradientChange*gradient, roundingMargin*noise)
	step := firstMove * max(weights, 1) / gradient
	for range tries {
		m.add(m.moved, m.w, -step, m.gradient)
		if err := m.difference(ctx, probe); err != nil {
			return 0, err
		}
		size, err := m.norm(m.y)
		if err != nil {
			return 0, err
		}
		if size < aim*nearEnough && aim < size*nearEnough {
			break
		}
		step *= max(1.0/mostFactor, min(aim/size, mostFactor))
	}
	return step, nil
}
