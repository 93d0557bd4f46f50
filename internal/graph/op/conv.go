package op

import "gorgonia.org/tensor"

// Conv is a cross-correlation of x (N, C, H, W) with weights (OC, C, KH, KW), plus a bias (OC).
type Conv struct{ Stride, Padding int }

func (Conv) differentiable() int { return 3 }

func (f Conv) shape(in []tensor.Shape) tensor.Shape {
	x, w := in[0], in[1]
	return tensor.Shape{x[0], w[0], (x[2]+2*f.Padding-w[2])/f.Stride + 1, (x[3]+2*f.Padding-w[3])/f.Stride + 1}
}

func (f Conv) forward(y array, in []array) {
	x, w, bias := in[0].at, in[1].at, in[2].at
	eachChannel(y, func(c, i int) { y.at[i] = bias[c] })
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
	_, _, kernelH, kernelW := w.dims()
	_, outputs, outH, outW := y.dims()
	for yi := range y.at {
		n, o := yi/(outputs*outH*outW), yi/(outH*outW)%outputs
		top, left := yi/outW%outH*f.Stride-f.Padding, yi%outW*f.Stride-f.Padding
		for kh := max(0, -top); kh < min(kernelH, height-top); kh++ {
			for kw := max(0, -left); kw < min(kernelW, width-left); kw++ {
				for c := range channels {
					visit(((n*channels+c)*height+top+kh)*width+left+kw, ((o*channels+c)*kernelH+kh)*kernelW+kw, yi)
				}
			}
		}
	}
}

// Linear is x (N, C) times the transpose of weights (OC, C), plus a bias (OC): a convolution of single pixels.
type Linear struct{}

func (Linear) differentiable() int { return 3 }

func (Linear) shape(in []tensor.Shape) tensor.Shape { return tensor.Shape{in[0][0], in[1][0]} }

func (Linear) forward(y array, in []array) { Conv{Stride: 1}.forward(y, in) }

func (Linear) backward(d array, i int, in []array, dy array) { Conv{Stride: 1}.backward(d, i, in, dy) }

// eachChannel visits every index i of a batch with its channel c.
func eachChannel(batch array, visit func(c, i int)) {
	_, channels, height, width := batch.dims()
	for i := range batch.at {
		visit(i/(height*width)%channels, i)
	}
}
