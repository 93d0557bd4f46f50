package cpu

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// block is what all layers have in common: their shapes, and the pooling and activation that end them.
// These run on a small group of samples straight after the first stage, while its results are in the cache.
type block struct {
	device.Spec
	*Device
	mid, out data.Shape
	group    int // most samples in a group

	corners, window []int32 // of a group's pooling windows
	winners         []int32 // (MaxRows, out)
}

func newBlock(d *Device, spec device.Spec) *block {
	b := &block{Spec: spec, Device: d, mid: spec.Mid(), out: spec.Out()}
	b.group = ceilDiv(groupValues, b.mid.Size())
	if spec.Op == device.Conv {
		b.group = ceilDiv(groupPositions, positions(b.mid))
	}
	if spec.Pool > 0 {
		c, pitch := b.mid.Channels, b.mid.Width*b.mid.Channels
		b.window = lattice(axis{spec.Pool, pitch}, axis{spec.Pool, c})
		b.corners = lattice(axis{b.group, b.mid.Size()}, axis{b.out.Height, spec.Pool * pitch}, axis{b.out.Width, spec.Pool * c})
		b.winners = allocate[int32](d, spec.MaxRows*b.out.Size())
	}
	return b
}

func positions(s data.Shape) int { return s.Height * s.Width }

type axis struct{ count, step int }

// lattice lists the offsets of all points of the axes, with the last axis varying fastest.
func lattice(axes ...axis) []int32 {
	offsets := []int32{0}
	for _, a := range axes {
		finer := make([]int32, 0, len(offsets)*a.count)
		for _, offset := range offsets {
			for i := range a.count {
				finer = append(finer, offset+int32(i*a.step))
			}
		}
		offsets = finer
	}
	return offsets
}

func (b *block) inputs(x []float32, lo, hi int) []float32  { return samples(x, b.In.Size(), lo, hi) }
func (b *block) outputs(y []float32, lo, hi int) []float32 { return samples(y, b.out.Size(), lo, hi) }

// room returns where the first stage should write samples lo to hi.
func (b *block) room(w *worker, c *call, lo, hi int) []float32 {
	if b.Pool == 0 {
		return b.outputs(c.y, lo, hi)
	}
	return w.mid.take(b.group * b.mid.Size())[:(hi-lo)*b.mid.Size()]
}

// finish turns the first stage's results into y. bias, if not nil, is added on the way.
func (b *block) finish(w *worker, c *call, mid, bias []float32, lo, hi int) {
	y := b.outputs(c.y, lo, hi)
	if b.Pool > 0 {
		w.Pool(b.pooling(mid, y, lo, hi))
		mid = y
	}
	if bias != nil {
		w.Copy(&kernel.Block{Out: mid, OutStride: len(bias), In: bias, Rows: len(y) / len(bias), Cols: len(bias), Mode: kernel.Accumulate})
	}
	switch b.Activation {
	case device.ReLU:
		w.ReLU(y, mid)
	case device.Softplus:
		w.Softplus(y, mid)
	case device.Linear:
	}
}

// deactivate takes samples lo to hi of dy back through the activation, in place, and returns them.
func (b *block) deactivate(w *worker, c *call, lo, hi int) []float32 {
	dy, y := b.outputs(c.dy, lo, hi), b.outputs(c.y, lo, hi)
	switch b.Activation {
	case device.ReLU:
		w.ReLUGradient(dy, y)
	case device.Softplus:
		w.SoftplusGradient(dy, y)
	case device.Linear:
	}
	return dy
}

// unpool takes samples lo to hi of dy back through the pooling. Without pooling they are the result already.
func (b *block) unpool(w *worker, c *call, lo, hi int) []float32 {
	dy := b.outputs(c.dy, lo, hi)
	if b.Pool == 0 {
		return dy
	}
	dMid := b.room(w, c, lo, hi)
	if b.mid.Height%b.Pool != 0 || b.mid.Width%b.Pool != 0 {
		clear(dMid)
	}
	w.Unpool(b.pooling(dMid, dy, lo, hi))
	return dMid
}

func (b *block) pooling(image, pooled []float32, lo, hi int) *kernel.Pool {
	size := b.out.Size()
	return &kernel.Pool{
		Image: image, Pooled: pooled, Winners: b.winners[lo*size : hi*size],
		Corners: b.corners[:(hi-lo)*b.out.Height*b.out.Width], Window: b.window, Cols: b.out.Channels,
	}
}

// biasBackward takes all of dy back through the activation, and sums it into dBias. Pooling moves
// gradients and changes no sum. rest, if not nil, goes on with each group while it is in the cache.
func (b *block) biasBackward(c *call, group int, rest func(w *worker, lo, hi int)) {
	b.team.each(func(w *worker) {
		w.sums.reset(b.out.Channels)
		w.pieces(c.Rows, group, func(lo, hi int) {
			dy := b.deactivate(w, c, lo, hi)
			w.sums.add(w, dy, dy, nil, nil)
			if rest != nil {
				rest(w, lo, hi)
			}
		})
	})
	b.team.totals(b.out.Channels, func(oc int, sum, _ float64) { c.store(&c.dBias[oc], sum) })
}

// backwardInParts runs a backward pass in which each worker adds its samples' weight gradients to its own
// partial. It returns their sum, in the first worker's.
func (b *block) backwardInParts(c *call, group int, step func(w *worker, partial []float32, lo, hi int)) []float32 {
	size := b.Outputs * b.PatchSize()
	b.biasBackward(c, group, func(w *worker, lo, hi int) {
		if first, _ := w.share(c.Rows); lo == first {
			w.partial.zeros(size)
		}
		step(w, w.partial[:size], lo, hi)
	})
	sum := b.team.workers[0].partial[:size]
	b.team.sweep(size, func(w *worker, lo, hi int) {
		for _, other := range b.team.workers[1:] {
			if first, end := other.share(c.Rows); first < end {
				w.put(sum[lo:hi], other.partial[lo:hi], kernel.Accumulate)
			}
		}
	})
	return sum
}

// storeWeightGradient writes the result of backwardInParts.
func (b *block) storeWeightGradient(c *call, sum []float32) {
	b.team.sweep(len(sum), func(w *worker, lo, hi int) { w.put(c.dWeight[lo:hi], sum[lo:hi], c.gradientMode()) })
}

// store writes one element of a parameter's gradient.
func (c *call) store(gradient *float32, value float64) {
	if c.Accumulate {
		value += float64(*gradient)
	}
	*gradient = float32(value)
}
