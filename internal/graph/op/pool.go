package op

import (
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// MaxPool takes the largest value of each square of a tiling. The first of equal values gets the gradient.
type MaxPool struct{ Size int }

func (MaxPool) differentiable() int { return 1 }

func (f MaxPool) shape(in []tensor.Shape) tensor.Shape { return AvgPool{f.Size, f.Size}.shape(in) }

func (f MaxPool) forward(y array, in []array) {
	for yi, xi := range f.winners(in[0], y) {
		y.at[yi] = in[0].at[xi]
	}
}

func (f MaxPool) backward(d array, _ int, in []array, dy array) {
	for yi, xi := range f.winners(in[0], dy) {
		d.at[xi] = dy.at[yi]
	}
}

func (f MaxPool) winners(x, y array) []int {
	winners, current := make([]int, len(y.at)), -1
	eachInWindow(x, y, f.Size, f.Size, func(xi, yi int) {
		if yi != current || x.at[xi] > x.at[winners[yi]] {
			winners[yi], current = xi, yi
		}
	})
	return winners
}

// Leads returns how far each value of a batch that is in a window lies below that window's winner.
func (f MaxPool) Leads(batch gorgonia.Value) []float64 {
	x := array{shape: batch.Shape(), at: Elements(batch)}
	y := zeros(f.shape([]tensor.Shape{x.shape}))
	f.forward(y, []array{x})
	var leads []float64
	eachInWindow(x, y, f.Size, f.Size, func(xi, yi int) { leads = append(leads, y.at[yi]-x.at[xi]) })
	return leads
}

// AvgPool takes the mean of each rectangle of a tiling.
type AvgPool struct{ Height, Width int }

func (AvgPool) differentiable() int { return 1 }

func (f AvgPool) shape(in []tensor.Shape) tensor.Shape {
	x := in[0]
	return tensor.Shape{x[0], x[1], x[2] / f.Height, x[3] / f.Width}
}

func (f AvgPool) forward(y array, in []array) {
	area := float64(f.Height * f.Width)
	eachInWindow(in[0], y, f.Height, f.Width, func(xi, yi int) { y.at[yi] += in[0].at[xi] / area })
}

func (f AvgPool) backward(d array, _ int, _ []array, dy array) {
	area := float64(f.Height * f.Width)
	eachInWindow(d, dy, f.Height, f.Width, func(xi, yi int) { d.at[xi] = dy.at[yi] / area })
}

// eachInWindow visits the window of each y[yi] in turn, row by row. Left-over rows and columns are in no window.
func eachInWindow(x, y array, windowH, windowW int, visit func(xi, yi int)) {
	_, _, height, width := x.dims()
	_, _, outH, outW := y.dims()
	for yi := range y.at {
		plane, top, left := yi/(outH*outW), yi/outW%outH*windowH, yi%outW*windowW
		for h := top; h < top+windowH; h++ {
			for w := left; w < left+windowW; w++ {
				visit((plane*height+h)*width+w, yi)
			}
		}
	}
}
