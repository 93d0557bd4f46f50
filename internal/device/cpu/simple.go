package cpu

import (
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/noise"
)

// The layers without parameters.

func (b *block) identityForward(c *call) {
	b.team.spread(c.Rows, b.group, func(w *worker, lo, hi int) {
		mid := b.room(w, c, lo, hi)
		copy(mid, b.inputs(c.x, lo, hi))
		b.finish(w, c, mid, nil, lo, hi)
	})
}

func (b *block) identityBackward(c *call) {
	b.backwardByGroup(c, func(w *worker, lo, hi int) {
		b.deactivate(w, c, lo, hi)
		copy(b.inputs(c.dx, lo, hi), b.unpool(w, c, lo, hi))
	})
}

func (b *block) backwardByGroup(c *call, group func(w *worker, lo, hi int)) {
	if b.InputGradient {
		b.team.spread(c.Rows, b.group, group)
	}
}

func (b *block) dropForward(c *call) {
	b.team.spread(c.Rows, b.group, func(w *worker, lo, hi int) { b.drop(w, c, c.y, c.x, lo, hi) })
}

func (b *block) dropBackward(c *call) {
	b.backwardByGroup(c, func(w *worker, lo, hi int) { b.drop(w, c, c.dx, c.dy, lo, hi) })
}

func (b *block) drop(w *worker, c *call, out, in []float32, lo, hi int) {
	if !c.Training {
		copy(b.inputs(out, lo, hi), b.inputs(in, lo, hi))
		return
	}
	for n := lo; n < hi; n++ {
		w.Dropout(&kernel.Dropout{
			Out: b.inputs(out, n, n+1), In: b.inputs(in, n, n+1),
			Key: noise.Key(b.Seed, c.Draw+uint64(n)), Threshold: noise.DropThreshold(b.Rate), Scale: float32(1 / (1 - b.Rate)),
		})
	}
}

func (b *block) averageForward(c *call) {
	channels := b.In.Channels
	b.team.spread(c.Rows, b.group, func(w *worker, lo, hi int) {
		y := b.outputs(c.y, lo, hi)
		clear(y)
		b.eachWindowRow(lo, hi, func(in, out int) {
			w.Copy(&kernel.Block{Out: c.y[out:], In: c.x[in:], InStride: channels, Rows: b.KernelW, Cols: channels, Mode: kernel.Accumulate})
		})
		w.scale(y, 1/float32(b.KernelH*b.KernelW))
	})
}

func (b *block) averageBackward(c *call) {
	channels := b.In.Channels
	b.backwardByGroup(c, func(w *worker, lo, hi int) {
		w.scale(b.outputs(c.dy, lo, hi), 1/float32(b.KernelH*b.KernelW))
		clear(b.inputs(c.dx, lo, hi))
		b.eachWindowRow(lo, hi, func(in, out int) {
			w.Copy(&kernel.Block{Out: c.dx[in:], OutStride: channels, In: c.dy[out:], Rows: b.KernelW, Cols: channels})
		})
	})
}

// eachWindowRow passes on where each row of each averaging window starts, and where its average is.
func (b *block) eachWindowRow(lo, hi int, row func(in, out int)) {
	channels := b.In.Channels
	for n := lo; n < hi; n++ {
		for h := range b.out.Height * b.KernelH {
			for col := range b.out.Width {
				row(n*b.In.Size()+(h*b.In.Width+col*b.KernelW)*channels, n*b.out.Size()+(h/b.KernelH*b.out.Width+col)*channels)
			}
		}
	}
}
