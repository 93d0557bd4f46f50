package cpu

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// The ops that only move or gather elements.

func planConcat(d *Device, spec device.Spec) (forward, backward func(*call)) {
	channels := spec.Result.Shape.Channels
	// each describes the copy of the parts that are not nil, from a part to the whole.
	each := func(c *call, whole []float32, parts [][]float32, move func(w *worker, k kernel.Block)) {
		d.threads.spread(c.Rows*positions(spec.Result.Shape), c.Rows*positions(spec.Result.Shape), func(w *worker, lo, hi int) {
			first := 0
			for i, in := range spec.In {
				cols := in.Shape.Channels
				if parts[i] != nil {
					move(w, kernel.Block{Out: whole[lo*channels+first:], OutStride: channels, In: parts[i][lo*cols:], InStride: cols, Rows: hi - lo, Cols: cols})
				}
				first += cols
			}
		})
	}
	forward = func(c *call) { each(c, c.y, c.in, func(w *worker, k kernel.Block) { w.Copy(&k) }) }
	return forward, func(c *call) {
		each(c, c.dy, c.dIn, func(w *worker, k kernel.Block) {
			k.Out, k.OutStride, k.In, k.InStride = k.In, k.InStride, k.Out, k.OutStride
			w.Copy(&k)
		})
	}
}

func planStrided(d *Device, spec device.Spec) (forward, _ func(*call)) {
	view := spec.Op.(op.Strided)
	return func(c *call) {
		rows := op.Axis{Count: 1}
		if spec.Result.Batch {
			rows.Count = c.Rows
		}
		if spec.In[0].Batch {
			rows.Stride = spec.In[0].Shape.Size()
		}
		size := spec.Result.Shape.Size()
		d.threads.shareRows(rows.Count, size, func(w *worker, lo, hi int) {
			axes := [...]op.Axis{{Count: hi - lo, Stride: rows.Stride}, view[0], view[1], view[2], view[3]}
			outer := 0
			for ; outer < len(view)-1 && axes[outer+1].Count == 1; outer++ { // so that the last two axes are long
				axes[outer+1] = axes[outer]
			}
			w.gather(samples(c.y, size, lo, hi), c.x[lo*rows.Stride:], axes[outer:])
		})
	}, nil
}

// gather fills out from a view of two or more axes.
func (w *worker) gather(out, in []float32, axes []op.Axis) {
	rows, cols, size := axes[0], axes[1], len(out)/axes[0].Count
	switch {
	case len(axes) > 2:
		for i := range rows.Count {
			w.gather(samples(out, size, i, i+1), in[i*rows.Stride:], axes[1:])
		}
	case cols.Stride == 0 && rows.Stride == 0:
		fill(out, in[0])
	case cols.Stride == 1:
		w.Copy(&kernel.Block{Out: out, OutStride: size, In: in, InStride: rows.Stride, Rows: rows.Count, Cols: size})
	case rows.Stride == 1 && cols.Stride > 0:
		w.Transpose(&kernel.Block{Out: out, OutStride: size, In: in, InStride: cols.Stride, Rows: size, Cols: rows.Count})
	default:
		for i := range rows.Count {
			for j := range size {
				out[i*size+j] = in[i*rows.Stride+j*cols.Stride]
			}
		}
	}
}

// fill doubles what it has filled, since copy is the vectorised one.
func fill(values []float32, value float32) {
	values[0] = value
	for n := 1; n < len(values); n *= 2 {
		copy(values[n:], values[:n])
	}
}

func planReduce(d *Device, spec device.Spec) (forward, _ func(*call)) {
	return func(c *call) {
		r := spec.Reduction(c.Rows)
		d.threads.shareRows(r.Outer, r.Count*r.Inner, func(w *worker, lo, hi int) {
			for i := lo; i < hi; i++ {
				w.reduce(samples(c.y, r.Inner, i, i+1), samples(c.x, r.Count*r.Inner, i, i+1), r.Max)
			}
		})
	}, nil
}

// reduce takes the sum or the maximum of the rows of in, which are as long as out.
func (w *worker) reduce(out, in []float32, isMax bool) {
	switch {
	case isMax:
		copy(out, in)
		for i, x := range in {
			out[i%len(out)] = max(out[i%len(out)], x)
		}
	case len(out) == 1:
		out[0] = float32(total(in))
	default:
		w.sums.reset(len(out))
		w.sums.add(w, in, in, nil, nil)
		for j := range out {
			out[j] = float32(w.sums.total[j] + float64(w.sums.recent[j]))
		}
	}
}
