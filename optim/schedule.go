package optim

import "math"

const (
	scheduleConstant    = "constant"
	scheduleInverse     = "inverse"
	scheduleInverseSqrt = "inverse-sqrt"
	scheduleCosine      = "cosine"
	scheduleLinear      = "linear"
)

// schedule gives the step lengths of a run.
type schedule struct {
	name   string
	base   float64
	steps  int
	warmup float64 // in steps, at least 1
}

func newSchedule(s Settings, steps int) schedule {
	warmup := s.Warmup
	if warmup < 1 {
		warmup *= float64(steps)
	}
	return schedule{name: s.Schedule, base: s.Rate, steps: steps, warmup: max(1, warmup)}
}

// rate is the length of step k, counted from 0.
func (s schedule) rate(k int) float64 { return s.warm(k) * min(1, float64(k+1)/s.warmup) }

// warm is the rate without the warm-up.
func (s schedule) warm(k int) float64 {
	switch s.name {
	case scheduleInverse:
		return s.base / float64(k+1)
	case scheduleInverseSqrt:
		return s.base / math.Sqrt(float64(k+1))
	case scheduleCosine:
		done := min(1, float64(k)/float64(s.steps))
		return s.base * (1 + math.Cos(math.Pi*done)) / 2
	case scheduleLinear:
		return s.base * max(0, 1-float64(k)/float64(s.steps))
	default:
		return s.base
	}
}
