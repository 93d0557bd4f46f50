//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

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
	d.enter()
	defer d.leave()
	ones := flag(c.Biased)
	d.im2col(c, d.address(dst, rows*pixels(c.Out)*c.Groups*(c.PatchSize()+ones)), d.address(x, rows*c.In.Size()), rows, ones)
}
