package optim

import "math"

const (
	scheduleConstant    = "constant"
	scheduleInverse     = "inverse"
	scheduleInverseSqrt = "inverse-sqrt"
	scheduleCosine      = "cosine"
	scheduleLinear      = "linear"
)

// rate is the learning rate of step k, counted from 0. It follows the plan's length as that changes.
func (p *plan) rate(k int) float64 {
	warmup := p.settings.Warmup
	if warmup < 1 {
		warmup *= float64(p.steps)
	}
	return p.decayed(k) * min(1, float64(k+1)/max(1, warmup))
}

// decayed is the learning rate without the warm-up.
func (p *plan) decayed(k int) float64 {
	base := p.settings.Rate
	switch p.settings.Schedule {
	case scheduleInverse:
		return base / float64(k+1)
	case scheduleInverseSqrt:
		return base / math.Sqrt(float64(k+1))
	case scheduleCosine:
		done := min(1, float64(k)/float64(p.steps))
		return base * (1 + math.Cos(math.Pi*done)) / 2
	case scheduleLinear:
		return base * max(0, 1-float64(k)/float64(p.steps))
	default:
		return base
	}
}
