package cpu

import (
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
)

type batchNorm struct {
	*block
	moving bool // whether training uses the batch's statistics
	// By channel: the statistics in use, and the coefficients of kernel.Affine.
	mean, invStd, scale, slope, shift []float32
	ones                              []float32 // the gain of a shortcut, if there is one
}

const shortcutOperand = 5

func planBatchNorm(d *Device, spec device.Spec) (forward, backward func(*call)) {
	if splitsByPosition(spec) {
		return byPosition(d, spec, planBatchNorm)
	}
	b := newBlock(d, spec, device.Conv{In: spec.In[0].Shape, Out: spec.Result.Shape})
	n := &batchNorm{block: b, moving: spec.Op.(op.BatchNorm).Training}
	for _, row := range []*[]float32{&n.mean, &n.invStd, &n.scale, &n.slope, &n.shift} {
		*row = allocate[float32](b.Device, b.In.Channels)
	}
	if spec.Shortcut {
		n.ones = slices.Repeat([]float32{1}, b.In.Channels)
	}
	return n.forward, n.backward
}

func (n *batchNorm) forward(c *call) {
	channels := n.In.Channels
	if c.Training && n.moving {
		n.measure(c)
	} else {
		for ch := range channels {
			n.use(c, ch, float64(c.in[3][ch]), float64(c.in[4][ch]))
		}
	}
	n.threads.spread(c.Rows, n.group, func(w *worker, lo, hi int) {
		mid := n.room(w, c, lo, hi)
		k := kernel.Affine{
			Out: mid, X: n.inputs(c.x, lo, hi), Centre: n.mean, Scale: n.scale, Shift: c.bias, Gain: n.ones, Rows: len(mid) / channels, Cols: channels,
		}
		if n.ones != nil {
			k.Z = n.inputs(c.in[shortcutOperand], lo, hi)
		}
		w.Affine(&k)
		n.epilogue(w, c, mid, nil, lo, hi)
	})
}

func (n *batchNorm) use(c *call, ch int, mean, variance float64) {
	n.mean[ch], n.invStd[ch] = float32(mean), float32(1/math.Sqrt(variance+op.NormEpsilon))
	n.scale[ch] = c.weight[ch] * n.invStd[ch]
}

// measure finds the batch statistics in one pass, around a rough mean so that the variance keeps its digits.
func (n *batchNorm) measure(c *call) {
	const roughRows = 16
	channels, rows := n.In.Channels, c.Rows*positions(n.In)
	rough, first, taken := n.shift, n.threads.workers[0], min(rows, roughRows)
	for i := range taken {
		row := i * (rows - 1) / max(taken-1, 1)
		first.put(rough, samples(c.x, channels, row, row+1), kernel.AccumulateIf(i > 0))
	}
	first.scale(rough, 1/float32(taken))

	n.threads.each(func(w *worker) {
		lo, hi := w.share(rows)
		x := samples(c.x, channels, lo, hi)
		w.sums.reset(channels)
		w.sums.add(w, x, x, rough, rough)
	})
	count := float64(rows)
	n.threads.totals(channels, func(ch int, sum, squares float64) {
		mean, scatter := float64(rough[ch])+sum/count, max(squares-sum*sum/count, 0)
		n.use(c, ch, mean, scatter/count)
		if c.Fraction != 0 {
			c.observed[ch] += float32(c.Fraction * mean)
			c.observed[channels+ch] += float32(c.Fraction * scatter / max(count-1, 1))
		}
	})
}

// backward uses dx = scale·(d − mean(d) − x̂·mean(d·x̂)), with d the gradient at the normalised values x̂.
func (n *batchNorm) backward(c *call) {
	channels, count := n.In.Channels, float64(c.Rows*positions(n.In))
	dOut := c.dy
	if n.ones != nil { // the gradient before the activation is the shortcut's too
		c.dy = c.dIn[shortcutOperand]
	}
	n.threads.each(func(w *worker) {
		w.sums.reset(channels)
		w.pieces(c.Rows, n.group, func(lo, hi int) {
			n.activationBackward(w, c, dOut, lo, hi)
			w.sums.add(w, n.unpool(w, c, lo, hi), n.inputs(c.x, lo, hi), nil, n.mean)
		})
	})
	n.threads.totals(channels, func(ch int, sum, product float64) {
		invStd, scale := float64(n.invStd[ch]), float64(n.scale[ch])
		c.store(c.dBias, ch, sum)
		c.store(c.dWeight, ch, product*invStd)
		if n.moving { // else both stay 0
			n.slope[ch], n.shift[ch] = float32(-scale*invStd*invStd*product/count), float32(-scale*sum/count)
		}
	})
	if !n.inputGradient {
		return
	}
	n.threads.spread(c.Rows, n.group, func(w *worker, lo, hi int) {
		w.Affine(&kernel.Affine{
			Out: n.inputs(c.dx, lo, hi), X: n.inputs(c.x, lo, hi), Z: n.unpool(w, c, lo, hi),
			Centre: n.mean, Scale: n.slope, Shift: n.shift, Gain: n.scale, Rows: (hi - lo) * positions(n.In), Cols: channels,
		})
	})
}
