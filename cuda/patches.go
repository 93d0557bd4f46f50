//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cudnn"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

// unfolding is how a convolution runs without cuDNN: as matrix products with the input's patches.
type unfolding struct {
	piece  int          // samples at a time
	wideAt cu.DevicePtr // offset in the scratch, after the patches, of a float32 copy of a bfloat16 Y
}

// planUnfolding returns the bytes of scratch that it needs.
func (c *conv) planUnfolding() int {
	narrow := c.d.TakesNarrow(c.Spec)
	patchBytes := flag(narrow || !patchesAreInput(c.shape)) * patchElements(c.shape) * floatBytes
	wideBytes := flag(narrow) * c.shape.Out.Size() * floatBytes
	c.piece = samplesWithin(c.d.chunkBytes, patchBytes+wideBytes, c.chunk)
	var scratch layout
	scratch.take(c.piece * patchBytes)
	c.wideAt = scratch.take(c.piece * wideBytes)
	return int(scratch)
}

// multiplyPatches queues one of the three products.
func (c *conv) multiplyPatches(result cudnn.Tensor, t tensors, samples int, accumulate bool) {
	d, s, scratch := c.d, c.shape, c.d.heap.workspace+c.scratchAt
	outputs := s.Out.Channels / s.Groups
	filters := dense(t[cudnn.W], outputs, s.PatchSize())
	for first := 0; first < samples; first += c.piece {
		rows := min(c.piece, samples-first)
		// byGroup views a row for each output pixel, in which each group has so many columns.
		byGroup := func(at cu.DevicePtr, columns int) matrix {
			return matrix{at: at, rows: rows * pixels(s.Out), cols: columns, stride: s.Groups * columns, next: columns}
		}
		x, y := advance(t[cudnn.X], first*s.In.Size()), advance(t[cudnn.Y], first*s.Out.Size())
		patches, wide := byGroup(x, s.PatchSize()), byGroup(y, outputs)
		if isNarrow(x) || !patchesAreInput(s) {
			if patches.at = scratch; result != cudnn.X {
				d.im2col(s, scratch, x, rows, 0)
			}
		}
		if isNarrow(y) {
			if wide.at = scratch + c.wideAt; result != cudnn.Y {
				d.copy(wide.at, y, rows*s.Out.Size(), false)
			}
		}
		switch batch := (products{s.Groups, d.options.TF32}); result {
		case cudnn.Y:
			if d.multiply(batch, wide, 1, patches, filters.transpose(), 0); wide.at != y {
				d.copy(y, wide.at, rows*s.Out.Size(), false)
			}
		case cudnn.X:
			if d.multiply(batch, patches, 1, wide, filters, 0); patches.at != x {
				d.col2im(s, x, patches.at, rows)
			}
		default:
			d.multiply(batch, filters, 1, wide.transpose(), patches, float32(flag(accumulate || first > 0)))
		}
	}
}

// patchesAreInput reports whether a convolution's input, as it lies in memory, is its matrix of patches.
func patchesAreInput(c device.Conv) bool {
	return c.IsLinear() || c.KernelH == 1 && c.KernelW == 1 && c.Stride == 1 && pixels(c.Out) == pixels(c.In)
}

// patchElements is the size of one sample's patches.
func patchElements(c device.Conv) int { return pixels(c.Out) * c.Groups * c.PatchSize() }

func windowOf(c device.Conv) window {
	return window{op.Window{Height: c.KernelH, Width: c.KernelW, Stride: c.Stride, Padding: c.Padding}, c.In, c.Out}
}

// im2col queues the patches of so many samples of x, each followed by so many ones.
func (d *gpu) im2col(c device.Conv, patches, x cu.DevicePtr, rows, ones int) {
	width := c.In.Channels / c.Groups
	runs, run := c.KernelW, width
	if c.Groups == 1 {
		runs, run = 1, c.KernelW*width
	}
	d.kernel("im2col").pointers(patches, x).matrix(rows*patchElements(c)/run, run).window(windowOf(c)).
		divisors(runs, c.KernelH, c.Groups).integers(c.In.Channels, width, ones).overQuads()
}

// col2im queues the gradient of so many samples, from that of their patches.
func (d *gpu) col2im(c device.Conv, dx, dPatches cu.DevicePtr, rows int) {
	d.kernel("col2im").pointers(dx, dPatches).matrix(rows*pixels(c.In)*c.Groups, c.In.Channels/c.Groups).
		window(windowOf(c)).divisors(c.Groups).overQuads()
}

func (d *gpu) Patches(dst, x vec.Vector, c device.Conv, rows int) {
	ones := flag(c.Biased)
	d.im2col(c, d.address(dst, rows*pixels(c.Out)*c.Groups*(c.PatchSize()+ones)), d.tensor(x, rows*c.In.Size()), rows, ones)
}
