package cpu

import (
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/optim/vec"
)

// New implements vec.Space.
func (d *Device) New(n int) vec.Vector { return vec.Whole(&memory{allocate[float32](d, n), n}) }

// ElementSize implements vec.Space.
func (d *Device) ElementSize() int { return 4 }

// Write implements vec.Space.
func (d *Device) Write(dst vec.Vector, raw []byte) {
	if !d.failed() {
		machine.Decode(floats(dst), raw)
	}
}

// Read implements vec.Space.
func (d *Device) Read(raw []byte, src vec.Vector) {
	if !d.failed() {
		machine.Encode(raw, floats(src))
	}
}

// Combine implements vec.Space.
func (d *Device) Combine(dst vec.Vector, coefs []float64, terms []vec.Vector) {
	if d.failed() || dst.Len == 0 {
		return
	}
	d.terms, d.coefs = d.terms[:0], d.coefs[:0]
	for i, term := range terms {
		d.terms, d.coefs = append(d.terms, floats(term)), append(d.coefs, float32(coefs[i]))
	}
	out := floats(dst)
	d.threads.sweep(len(out), func(w *worker, lo, hi int) {
		if len(d.terms) == 0 {
			clear(out[lo:hi])
			return
		}
		// Backwards, because the end of what Dots has just read is still in the cache.
		for ; hi > lo; hi = (hi - 1) &^ (longBlock - 1) {
			w.Combine(&kernel.Combine{Out: out, Coefs: d.coefs, Terms: d.terms, From: max(lo, (hi-1)&^(longBlock-1)), To: hi})
		}
	})
}

// Dots implements vec.Space.
func (d *Device) Dots(out []float64, xs, ys []vec.Vector) {
	out = out[:len(xs)*len(ys)]
	clear(out)
	if d.failed() || len(out) == 0 || xs[0].Len == 0 {
		return
	}
	d.terms = d.terms[:0]
	for _, list := range [][]vec.Vector{xs, ys} {
		for _, v := range list {
			d.terms = append(d.terms, floats(v))
		}
	}
	for _, w := range d.threads.workers {
		w.dots = w.dots[:0]
	}
	left, right := d.terms[:len(xs)], d.terms[len(xs):]
	d.threads.sweep(xs[0].Len, func(w *worker, lo, hi int) {
		w.dots = resize(w.dots, len(left)*len(right))
		clear(w.dots)
		for ; lo < hi; lo += longBlock {
			w.addDots(left, right, lo, min(lo+longBlock, hi))
		}
	})
	for _, w := range d.threads.workers {
		for i, part := range w.dots {
			out[i] += part
		}
	}
}

// addDots adds the products of elements lo to hi to the worker's table. A short side repeats its last vector.
func (w *worker) addDots(xs, ys [][]float32, lo, hi int) {
	const side = kernel.DotsSide
	var k kernel.Dots
	for j := 0; j < len(ys); j += side {
		for i := 0; i < len(xs); i += side {
			for s := range side {
				k.Xs[s], k.Ys[s] = xs[min(i+s, len(xs)-1)][lo:hi], ys[min(j+s, len(ys)-1)][lo:hi]
			}
			w.Dots(&k)
			for s, row := range k.Table[:min(side, len(xs)-i)] {
				for t, dot := range row[:min(side, len(ys)-j)] {
					w.dots[(i+s)*len(ys)+j+t] += dot
				}
			}
		}
	}
}

// Adam implements vec.Space.
func (d *Device) Adam(next, weights, g, m, v vec.Vector, step vec.AdamStep) {
	if d.failed() || next.Len == 0 {
		return
	}
	d.threads.sweep(next.Len, func(w *worker, lo, hi int) {
		w.Adam(&kernel.Adam{
			Next: floats(next)[lo:hi], W: floats(weights)[lo:hi], G: floats(g)[lo:hi], M: floats(m)[lo:hi], V: floats(v)[lo:hi],
			Beta1: float32(step.Beta1), Rest1: float32(1 - step.Beta1), Beta2: float32(step.Beta2), Rest2: float32(1 - step.Beta2),
			Keep: float32(step.Keep), Rate: float32(step.Rate), RootScale: float32(step.RootScale), Epsilon: float32(step.Epsilon),
		})
	})
}
