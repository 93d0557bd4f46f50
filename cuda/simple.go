//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/noise"
)

type identity struct{ *layer }

func (l identity) forward(pass device.Pass, t operands) { l.finish(t, t.x, affine{}, 0, pass.Rows) }

func (l identity) backward(pass device.Pass, t operands) { l.unfinish(t, t.dx, 0, pass.Rows) }

type avgPool struct{ *layer }

func (l avgPool) forward(pass device.Pass, t operands) {
	l.run("avgpool_forward", t.y, t.x, pass.Rows*l.Out().Size())
}

func (l avgPool) backward(pass device.Pass, t operands) {
	l.run("avgpool_backward", t.dx, t.dy, pass.Rows*l.In.Size())
}

func (l avgPool) run(name string, out, in cu.DevicePtr, count int) {
	l.d.kernel(name).pointers(out, in).
		integers(count, l.In.Height, l.In.Width, l.In.Channels, l.KernelH, l.KernelW).overThreads(count)
}

type dropout struct{ *layer }

func (l dropout) forward(pass device.Pass, t operands) { l.mask(pass, t.y, t.x) }

func (l dropout) backward(pass device.Pass, t operands) { l.mask(pass, t.dx, t.dy) }

func (l dropout) mask(pass device.Pass, out, in cu.DevicePtr) {
	rate, count := l.Rate, pass.Rows*l.In.Size()
	if !pass.Training {
		rate = 0
	}
	l.d.kernel("dropout").pointers(out, in).integers(count, l.In.Size()).
		keys(l.Seed, pass.Draw, uint64(noise.DropThreshold(rate))).reals(1 / (1 - rate)).overThreads(count)
}
