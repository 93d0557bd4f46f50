package cpu

import "github.com/nntrain/nntrain/data"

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
