package op

import (
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// Window is the geometry of pooling. Rows and columns that are left over are in no window.
type Window struct{ Height, Width, Stride, Padding int }

// IsTiling reports whether the windows are squares that neither overlap nor leave gaps.
func (w Window) IsTiling() bool { return w == Window{w.Stride, w.Stride, w.Stride, 0} }

func (Window) differentiable() int { return 1 }

func (w Window) shape(in []tensor.Shape) tensor.Shape {
	x := in[0]
	return tensor.Shape{x[0], x[1], (x[2]+2*w.Padding-w.Height)/w.Stride + 1, (x[3]+2*w.Padding-w.Width)/w.Stride + 1}
}

// each visits the window of each y[yi] in turn, row by row, without its padding.
func (w Window) each(x, y array, visit func(xi, yi int)) {
	_, _, height, width := x.dims()
	_, _, outH, outW := y.dims()
	for yi := range y.at {
		plane, top, left := yi/(outH*outW), yi/outW%outH*w.Stride-w.Padding, yi%outW*w.Stride-w.Padding
		for row := max(top, 0); row < min(top+w.Height, height); row++ {
			for col := max(left, 0); col < min(left+w.Width, width); col++ {
				visit((plane*height+row)*width+col, yi)
			}
		}
	}
}

// MaxPool takes the largest value of each window. The first of equal values gets the gradient.
type MaxPool struct{ Window }

// Name implements Op.
func (MaxPool) Name() string { return "maxpool" }

func (f MaxPool) forward(y array, in []array) {
	for yi, xi := range f.argmax(in[0], y) {
		y.at[yi] = in[0].at[xi]
	}
}

func (f MaxPool) backward(d array, _ int, in []array, dy array) {
	for yi, xi := range f.argmax(in[0], dy) {
		d.at[xi] += dy.at[yi]
	}
}

func (f MaxPool) argmax(x, y array) []int {
	indices, current := make([]int, len(y.at)), -1
	f.each(x, y, func(xi, yi int) {
		if yi != current || x.at[xi] > x.at[indices[yi]] {
			indices[yi], current = xi, yi
		}
	})
	return indices
}

// Gaps returns how far each value of each window lies below that window's maximum.
func (f MaxPool) Gaps(batch gorgonia.Value) []float64 {
	x := array{shape: batch.Shape(), at: Elements(batch)}
	y := zeros(f.shape([]tensor.Shape{x.shape}))
	f.forward(y, []array{x})
	var gaps []float64
	f.each(x, y, func(xi, yi int) { gaps = append(gaps, y.at[yi]-x.at[xi]) })
	return gaps
}

// AvgPool takes the mean of each window, where padding counts as zeros.
type AvgPool struct{ Window }

// Name implements Op.
func (AvgPool) Name() string { return "avgpool" }

func (f AvgPool) forward(y array, in []array) {
	area := float64(f.Height * f.Width)
	f.each(in[0], y, func(xi, yi int) { y.at[yi] += in[0].at[xi] / area })
}

func (f AvgPool) backward(d array, _ int, _ []array, dy array) {
	area := float64(f.Height * f.Width)
	f.each(d, dy, func(xi, yi int) { d.at[xi] += dy.at[yi] / area })
}
