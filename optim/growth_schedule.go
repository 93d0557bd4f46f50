package optim

import (
	"math"
	"sort"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
)

const (
	grownAt        = 0.7 // of the run, the batch has its largest size
	stagesToDouble = 4
)

// defaultGrowTo is the size that a scheduled batch grows to unless the settings name one. A short run needs its steps
// more than it needs exact gradients. Batch normalisation would need the memory for all of a large batch at once.
func defaultGrowTo(s Settings, objective core.Objective) int {
	n := objective.Samples()
	if _, mayFail := objective.(problem.Workers); mayFail || problem.KeepsStatistics(objective) {
		return 0
	}
	samples := float64(s.Epochs) * float64(n)
	if s.Steps > 0 {
		samples = float64(s.Steps) * float64(s.BatchSize)
	}
	network, isNetwork := objective.(problem.Probed)
	batches := problem.KroneckerDefaultsFor(isNetwork && network.Softmax()).Batches
	return max(s.BatchSize, int(min(float64(n), samples/batches)))
}

// scheduledSize is that of batch k, if no batch grows before it. It rises geometrically, in stages.
func (p *plan) scheduledSize(k int) int {
	s := &p.settings
	done := float64(k) / float64(s.Steps)
	if s.Steps == 0 {
		done = float64(p.start(k)) / (float64(s.Epochs) * float64(p.samples))
	}
	ratio := float64(p.largest) / float64(s.BatchSize)
	stages := math.Ceil(stagesToDouble * math.Log2(ratio))
	return int(math.Round(float64(s.BatchSize) * math.Pow(ratio, math.Floor(stages*min(1, done/grownAt))/stages)))
}

// growOnSchedule is the review that gives the next batch its size.
func (p *plan) growOnSchedule(at iterate, _ *measurement) error {
	if size := p.scheduledSize(at.k); size > p.size && at.k < p.steps {
		p.grow(at.k, size)
		p.lookAhead()
	}
	return nil
}

// lookAhead sets the length of the run to what it will be once the schedule has grown the batches.
func (p *plan) lookAhead() {
	if p.settings.Growth != growthSchedule || p.size == p.largest {
		return
	}
	future := *p
	for {
		k := sort.Search(future.steps, func(k int) bool { return k > future.grown.Step && future.scheduledSize(k) > future.size })
		if k == future.steps {
			p.steps = k
			return
		}
		future.grow(k, future.scheduledSize(k))
	}
}
