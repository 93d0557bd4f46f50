package cpu

import "github.com/nntrain/nntrain/internal/device/cpu/kernel"

// directConv is convolution as a matrix product whose rows are read in place from the image.
//
// Few outputs would leave most lanes idle. Then the forward pass merges neighbouring positions into one, with a
// wider patch and the outputs of all of them; each gets the weights at its own shift, and zeros around them.
type directConv struct {
	patches
	merged, wideRun int
	origins         []int32   // of a group's wide patches
	members         []int32   // of one patch
	packed          panels    // (wide patch, merged·oc)
	bias            []float32 // (merged, oc)
	back            panels    // (oc, patch), for the input's gradient
}

// newDirectConv prepares the backward pass too if that is to be dense.
func newDirectConv(p patches, dense bool) *directConv {
	merged := p.bestMerge()
	d := &directConv{
		patches: p, merged: merged, wideRun: p.run + (merged-1)*p.stepOn,
		origins: lattice(axis{p.group, p.frame.outer.Size()}, axis{p.mid.Height, p.stepDown}, axis{p.mid.Width / merged, merged * p.stepOn}),
		members: lattice(axis{p.KernelH, p.frame.pitch()}, axis{p.run, 1}),
		bias:    allocate[float32](p.Device, merged*p.Outputs),
	}
	d.packed = newPanels(p.isa, p.KernelH*d.wideRun, merged*p.Outputs)
	d.packed.values = allocate[float32](p.Device, d.packed.size())
	if p.inputGradient && dense {
		d.back = newPanels(p.isa, p.Outputs, p.PatchSize())
		d.back.values = allocate[float32](p.Device, d.back.size())
	}
	return d
}

// bestMerge finds the number of merged positions with the least work for each.
func (p patches) bestMerge() int {
	const narrowest = 1.3 // a tile of one vector waits for its loads
	work := func(merged int) float64 {
		vectors := max(float64(ceilDiv(merged*p.Outputs, p.isa.Lanes())), narrowest)
		return vectors * float64(p.run+(merged-1)*p.stepOn) / float64(merged)
	}
	best := 1
	for merged := 2; merged*p.Outputs <= p.isa.Panel(); merged++ {
		if p.mid.Width%merged == 0 && work(merged) < work(best) {
			best = merged
		}
	}
	return best
}

func (d *directConv) pack(c *call) {
	weights := rowsOf(c.weight, d.PatchSize()).transpose()
	d.threads.forEach(d.KernelH, func(w *worker, kh int) {
		for i := range d.merged {
			shifted := d.packed
			shifted.values, shifted.cols = shifted.values[(kh*d.wideRun+i*d.stepOn)*shifted.stride+i*d.Outputs:], d.Outputs
			w.pack(shifted, weights.from(kh*d.run, 0), d.run)
		}
	})
	if d.back.values != nil {
		d.threads.spread(d.Outputs, d.Outputs, func(w *worker, lo, hi int) {
			rows := d.back
			rows.values = rows.values[lo*rows.stride:]
			w.pack(rows, rowsOf(c.weight, d.PatchSize()).from(lo, 0), hi-lo)
		})
	}
	for i := range d.merged {
		copy(d.bias[i*d.Outputs:], c.bias)
	}
}

func (d *directConv) forward(c *call) {
	if !c.SameWeights {
		d.pack(c)
	}
	if bands := d.bands(c.Rows); bands > 1 {
		d.threads.forEach(c.Rows*bands, func(w *worker, i int) { d.forwardBand(w, c, i/bands, i/bands+1, i%bands, bands) })
		return
	}
	d.threads.spread(c.Rows, d.group, func(w *worker, lo, hi int) { d.forwardBand(w, c, lo, hi, 0, 1) })
}

// forwardBand computes one of so many parts of the positions of samples lo to hi.
func (d *directConv) forwardBand(w *worker, c *call, lo, hi, band, bands int) {
	mid, width := d.room(w, c, lo, hi), len(d.bias)
	w.expect(following(c.x, d.In.Size(), lo, hi), following(c.y, d.out.Size(), lo, hi))
	g := kernel.Gemm{
		A: d.frame.around(w, &w.padded, d.inputs(c.x, lo, hi)), RowStep: 1,
		Outer: d.KernelH, OuterStep: d.frame.pitch(), Inner: d.wideRun, InnerStep: 1, CStride: width, Bias: d.bias,
	}
	rows := len(mid) / width
	for first, end := rows*band/bands, rows*(band+1)/bands; first < end; first += len(g.Rows) {
		g.Rows = d.origins[first:min(first+even(end-first, bandPositions, 24), end)]
		g.C = mid[first*width:][:len(g.Rows)*width]
		if w.overPanels(g, d.packed); d.Pool == 0 {
			d.biasAndActivate(w, g.C, g.C, nil)
		}
	}
	if d.Pool > 0 {
		d.epilogue(w, c, mid, nil, lo, hi)
	}
}

func (d *directConv) backward(c *call) {
	d.storeTransposed(c, d.backwardInParts(c, d.group, func(w *worker, partial []float32, lo, hi int) {
		dMid := d.unpool(w, c, lo, hi)
		if partial != nil {
			d.addWeightGradient(w, partial, d.frame.around(w, &w.padded, d.inputs(c.x, lo, hi)), dMid)
		}
		if d.inputGradient {
			d.addInputGradient(w, d.inputs(c.dx, lo, hi), dMid)
		}
	}))
}

// addWeightGradient is the forward product with its roles swapped: a row for each member of a patch, summed
// over positions. So partial is (patch, oc).
func (d *directConv) addWeightGradient(w *worker, partial, x, dMid []float32) {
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

// addInputGradient finds the gradients of a band of patches, and adds each to its place.
func (d *directConv) addInputGradient(w *worker, dx, dMid []float32) {
	canvas := d.frame.canvas(w, dx)
	clear(canvas)
	size, width := d.PatchSize(), d.mid.Width
	rows, band := len(dMid)/(width*d.Outputs), ceilDiv(groupPositions, width)
	dPatches := w.staging.take(band * width * size)
	for first := 0; first < rows; first += band {
		count := min(band, rows-first)
		w.multiplyPacked(dPatches, dMid[first*width*d.Outputs:], d.back, count*width, d.Outputs)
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
