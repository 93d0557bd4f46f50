package cpu

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/optim/vec"
)

// patches locates a convolution's patches in its padded input. With channels last, a patch is KernelH runs.
type patches struct {
	*block
	frame            frame
	run              int // values in a row of a patch, of all groups
	stepDown, stepOn int // between neighbouring patches
}

func newPatches(b *block) patches {
	f := paddedFrame(b.In, b.Padding)
	f.outer.Height = max(f.outer.Height, (b.mid.Height-1)*b.Stride+b.KernelH)
	f.outer.Width = max(f.outer.Width, (b.mid.Width-1)*b.Stride+b.KernelW)
	return patches{block: b, frame: f, run: b.KernelW * b.In.Channels, stepDown: b.Stride * f.pitch(), stepOn: b.Stride * b.In.Channels}
}

// eachRun describes the copies from a framed image to its patches, which have a row of so many values for each
// position and group. In and Out are the offsets of each copy.
func (p patches) eachRun(width int, visit func(k kernel.Block, in, out int)) {
	runs, cols := 1, p.run
	if p.Groups > 1 {
		runs, cols = p.KernelW, p.In.Channels/p.Groups
	}
	k := kernel.Block{InStride: p.stepOn, OutStride: p.Groups * width, Rows: p.mid.Width, Cols: cols}
	for h := range p.mid.Height {
		for g := range p.Groups {
			for i := range p.KernelH * runs {
				visit(k, h*p.stepDown+i/runs*p.frame.pitch()+i%runs*p.In.Channels+g*cols, h*p.mid.Width*k.OutStride+g*width+i*cols)
			}
		}
	}
}

// unfold copies the patches of one sample to rows of so many values.
func (p patches) unfold(w *worker, dst, x []float32, width int) {
	image := p.frame.around(w, &w.padded, x)
	p.eachRun(width, func(k kernel.Block, in, out int) {
		k.In, k.Out = image[in:], dst[out:]
		w.Copy(&k)
	})
}

// fold is the transpose of unfold.
func (p patches) fold(w *worker, dx, dPatches []float32) {
	canvas := p.frame.canvas(w, dx)
	clear(canvas)
	p.eachRun(p.PatchSize(), func(k kernel.Block, in, out int) {
		k.In, k.Out, k.InStride, k.OutStride, k.Mode = dPatches[out:], canvas[in:], k.OutStride, k.InStride, kernel.Accumulate
		w.Copy(&k)
	})
	p.frame.crop(w, dx, canvas)
}

// Patches implements device.Device.
func (d *Device) Patches(dst, x vec.Vector, conv device.Conv, rows int) {
	if d.failed() {
		return
	}
	p, width := newPatches(&block{Conv: conv, Device: d, mid: conv.Out}), conv.PatchSize()
	if conv.Biased {
		width++
	}
	d.threads.spread(rows, 1, func(w *worker, n, _ int) {
		out := samples(floats(dst), positions(p.mid)*conv.Groups*width, n, n+1)
		p.unfold(w, out, p.inputs(floats(x), n, n+1), width)
		for i := width - 1; conv.Biased && i < len(out); i += width {
			out[i] = 1
		}
	})
}
