package op

import (
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

// Conv is a cross-correlation of x (N, C, H, W) with weights (OC, C/groups, KH, KW), plus a bias (OC) if there is
// a third input. With x (N, C) and weights (OC, C) it is a linear layer.
type Conv struct {
	Stride, Padding int
	ExtraPadding    int // below and to the right, which "same" needs for an even kernel
}

// Name implements Op.
func (Conv) Name() string { return "conv" }

// Order implements Reordering.
func (Conv) Order(have data.Shape) (in, out data.Shape) { return have, data.Shape{} }

func (Conv) differentiable() int { return 3 }

func (f Conv) shape(in []tensor.Shape) tensor.Shape {
	x, w := in[0], in[1]
	y := tensor.Shape{x[0], w[0]}
	for axis := 2; axis < len(x); axis++ {
		y = append(y, (x[axis]+2*f.Padding+f.ExtraPadding-w[axis])/f.Stride+1)
	}
	return y
}

func (f Conv) forward(y array, in []array) {
	if len(in) > 2 {
		eachChannel(y, func(c, i int) { y.at[i] = in[2].at[c] })
	}
	x, w := in[0].at, in[1].at
	f.eachProduct(in[0], in[1], y, func(xi, wi, yi int) { y.at[yi] += x[xi] * w[wi] })
}

func (f Conv) backward(d array, i int, in []array, dy array) {
	x, w := in[0].at, in[1].at
	switch i {
	case 0:
		f.eachProduct(in[0], in[1], dy, func(xi, wi, yi int) { d.at[xi] += dy.at[yi] * w[wi] })
	case 1:
		f.eachProduct(in[0], in[1], dy, func(xi, wi, yi int) { d.at[wi] += dy.at[yi] * x[xi] })
	default:
		eachChannel(dy, func(c, i int) { d.at[c] += dy.at[i] })
	}
}

// eachProduct visits the indices of every term x[xi]·w[wi] of every y[yi].
func (f Conv) eachProduct(x, w, y array, visit func(xi, wi, yi int)) {
	_, channels, height, width := x.dims()
	_, seen, kernelH, kernelW := w.dims()
	_, outputs, outH, outW := y.dims()
	for yi := range y.at {
		n, o := yi/(outputs*outH*outW), yi/(outH*outW)%outputs
		first := n*channels + o/(outputs/(channels/seen))*seen // of the group's planes
		top, left := yi/outW%outH*f.Stride-f.Padding, yi%outW*f.Stride-f.Padding
		for kh := max(0, -top); kh < min(kernelH, height-top); kh++ {
			for kw := max(0, -left); kw < min(kernelW, width-left); kw++ {
				for c := range seen {
					visit(((first+c)*height+top+kh)*width+left+kw, ((o*seen+c)*kernelH+kh)*kernelW+kw, yi)
				}
			}
		}
	}
}
