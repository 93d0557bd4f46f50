package cpu

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
)

// mapping is an op.Map. One that has no assembly runs on its reference.
type mapping struct {
	assembly  kernel.Map
	reference func(a, b float64) float64
}

func (d *Device) mapping(f op.Map) mapping { return mapping{d.isa.Map(f.Name()), f.Of} }

// apply sets out to f of a, and of b unless that is nil.
func (w *worker) apply(f mapping, out, a, b []float32) {
	if f.assembly != nil {
		w.mapping = kernel.Mapping{Out: out, A: a, B: b}
		f.assembly.Run(&w.mapping)
		return
	}
	if b == nil {
		b = a
	}
	for i := range out {
		out[i] = float32(f.reference(float64(a[i]), float64(b[i])))
	}
}

// applyAll shares the first n elements among the threads.
func (d *Device) applyAll(f mapping, n int, out, a, b []float32) {
	if b == nil {
		b = a
	}
	d.threads.sweep(n, func(w *worker, lo, hi int) { w.apply(f, out[lo:hi], a[lo:hi], b[lo:hi]) })
}

func planMap(d *Device, spec device.Spec) (forward, _ func(*call)) {
	f := d.mapping(spec.Op.(op.Map))
	return func(c *call) { d.applyAll(f, spec.Result.Len(c.Rows), c.y, c.x, c.in[1]) }, nil
}

func planActivation(d *Device, spec device.Spec) (forward, backward func(*call)) {
	a := spec.Op.(*op.Activation)
	f, slope := d.mapping(a.Forward()), d.mapping(a.Backward())
	forward = func(c *call) { d.applyAll(f, spec.Result.Len(c.Rows), c.y, c.x, nil) }
	return forward, func(c *call) {
		at := c.x
		if a.Monotonic {
			at = c.y
		}
		d.applyAll(slope, spec.Result.Len(c.Rows), c.dx, at, c.dy)
	}
}

func planDropout(d *Device, spec device.Spec) (forward, backward func(*call)) {
	f, size := spec.Op.(op.Dropout), spec.Result.Shape.Size()
	mask := func(c *call, out, in []float32) {
		d.threads.spread(c.Rows, c.Rows, func(w *worker, lo, hi int) {
			if !c.Training || !f.Training {
				copy(samples(out, size, lo, hi), samples(in, size, lo, hi))
				return
			}
			for n := lo; n < hi; n++ {
				w.Dropout(&kernel.Dropout{
					Out: samples(out, size, n, n+1), In: samples(in, size, n, n+1),
					Key: noise.Key(f.Seed, c.RNGOffset+uint64(n)), Threshold: noise.DropThreshold(f.Rate), Scale: float32(1 / (1 - f.Rate)),
				})
			}
		})
	}
	return func(c *call) { mask(c, c.y, c.x) }, func(c *call) { mask(c, c.dx, c.dy) }
}
