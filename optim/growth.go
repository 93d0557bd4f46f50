package optim

import "fmt"

// growthNoise is θ² of the norm test (Byrd, Chin, Nocedal and Wu 2012): a batch whose gradient's variance is more
// than this fraction of its square is too small.
const growthNoise = 0.9 * 0.9

// growth is where a plan's batches last grew. The zero value is the start of a run.
type growth struct {
	Step     int   `json:"step"`      // the first with the present size
	Position int64 `json:"position"`  // of its batch in the stream
	Size     int   `json:"size"`      // the present size
	Head     int   `json:"head"`      // the overlap of the step before
	EpochEnd int   `json:"epoch_end"` // the step that completed the latest epoch before it
}

// growWithNoise is the review that doubles the batch if the latest gradient was mostly noise.
func (p *plan) growWithNoise(at iterate, m *measurement) error {
	if m.noise > growthNoise && p.size < p.largest {
		p.grow(at.k, min(2*p.size, p.largest))
	}
	return nil
}

// grow gives the batches a larger size from step k on.
func (p *plan) grow(k, size int) {
	start := p.start(k)
	p.resize(growth{Step: k, Position: start, Size: size, Head: p.overlap, EpochEnd: p.epochEnd(int(start / int64(p.samples)))})
}

// resize changes the batches. A run that is given in epochs gets fewer steps.
func (p *plan) resize(g growth) {
	p.grown, p.size = g, g.Size
	if p.split(); p.settings.Steps == 0 {
		p.steps = p.epochEnd(p.settings.Epochs)
	}
}

func (p *plan) save(to *savedState) { to.Growth = p.grown }

func (p *plan) restore(from *savedState) error {
	g := from.Growth
	if g == (growth{}) {
		return nil
	}
	if g.Size <= p.size || g.Size > p.largest || g.Head < 1 || g.Head > g.Size ||
		g.Step < 1 || g.Step > from.Steps || g.Position < int64(g.Step) || g.EpochEnd < 0 || g.EpochEnd > g.Step {
		return fmt.Errorf("its grown batch does not fit this run: %+v", g)
	}
	if p.resize(g); g.Head > p.overlap {
		return fmt.Errorf("its grown batch is damaged: %+v", g)
	}
	p.lookAhead()
	return nil
}

// allowGrowth sets the largest batch of a plan that is split.
func (p *plan) allowGrowth() error {
	if p.settings.GrowTo == 0 {
		return nil
	}
	if p.overlap == p.size && p.settings.Growth == growthWithNoise {
		return refuse("batch.grow_to", "a batch grows when its segments disagree, and one that is all overlap has only one")
	}
	p.largest = min(p.settings.GrowTo, p.samples)
	return nil
}
