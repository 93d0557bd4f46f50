package cpu

import (
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// block is a convolution or a batch normalisation with its epilogue. That runs on a small group of samples straight
// after the first stage, while its results are in the cache.
type block struct {
	device.Conv // of batch normalisation, only the shapes
	device.Epilogue
	*Device
	Outputs  int
	mid, out data.Shape // before and after pooling
	group    int        // most samples in a group

	inputGradient, weightGradient bool // whether they are wanted

	activate, slope mapping
	corners, window []int32 // of a group's pooling windows
	argmax          []int32 // (MaxRows, out)
}

func newBlock(d *Device, spec device.Spec, conv device.Conv) *block {
	b := &block{Conv: conv, Device: d, Outputs: conv.Out.Channels, mid: conv.Out}
	b.inputGradient, b.weightGradient = spec.In[0].Gradient, spec.In[1].Gradient
	b.Epilogue, _ = device.MatchEpilogue(spec.Epilogue)
	b.out, b.group = b.Pooled(b.mid), ceilDiv(groupPositions, positions(b.mid))
	if conv.Groups == 0 {
		b.group = ceilDiv(groupValues, b.mid.Size())
	}
	if b.Activation != nil {
		b.activate, b.slope = d.mapping(b.Activation.Forward()), d.mapping(b.Activation.Backward())
	}
	if b.Pool > 0 {
		c, pitch := b.mid.Channels, b.mid.Width*b.mid.Channels
		b.window = lattice(axis{b.Pool, pitch}, axis{b.Pool, c})
		b.corners = lattice(axis{b.group, b.mid.Size()}, axis{b.out.Height, b.Pool * pitch}, axis{b.out.Width, b.Pool * c})
		b.argmax = allocate[int32](d, spec.MaxRows*b.out.Size())
	}
	return b
}

// byPosition plans an op that treats all positions alike as if each were a sample. That keeps the groups small
// enough for the cache, and lets threads share one image.
func byPosition(d *Device, spec device.Spec, plan planFunc) (forward, backward func(*call)) {
	n := positions(spec.Result.Shape)
	spec.In, spec.MaxRows = slices.Clone(spec.In), n*spec.MaxRows
	spec.In[0].Shape.Height, spec.In[0].Shape.Width, spec.Result.Shape.Height, spec.Result.Shape.Width = 1, 1, 1, 1
	scaled := func(direction func(*call)) func(*call) {
		return func(c *call) {
			c.Rows *= n
			direction(c)
		}
	}
	forward, backward = plan(d, spec)
	return scaled(forward), scaled(backward)
}

// splitsByPosition reports whether the layer has several positions, and no pooling that joins them.
func splitsByPosition(spec device.Spec) bool {
	e, _ := device.MatchEpilogue(spec.Epilogue)
	return e.Pool == 0 && positions(spec.Result.Shape) > 1
}

// bands is into how many parts to cut each of so many samples, so that every thread has work.
func (b *block) bands(samples int) int {
	if b.Pool > 0 {
		return 1
	}
	return max(1, len(b.threads.workers)/samples)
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

// epilogue turns the first stage's results into y. bias, if not nil, is added on the way.
func (b *block) epilogue(w *worker, c *call, mid, bias []float32, lo, hi int) {
	y := b.outputs(c.y, lo, hi)
	if b.Pool > 0 {
		w.Pool(b.pooling(mid, y, lo, hi))
		mid = y
	}
	b.biasAndActivate(w, y, mid, bias)
}

// biasAndActivate is the epilogue after any pooling. It takes any whole number of positions.
func (b *block) biasAndActivate(w *worker, y, mid, bias []float32) {
	if bias != nil {
		w.Copy(&kernel.Block{Out: mid, OutStride: len(bias), In: bias, Rows: len(y) / len(bias), Cols: len(bias), Mode: kernel.Accumulate})
	}
	if b.Activation != nil {
		w.apply(b.activate, y, mid, nil)
	}
}

// activationBackward takes samples lo to hi of dOut back through the activation into dy, and returns them.
func (b *block) activationBackward(w *worker, c *call, dOut []float32, lo, hi int) []float32 {
	dy, y := b.outputs(c.dy, lo, hi), b.outputs(c.y, lo, hi)
	if b.Activation != nil {
		w.apply(b.slope, dy, y, b.outputs(dOut, lo, hi))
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
		Image: image, Pooled: pooled, Argmax: b.argmax[lo*size : hi*size],
		Corners: b.corners[:(hi-lo)*b.out.Height*b.out.Width], Window: b.window, Cols: b.out.Channels,
	}
}

// biasBackward takes all of dy back through the activation, and sums it into dBias. Pooling moves
// gradients and changes no sum. rest, if not nil, goes on with each group while it is in the cache.
func (b *block) biasBackward(c *call, group int, rest func(w *worker, lo, hi int)) {
	b.threads.each(func(w *worker) {
		w.sums.reset(b.out.Channels)
		w.pieces(c.Rows, group, func(lo, hi int) {
			dy := b.activationBackward(w, c, c.dy, lo, hi)
			if c.dBias != nil {
				w.sums.add(w, dy, dy, nil, nil)
			}
			if rest != nil {
				rest(w, lo, hi)
			}
		})
	})
	if c.dBias != nil {
		b.threads.totals(b.out.Channels, func(oc int, sum, _ float64) { c.store(c.dBias, oc, sum) })
	}
}

// backwardInParts runs a backward pass in which each worker adds its samples' weight gradients to its own
// partial. It returns their sum, in the first worker's. If the weights are frozen, both are nil.
func (b *block) backwardInParts(c *call, group int, step func(w *worker, partial []float32, lo, hi int)) []float32 {
	if !b.weightGradient {
		b.biasBackward(c, group, func(w *worker, lo, hi int) { step(w, nil, lo, hi) })
		return nil
	}
	size := b.Outputs * b.PatchSize()
	b.biasBackward(c, group, func(w *worker, lo, hi int) {
		if first, _ := w.share(c.Rows); lo == first {
			w.partial.zeros(size)
		}
		w.expect(following(c.dy, b.out.Size(), lo, hi), following(c.x, b.In.Size(), lo, hi), following(c.dx, b.In.Size(), lo, hi))
		step(w, w.partial[:size], lo, hi)
	})
	sum := b.threads.workers[0].partial[:size]
	b.threads.sweep(size, func(w *worker, lo, hi int) {
		for _, other := range b.threads.workers[1:] {
			if first, end := other.share(c.Rows); first < end {
				w.put(sum[lo:hi], other.partial[lo:hi], kernel.Accumulate)
			}
		}
	})
	return sum
}

// storeWeightGradient writes the result of backwardInParts.
func (b *block) storeWeightGradient(c *call, sum []float32) {
	if sum != nil {
		b.threads.sweep(len(sum), func(w *worker, lo, hi int) { w.put(c.dWeight[lo:hi], sum[lo:hi], c.gradientMode()) })
	}
}

// storeTransposed is storeWeightGradient for a sum with a row for each member of a patch.
func (b *block) storeTransposed(c *call, sum []float32) {
	if sum == nil {
		return
	}
	size := b.PatchSize()
	b.threads.spread(b.Outputs, lineValues, func(w *worker, lo, hi int) {
		rows := w.staging.take(lineValues * size)[:(hi-lo)*size]
		w.Transpose(&kernel.Block{Out: rows, OutStride: size, In: sum[lo:], InStride: b.Outputs, Rows: size, Cols: hi - lo})
		w.put(c.dWeight[lo*size:], rows, c.gradientMode())
	})
}

// store writes one element of a parameter's gradient, if that is wanted.
func (c *call) store(gradient []float32, i int, value float64) {
	if gradient == nil {
		return
	}
	if c.Accumulate {
		value += float64(gradient[i])
	}
	gradient[i] = float32(value)
}
