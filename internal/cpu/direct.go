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

// directConv is convolution as a matrix product whose rows are read in place from the image.
type directConv struct {
	patches
	origins []int32 // of a group's patches
	members []int32 // of one patch
	packed  panels  // the weights, transposed
}

func newDirectConv(p patches) *directConv {
	d := &directConv{
		patches: p,
		origins: lattice(axis{p.group, p.frame.outer.Size()}, axis{p.mid.Height, p.stepDown}, axis{p.mid.Width, p.stepOn}),
		members: lattice(axis{p.KernelH, p.frame.pitch()}, axis{p.run, 1}),
		packed:  newPanels(p.isa, p.PatchSize(), p.Outputs),
	}
	d.packed.values = allocate[float32](p.Device, d.packed.size())
	return d
}

func (d *directConv) forward(c *call) {
	if !c.SameWeights {
		weights := rowsOf(c.weight, d.PatchSize()).transpose()
		d.team.forEach(ceilDiv(d.PatchSize(), productDepth), func(w *worker, i int) {
			w.pack(d.packed, weights, i*productDepth, min((i+1)*productDepth, d.PatchSize()))
		})
	}
	d.team.spread(c.Rows, d.group, func(w *worker, lo, hi int) {
		mid := d.room(w, c, lo, hi)
		w.overPanels(kernel.Gemm{
			A: d.frame.around(w, &w.padded, d.inputs(c.x, lo, hi)), Rows: d.origins[:(hi-lo)*positions(d.mid)], RowStep: 1,
			Outer: d.KernelH, OuterStep: d.frame.pitch(), Inner: d.run, InnerStep: 1,
			C: mid, CStride: d.Outputs, Bias: c.bias,
		}, d.packed)
		d.finish(w, c, mid, nil, lo, hi)
	})
}

func (d *directConv) backward(c *call) {
	transposed := d.backwardInParts(c, d.group, func(w *worker, partial []float32, lo, hi int) {
		dMid := d.unpool(w, c, lo, hi)
		d.weightGradient(w, partial, d.frame.around(w, &w.padded, d.inputs(c.x, lo, hi)), dMid)
		if d.InputGradient {
			d.inputGradient(w, d.inputs(c.dx, lo, hi), dMid, c.weight)
		}
	})
	size := d.PatchSize()
	d.team.spread(d.Outputs, lineValues, func(w *worker, lo, hi int) {
		rows := w.staging.take(lineValues * size)[:(hi-lo)*size]
		w.Transpose(&kernel.Block{Out: rows, OutStride: size, In: transposed[lo:], InStride: d.Outputs, Rows: size, Cols: hi - lo})
		w.put(c.dWeight[lo*size:], rows, c.gradientMode())
	})
}

// weightGradient is the forward product with its roles swapped: a row for each member of a patch, summed
// over positions. So partial is (patch, oc).
func (d *directConv) weightGradient(w *worker, partial, x, dMid []float32) {
	band := max(sparseValues/(d.mid.Width*d.Outputs), ceilDiv(groupPositions, d.mid.Width))
	band = even(d.mid.Height, band, 1)
	for n := range len(dMid) / d.mid.Size() {
		for h := 0; h < d.mid.Height; h += band {
			w.overPanels(kernel.Gemm{
				A: x[n*d.frame.outer.Size()+h*d.stepDown:], Rows: d.members, RowStep: 1,
				Outer: min(band, d.mid.Height-h), OuterStep: d.stepDown, Inner: d.mid.Width, InnerStep: d.stepOn,
				C: partial, CStride: d.Outputs, Mode: kernel.Accumulate,
			}, panels{dMid[(n*d.mid.Height+h)*d.mid.Width*d.Outputs:], d.Outputs, d.Outputs, w.Panel()})
		}
	}
}

// inputGradient finds the gradients of a band of patches, and adds each to its place.
func (d *directConv) inputGradient(w *worker, dx, dMid, weights []float32) {
	canvas := d.frame.canvas(&w.dPadded, dx)
	clear(canvas)
	size, width := d.PatchSize(), d.mid.Width
	rows, band := len(dMid)/(width*d.Outputs), ceilDiv(groupPositions, width)
	dPatches := w.staging.take(band * width * size)
	for first := 0; first < rows; first += band {
		count := min(band, rows-first)
		w.multiply(product{
			m: count * width, n: size, k: d.Outputs,
			a: rowsOf(dMid, d.Outputs).from(first*width, 0), b: rowsOf(weights, size), c: rowsOf(dPatches, size),
		})
		for i := range count {
			n, h := (first+i)/d.mid.Height, (first+i)%d.mid.Height
			for kh := range d.KernelH {
				w.Copy(&kernel.Block{
					Out: canvas[n*d.frame.outer.Size()+h*d.stepDown+kh*d.frame.pitch():], OutStride: d.stepOn,
					In: dPatches[i*width*size+kh*d.run:], InStride: size, Rows: width, Cols: d.run, Mode: kernel.Accumulate,
				})
			}
		}
	}
	d.frame.crop(w, dx, canvas)
}
