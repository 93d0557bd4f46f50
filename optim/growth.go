package optim

import (
	"errors"
	"fmt"
)

// growthNoise is θ² of the norm test (Byrd, Chin, Nocedal and Wu 2012): a batch whose gradient's variance is more
// than this share of its square is too small.
const growthNoise = 0.9 * 0.9

// growth is where a plan's batches last grew. The zero value is the start of a run.
type growth struct {
	Step     int   `json:"step"`      // the first with the present size
	Position int64 `json:"position"`  // of its batch in the stream
	Size     int   `json:"size"`      // the present size
	Head     int   `json:"head"`      // the overlap of the step before
	EpochEnd int   `json:"epoch_end"` // the step that completed the latest epoch before it
}

// grow doubles the batch, from the next step on, if the latest gradient was mostly noise.
func (o *optimizer) grow(m measurement) {
	p, k := o.plan, o.at.k
	if o.growing == nil || m.noise <= growthNoise || p.size == p.largest {
		return
	}
	o.resize(growth{
		Step: k, Position: p.start(k), Size: min(2*p.size, p.largest),
		Head: p.overlap, EpochEnd: p.epochEnd(int(p.start(k) / int64(p.samples))),
	})
}

// resize changes the batches. A run that is given in epochs gets fewer steps, and its schedule follows.
func (o *optimizer) resize(g growth) {
	p, s := &o.plan, o.settings
	p.grown, p.size = g, g.Size
	if p.split(s); s.Steps == 0 {
		p.steps = p.epochEnd(s.Epochs)
	}
	o.growing.plan, o.schedule = *p, newSchedule(s, p.steps)
}

func (o *optimizer) restoreGrowth(g growth) error {
	if g == (growth{}) {
		return nil
	}
	if o.growing == nil || g.Size <= o.plan.size || g.Size > o.plan.largest || g.Head < 1 || g.Head > g.Size ||
		g.Step < 1 || g.Step > o.at.k || g.Position < int64(g.Step) || g.EpochEnd < 0 || g.EpochEnd > g.Step {
		return fmt.Errorf("optimizer state: its grown batch does not fit this run: %+v", g)
	}
	if o.resize(g); g.Head > o.plan.overlap {
		return fmt.Errorf("optimizer state: its grown batch is damaged: %+v", g)
	}
	return nil
}

// allowGrowth sets the largest batch of a plan that is split.
func (p *plan) allowGrowth(s Settings) error {
	if s.GrowTo == 0 {
		return nil
	}
	if p.overlap == p.size {
		return errors.New("a batch grows when its segments disagree, and one that is all overlap has only one")
	}
	p.largest = min(s.GrowTo, p.samples)
	return nil
}
