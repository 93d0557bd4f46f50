//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

const mapPrefix = "map_" // of the kernels in maps.cu

// elementwise is an op.Map.
type elementwise struct {
	*layer
	kernel string
}

// activation is an op.Activation on its own.
type activation struct {
	elementwise
	backwardName string
}

func newMap(l *layer) kernels {
	m := elementwise{l, mapPrefix + l.Op.Name()}
	if a, ok := l.Op.(*op.Activation); ok {
		return activation{m, mapPrefix + a.Backward().Name()}
	}
	return m
}

func (l elementwise) forward(pass device.Pass) {
	var second cu.DevicePtr
	if len(l.in) > 1 {
		second = l.in[1]
	}
	l.run(l.kernel, pass, l.out, l.in[0], second)
}

func (l activation) backward(pass device.Pass) {
	at := l.in[0]
	if l.Op.(*op.Activation).Monotonic {
		at = l.out
	}
	l.run(l.backwardName, pass, l.dIn[0], at, l.dOut)
}

func (l elementwise) run(name string, pass device.Pass, y, a, b cu.DevicePtr) {
	l.d.kernel(name).pointers(y, a, b).matrix(1, l.Result.Len(pass.Rows)).overQuads()
}

type strided struct{ *layer }

func newStrided(l *layer) kernels { return strided{l} }

func (l strided) forward(pass device.Pass) {
	v, size := l.Op.(op.Strided), l.Result.Shape.Size()
	l.d.kernel("strided").pointers(l.out, l.in[0]).matrix(l.Result.Len(pass.Rows)/size, size).
		divisors(v[1].Count, v[2].Count, v[3].Count).
		integers(v[0].Stride, v[1].Stride, v[2].Stride, v[3].Stride, flag(l.In[0].Batch)*l.In[0].Shape.Size()).overQuads()
}

type reduce struct{ *layer }

func newReduce(l *layer) kernels {
	if r := l.Reduction(l.MaxRows); !l.Result.Batch {
		l.d.reserveWorkspace(l.d.columnSumBytes(r.Count, r.Inner))
	}
	return reduce{l}
}

func (l reduce) forward(pass device.Pass) {
	r := l.Reduction(pass.Rows)
	if !l.Result.Batch && r.Outer == 1 && !r.Max { // few long sums, which a warp each would be slow at
		l.d.addColumns(l.out, 0, l.d.heap.workspace, l.in[0], 0, r.Count, r.Inner, false)
		return
	}
	l.d.kernel("reduce").pointers(l.out, l.in[0]).integers(r.Outer*r.Inner, r.Count).divisors(r.Inner).
		integers(flag(r.Max)).overWarps(r.Outer * r.Inner)
}
