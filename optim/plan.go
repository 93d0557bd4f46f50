package optim

import (
	"errors"
	"math"
)

// plan is the geometry of a run: batch k is stream[k·stride : k·stride+size].
type plan struct {
	samples int // n
	size    int // b, at most n
	overlap int // v; 0 if batches are not split
	stride  int // b−v with forced overlap, otherwise b
	steps   int
}

func newPlan(s Settings, samples int) (plan, error) {
	size := min(s.BatchSize, samples)
	p := plan{samples: samples, size: size, stride: size, steps: s.Steps}
	if s.Method == methodLBFGS && !p.isFull() {
		p.overlap = max(1, int(math.Round(s.Overlap*float64(size))))
		if s.Sampling == samplingForced {
			if size < 2 {
				return plan{}, errors.New("forced overlap needs a batch of at least 2 samples: " +
					"use a larger batch, independent sampling or sgd")
			}
			p.overlap = min(p.overlap, size/2) // half of an odd batch rounds down, or head and tail would meet
			p.stride = size - p.overlap
		}
	}
	if s.Method == methodAuto && !p.isFull() {
		p.overlap = autoOverlapOf(size)
		p.stride = size - p.overlap
	}
	if p.steps == 0 {
		p.steps = p.epochEnd(s.Epochs)
	}
	return p, nil
}

func (p plan) isFull() bool { return p.size == p.samples }

// start is the position of batch k in the stream.
func (p plan) start(k int) int64 { return int64(k) * int64(p.stride) }

func (p plan) epochEnd(epochs int) int {
	stride := int64(p.stride)
	return int((int64(epochs)*int64(p.samples) + stride - 1) / stride)
}
