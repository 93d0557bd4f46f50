package optim

import "math"

const (
	scheduleConstant    = "constant"
	scheduleInverse     = "inverse"
	scheduleInverseSqrt = "inverse-sqrt"
	scheduleCosine      = "cosine"
)

// schedule gives the step lengths of a run.
type schedule struct {
	name  string
	base  float64
	steps int
}

// rate is the length of step k, counted from 0.
func (s schedule) rate(k int) float64 {
	switch s.name {
	case scheduleInverse:
		return s.base / float64(k+1)
	case scheduleInverseSqrt:
		return s.base / math.Sqrt(float64(k+1))
	case scheduleCosine:
		done := min(1, float64(k)/float64(s.steps))
		return s.base * (1 + math.Cos(math.Pi*done)) / 2
	default:
		return s.base
	}
}
