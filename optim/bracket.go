package optim

import "math"

const (
	decreaseFactor  = 1e-4 // c₁ of Nocedal and Wright, section 3.1
	curvatureFactor = 0.9  // c₂
	maxTrials       = 25
)

// trial is φ(step) = f(w + step·d), and φ′(step).
type trial struct{ step, loss, slope float64 }

func (t trial) isFinite() bool { return finite(t.loss) && finite(t.slope) }

// bracket searches along one line. It narrows the gap between a step that is too short and one that is too
// long, which always holds a step that meets the strong Wolfe conditions.
//
// gonum's searchers do not serve here: they take neither a loss that is not finite nor one lost in rounding.
type bracket struct {
	wolfe  bool
	origin trial   // step 0, with a negative slope
	noise  float64 // losses this close cannot be told apart

	short, long trial // long.step is 0 until a step has been too long
}

// search returns an acceptable trial, which is the last that it gave to try. If there is none, its step is 0.
func (b bracket) search(step float64, try func(step float64) (trial, error)) (trial, error) {
	b.short = b.origin
	for range maxTrials {
		t, err := try(step)
		switch {
		case err != nil:
			return trial{}, err
		case b.accepts(t):
			return t, nil
		case b.decreases(t) && t.slope < 0:
			b.short = t
		default:
			b.long = t
		}
		step = b.next()
	}
	if b.short.loss < b.origin.loss-b.noise { // a kink or a wall: no slope is flat, but there is progress
		return try(b.short.step)
	}
	return trial{}, nil
}

func (b bracket) accepts(t trial) bool {
	flat := math.Abs(t.slope) <= -curvatureFactor*b.origin.slope
	if b.wolfe {
		return b.decreases(t) && flat
	}
	// Any search can backtrack until nothing changes. That is no success.
	vanished := b.long.step > 0 && b.level(t, b.origin) && t.slope < 0 && !flat
	return b.decreases(t) && !vanished
}

// decreases is Armijo's condition. Where rounding hides the decrease, it is read from the slopes, which is the
// same on a parabola (Hager and Zhang 2005, the approximate Wolfe conditions).
func (b bracket) decreases(t trial) bool {
	switch {
	case !t.isFinite():
		return false
	case b.level(t, b.origin):
		return t.slope <= (2*decreaseFactor-1)*b.origin.slope
	default:
		return t.loss <= b.origin.loss+decreaseFactor*t.step*b.origin.slope
	}
}

func (b bracket) level(t, u trial) bool { return math.Abs(t.loss-u.loss) <= b.noise }

// next is the minimum of a model of φ, kept away from the steps already tried.
func (b bracket) next() float64 {
	short, long := b.short, b.long
	if long.step == 0 {
		if short.slope <= b.origin.slope {
			return 10 * short.step
		}
		return within(secantMinimum(b.origin, short), 2*short.step, 100*short.step)
	}
	guess := cubicMinimum(short, long)
	if b.level(short, long) {
		guess = secantMinimum(short, long)
	}
	width, farthest := long.step-short.step, 0.5
	if b.wolfe {
		farthest = 0.9
	}
	return within(guess, short.step+0.1*width, short.step+farthest*width)
}

// within clamps x, and takes low for an x that is not finite.
func within(x, low, high float64) float64 {
	if !finite(x) {
		return low
	}
	return min(max(x, low), high)
}

// secantMinimum is where the line through two slopes is zero.
func secantMinimum(a, b trial) float64 {
	return a.step - a.slope*(b.step-a.step)/(b.slope-a.slope)
}

// cubicMinimum is that of the cubic through two trials, a before b (Nocedal and Wright, equation 3.59).
func cubicMinimum(a, b trial) float64 {
	d1 := a.slope + b.slope - 3*(a.loss-b.loss)/(a.step-b.step)
	d2 := math.Sqrt(d1*d1 - a.slope*b.slope)
	return b.step - (b.step-a.step)*(b.slope+d2-d1)/(b.slope-a.slope+2*d2)
}
