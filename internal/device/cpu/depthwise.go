package cpu

import "github.com/nntrain/nntrain/internal/device/cpu/kernel"

// depthwiseConv is a convolution with one channel and one output in each group. Its vectors run over channels, and
// one kernel serves all three directions.
type depthwiseConv struct {
	patches
	origins, taps   []int32
	packed, flipped []float32 // the weights as (tap, c), and with the taps reversed

	// The input's gradient is the convolution of the output's, spread out by the stride, with the flipped weights.
	spread                    frame
	spreadOrigins, spreadTaps []int32
}

func newDepthwiseConv(p patches) *depthwiseConv {
	c, margin := p.In.Channels, max(p.KernelH, p.KernelW)-1
	spread := frame{inner: p.mid, outer: p.frame.outer, margin: margin, gap: p.Stride - 1}
	spread.outer.Height, spread.outer.Width = spread.outer.Height+margin, spread.outer.Width+margin
	pitch := spread.pitch()
	return &depthwiseConv{
		patches: p, spread: spread,
		origins: lattice(axis{p.mid.Height, p.stepDown}, axis{p.mid.Width, p.stepOn}),
		taps:    lattice(axis{p.KernelH, p.frame.pitch()}, axis{p.KernelW, c}),
		packed:  allocate[float32](p.Device, c*p.PatchSize()), flipped: allocate[float32](p.Device, c*p.PatchSize()),

		spreadOrigins: lattice(axis{p.In.Height, pitch}, axis{p.In.Width, c}), spreadTaps: lattice(axis{p.KernelH, pitch}, axis{p.KernelW, c}),
	}
}

func (d *depthwiseConv) forward(c *call) {
	channels, taps := d.In.Channels, len(d.taps)
	if !c.SameWeights {
		d.isa.Transpose(&kernel.Block{Out: d.packed, OutStride: channels, In: c.weight, InStride: taps, Rows: channels, Cols: taps})
		for t := range taps {
			copy(d.flipped[(taps-1-t)*channels:], samples(d.packed, channels, t, t+1))
		}
	}
	d.threads.spread(c.Rows, 1, func(w *worker, lo, hi int) {
		mid := d.room(w, c, lo, hi)
		w.Depthwise(&kernel.Depthwise{
			Out: mid, In: d.frame.around(w, &w.padded, d.inputs(c.x, lo, hi)), Weights: d.packed, Rows: d.origins, Taps: d.taps, Cols: channels,
		})
		d.epilogue(w, c, mid, c.bias, lo, hi)
	})
}

func (d *depthwiseConv) backward(c *call) {
	channels, width := d.In.Channels, d.mid.Width
	d.storeTransposed(c, d.backwardInParts(c, 1, func(w *worker, partial []float32, lo, hi int) {
		dMid := d.unpool(w, c, lo, hi)
		if partial != nil {
			image := d.frame.around(w, &w.padded, d.inputs(c.x, lo, hi))
			for at := 0; at < len(d.origins); at += width { // a row at a time stays in the cache for all taps
				w.Depthwise(&kernel.Depthwise{
					Out: partial, In: image, Weights: dMid[at*channels:], Rows: d.taps, Taps: d.origins[at:][:width], Cols: channels, Mode: kernel.Accumulate,
				})
			}
		}
		if d.inputGradient {
			d.writeInputGradient(w, d.inputs(c.dx, lo, hi), dMid)
		}
	}))
}

func (d *depthwiseConv) writeInputGradient(w *worker, dx, dMid []float32) {
	channels := d.In.Channels
	down, on := d.spread.margin+d.Padding-(d.KernelH-1), d.spread.margin+d.Padding-(d.KernelW-1)
	w.Depthwise(&kernel.Depthwise{
		Out: dx, In: d.spread.around(w, &w.dPadded, dMid)[down*d.spread.pitch()+on*channels:],
		Weights: d.flipped, Rows: d.spreadOrigins, Taps: d.spreadTaps, Cols: channels,
	})
}
