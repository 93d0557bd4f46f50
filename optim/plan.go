package optim

import "math"

// plan is the geometry of a run: batch k is stream[k·stride : k·stride+size], until the batches grow.
type plan struct {
	settings Settings

	samples int // n
	size    int // b, at most n
	overlap int // v; 0 if batches are not split
	stride  int // b−v with forced overlap, otherwise b
	steps   int
	least   int // the fewest samples that the objective takes as a segment

	passSize int // the most samples in one evaluation of a pass over the whole set
	largest  int // the size that a batch may grow to
	grown    growth
}

func newPlan(s Settings, samples, least int) (*plan, error) {
	size := min(s.BatchSize, samples)
	p := &plan{settings: s, passSize: size, samples: samples, size: size, stride: size, largest: size, steps: s.Steps, least: least}
	if s.Method == methodLBFGS && !p.isFull() {
		if s.Sampling == samplingForced && size < 2 {
			return nil, refuse("batch.size", "forced overlap needs a batch of at least 2 samples: "+
				"use a larger batch, independent sampling or sgd")
		}
		p.split()
		if err := p.allowGrowth(); err != nil {
			return nil, err
		}
	}
	if s.Method == methodAuto && !p.isFull() {
		p.overlap = autoOverlapOf(size)
		p.stride = size - p.overlap
	}
	if p.steps == 0 {
		p.steps = p.epochEnd(s.Epochs)
	}
	p.lookAhead()
	return p, p.checkSegments()
}

// split sets the overlap and the stride of L-BFGS from the size.
func (p *plan) split() {
	s := &p.settings
	p.overlap, p.stride = min(max(p.least, int(math.Round(s.Overlap*float64(p.size)))), p.size), p.size
	if s.Sampling == samplingForced {
		p.overlap = min(p.overlap, p.size/2) // half of an odd batch rounds down, or head and tail would meet
		p.stride = p.size - p.overlap
	}
}

// checkSegments refuses a plan that, at any size that its batches may grow to, has a segment that is too small.
func (p *plan) checkSegments() error {
	copied := *p
	p = &copied
	for p.smallestSegment() >= p.least {
		if p.size == p.largest {
			return nil
		}
		if p.settings.Growth == growthSchedule {
			p.size++
		} else {
			p.size = min(2*p.size, p.largest)
		}
		p.split()
	}
	return refuse("batch.size", "batch normalisation cannot take a variance from a segment of one sample, and a batch of %d, "+
		"its overlap or the rest of it is one; change the batch's size or its overlap", p.size)
}

// smallestSegment is the fewest samples that a step evaluates as one function.
func (p *plan) smallestSegment() int {
	middle := p.stride - p.overlap
	if middle == 0 || p.overlap == 0 {
		return p.stride
	}
	return min(middle, p.overlap)
}

// isFull is false for a batch that has only grown to the size of the set: it still moves along the stream.
func (p *plan) isFull() bool { return p.size == p.samples && p.overlap == 0 }

// start is the position of batch k in the stream.
func (p *plan) start(k int) int64 { return p.grown.Position + int64(k-p.grown.Step)*int64(p.stride) }

// head is the number of samples that step k shares with the step before.
func (p *plan) head(k int) int {
	if k > 0 && k == p.grown.Step {
		return p.grown.Head
	}
	return p.overlap
}

// epochEnd is exact for the latest complete epoch. If the batches have grown it is an upper bound for earlier
// ones, since a step completes at most one.
func (p *plan) epochEnd(epochs int) int {
	g, n, stride := p.grown, int64(p.samples), int64(p.stride)
	if ahead := epochs - int(g.Position/n); ahead <= 0 {
		return min(epochs, 1) * (g.EpochEnd + ahead)
	}
	return g.Step + int((int64(epochs)*n-g.Position+stride-1)/stride)
}

// endsEpoch reports whether step k, counted from 0, completes an epoch.
func (p *plan) endsEpoch(k int) bool {
	n := int64(p.samples)
	return p.start(k+1)/n > p.start(k)/n
}
