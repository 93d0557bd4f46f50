package program

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/optim/vec"
)

// kernel returns the device's own, or else one that is a call of its algebra.
func (p *Program) kernel(l *layer) device.Layer {
	switch o := l.Op.(type) {
	case graph.Product:
		return forwardOnly(func(pass device.Pass, t *device.Tensors) {
			a, b := l.matrix(0, pass, o.Rows, o.Inner, o.TransposeA), l.matrix(1, pass, o.Inner, o.Cols, o.TransposeB)
			p.dev.Multiply(t.Out.Matrix(a.Rows, b.Cols), a, b, 1, 0)
		})
	case graph.Copy:
		return forwardOnly(func(pass device.Pass, t *device.Tensors) {
			n := l.Out.Size
			if l.Out.Batch {
				n *= pass.Rows
			}
			p.coefs, p.terms = [2]float64{1, 1}, [2]vec.Vector{t.In[0].Slice(0, n), t.Out.Slice(0, n)}
			terms := 1
			if pass.Accumulate && l.Out.Storage == graph.Gradient {
				terms = 2
			}
			p.dev.Combine(p.terms[1], p.coefs[:terms], p.terms[:terms])
		})
	}
	return p.dev.Layer(l.spec)
}

// matrix views an operand of a product, which has the given size for one sample.
func (l *layer) matrix(i int, pass device.Pass, rows, cols int, transposed bool) vec.Matrix {
	if transposed {
		return l.matrix(i, pass, cols, rows, false).T()
	}
	if l.In[i].Batch {
		rows *= pass.Rows
	}
	return l.tensors.In[i].Matrix(rows, cols)
}

type forwardOnly func(device.Pass, *device.Tensors)

func (f forwardOnly) Forward(pass device.Pass, t *device.Tensors) { f(pass, t) }

func (forwardOnly) Backward(device.Pass, *device.Tensors) {
	panic("program: only a Function goes backward")
}
