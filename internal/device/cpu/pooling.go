package cpu

import (
	"math"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// pool is pooling that is not part of an epilogue. It takes a sample at a time.
type pool struct {
	*Device
	op.Window
	frame            frame
	out              data.Shape
	corners, members []int32 // of the windows in a framed sample, and within one
	argmax           []int32 // (MaxRows, out)
}

func planPool(d *Device, spec device.Spec) (forward, backward func(*call)) {
	p := &pool{Device: d, out: spec.Result.Shape}
	if average, ok := spec.Op.(op.AvgPool); ok {
		p.Window, forward, backward = average.Window, p.averageForward, p.averageBackward
	} else {
		p.Window, forward, backward = spec.Op.(op.MaxPool).Window, p.maxForward, p.maxBackward
		p.argmax = allocate[int32](d, spec.MaxRows*p.out.Size())
	}
	p.frame = paddedFrame(spec.In[0].Shape, p.Padding)
	p.corners = lattice(axis{p.out.Height, p.Stride * p.frame.pitch()}, axis{p.out.Width, p.Stride * p.out.Channels})
	p.members = lattice(axis{p.Height, p.frame.pitch()}, axis{p.Width, p.out.Channels})
	return forward, backward
}

func (p *pool) maxForward(c *call) {
	size := p.out.Size()
	p.threads.spread(c.Rows, 1, func(w *worker, lo, hi int) {
		image := samples(c.x, p.frame.inner.Size(), lo, hi)
		if !p.frame.isTight() {
			framed := w.canvas.take(p.frame.outer.Size())
			fill(framed, float32(math.Inf(-1)))
			image = p.frame.paste(w, framed, image)
		}
		w.Pool(&kernel.Pool{
			Image: image, Pooled: samples(c.y, size, lo, hi), Argmax: samples(p.argmax, size, lo, hi),
			Corners: p.corners, Window: p.members, Cols: p.out.Channels,
		})
	})
}

func (p *pool) maxBackward(c *call) {
	p.backward(c, func(_ *worker, window, dy []float32, at int) {
		for ch, member := range p.argmax[at:][:len(dy)] {
			window[int(p.members[member])+ch] += dy[ch]
		}
	})
}

func (p *pool) averageForward(c *call) {
	channels := p.out.Channels
	p.threads.spread(c.Rows, 1, func(w *worker, lo, hi int) {
		image, y := p.frame.around(w, &w.padded, samples(c.x, p.frame.inner.Size(), lo, hi)), samples(c.y, p.out.Size(), lo, hi)
		clear(y)
		for i, corner := range p.corners {
			for h := range p.Height {
				w.Copy(&kernel.Block{
					Out: y[i*channels:], In: image[int(corner)+h*p.frame.pitch():], InStride: channels, Rows: p.Width, Cols: channels, Mode: kernel.Accumulate,
				})
			}
		}
		w.scale(y, 1/float32(len(p.members)))
	})
}

func (p *pool) averageBackward(c *call) {
	p.backward(c, func(w *worker, window, dy []float32, _ int) {
		part := w.staging.take(len(dy))
		copy(part, dy)
		w.scale(part, 1/float32(len(p.members)))
		for h := range p.Height {
			w.Copy(&kernel.Block{Out: window[h*p.frame.pitch():], OutStride: len(dy), In: part, Rows: p.Width, Cols: len(dy), Mode: kernel.Accumulate})
		}
	})
}

// backward has each window add its gradient, which is at that place in the output's, to the framed input's.
func (p *pool) backward(c *call, add func(w *worker, window, dy []float32, at int)) {
	p.threads.spread(c.Rows, 1, func(w *worker, lo, hi int) {
		dx := samples(c.dx, p.frame.inner.Size(), lo, hi)
		canvas := p.frame.canvas(w, dx)
		clear(canvas)
		for i, corner := range p.corners {
			at := lo*p.out.Size() + i*p.out.Channels
			add(w, canvas[corner:], c.dy[at:][:p.out.Channels], at)
		}
		p.frame.crop(w, dx, canvas)
	})
}
