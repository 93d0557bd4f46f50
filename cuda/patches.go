//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
)

// patchesAreInput reports whether a convolution's input, as it lies in memory, is its matrix of patches.
func patchesAreInput(s device.Spec) bool {
	return s.IsLinear() || s.KernelH == 1 && s.KernelW == 1 && s.Stride == 1 && s.Padding == 0
}

// patchBytes is the room that one sample's patches need.
func patchBytes(s device.Spec) int {
	if patchesAreInput(s) {
		return 0
	}
	return positions(s.Mid()) * s.PatchSize() * floatBytes
}

// patchMatrix views the patches of so many samples: a row for each output position, ordered like a row of weights.
func patchMatrix(s device.Spec, at cu.DevicePtr, rows int) matrix {
	return dense(at, rows*positions(s.Mid()), s.PatchSize())
}

// patches returns the patches of so many samples of x. It queues their copy into room, if one is needed.
func (d *gpu) patches(s device.Spec, room, x cu.DevicePtr, rows int) matrix {
	if patchesAreInput(s) {
		return patchMatrix(s, x, rows)
	}
	m := patchMatrix(s, room, rows)
	d.movePatches("im2col", s, room, x, m.rows*m.cols)
	return m
}

// foldPatches queues the gradient of so many samples, from that of their patches.
func (d *gpu) foldPatches(s device.Spec, dx, dPatches cu.DevicePtr, rows int) {
	d.movePatches("col2im", s, dx, dPatches, rows*s.In.Size())
}

func (d *gpu) movePatches(name string, s device.Spec, out, in cu.DevicePtr, count int) {
	mid := s.Mid()
	d.kernel(name).pointers(out, in).
		integers(count, s.In.Height, s.In.Width, s.In.Channels, mid.Height, mid.Width, s.KernelH, s.KernelW, s.Stride, s.Padding).
		overThreads(count)
}
