package cpu

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/cpu/kernel"
)

// patches locates a convolution's patches in its padded input. With channels last, a patch is KernelH runs.
type patches struct {
	*block
	frame            frame
	run              int // values in a row of a patch
	stepDown, stepOn int // between neighbouring patches
}

func newPatches(b *block) patches {
	in := b.In
	padded := data.Shape{Channels: in.Channels, Height: in.Height + 2*b.Padding, Width: in.Width + 2*b.Padding}
	f := frame{inner: in, outer: padded, margin: b.Padding}
	return patches{block: b, frame: f, run: b.KernelW * in.Channels, stepDown: b.Stride * f.pitch(), stepOn: b.Stride * in.Channels}
}

// backwardInParts runs a backward pass in which each worker adds its samples' weight gradients to its own
// partial. It returns their sum, in the first worker's.
func (p patches) backwardInParts(c *call, group int, step func(w *worker, partial []float32, lo, hi int)) []float32 {
	size := p.Outputs * p.PatchSize()
	p.biasBackward(c, group, func(w *worker, lo, hi int) {
		if first, _ := w.share(c.Rows); lo == first {
			w.partial.zeros(size)
		}
		step(w, w.partial[:size], lo, hi)
	})
	sum := p.team.workers[0].partial[:size]
	p.team.sweep(size, func(w *worker, lo, hi int) {
		for _, other := range p.team.workers[1:] {
			if first, end := other.share(c.Rows); first < end {
				w.put(sum[lo:hi], other.partial[lo:hi], kernel.Accumulate)
			}
		}
	})
	return sum
}
