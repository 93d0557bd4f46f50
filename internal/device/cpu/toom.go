package cpu

import (
	"math"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// toomPoints lists, by the side of a tile, where its polynomials are evaluated, besides infinity.
// Points near 1 and their inverses keep the rounding error small.
var toomPoints = [kernel.MostMixed + 1][]float64{
	4: {0, 1, -1},
	6: {0, 0.625, -0.625, 1.5, -1.5},
}

// toomMatrices returns the Toom-Cook matrices, each with side rows, for which a correlation of side inputs d
// with taps weights g is outputᵀ·((weight·g) ⊙ (input·d)). See Lavin and Gray, arXiv:1509.09308.
func toomMatrices(side, taps int) (input, weight, output [][]float64) {
	points := toomPoints[side]
	powers := func(p, scale float64, n int) []float64 {
		row := make([]float64, n)
		for i := range row {
			row[i] = scale * math.Pow(p, float64(i))
		}
		return row
	}
	for j, p := range points {
		vanishing, value := vanishingAt(points, j), 0.0
		for i, coef := range vanishing {
			value += coef * math.Pow(p, float64(i))
		}
		input, weight, output = append(input, vanishing), append(weight, powers(p, 1/value, taps)), append(output, powers(p, 1, side-taps+1))
	}
	leading := func(n int) []float64 { return append(make([]float64, n-1), 1) }
	return append(input, vanishingAt(points, -1)), append(weight, leading(taps)), append(output, leading(side-taps+1))
}

// vanishingAt returns the coefficients of Π (x − p) over all points but one.
func vanishingAt(points []float64, except int) []float64 {
	coefs := make([]float64, len(points)+1)
	coefs[0] = 1
	for j, p := range points {
		if j == except {
			continue
		}
		for i := len(coefs) - 1; i > 0; i-- {
			coefs[i] = coefs[i-1] - p*coefs[i]
		}
		coefs[0] *= -p
	}
	return coefs
}

// planes holds side² matrices of (tiles, channels), stride apart.
type planes struct {
	values []float32
	stride int
}

// planeStride keeps the planes from falling into the same sets of the cache.
func planeStride(tiles, channels int) int {
	return (ceilDiv(tiles*channels, lineValues) | 1) * lineValues
}

func (p planes) plane(i, channels int) matrix { return rowsOf(p.values[i*p.stride:], channels) }

// tiling applies a side × span matrix along both axes of each tile of an image, and its transpose back.
// Tiles are span wide and step apart.
type tiling struct {
	matrix, transposed []float32
	side, span, step   int
	down, across       int // tiles
	image              data.Shape
}

func newTiling(rows [][]float64, step, down, across, channels int) tiling {
	t := tiling{side: len(rows), span: len(rows[0]), step: step, down: down, across: across}
	t.image = data.Shape{Channels: channels, Height: (down-1)*step + t.span, Width: (across-1)*step + t.span}
	t.matrix, t.transposed = make([]float32, t.side*t.span), make([]float32, t.side*t.span)
	for i, row := range rows {
		for j, coef := range row {
			t.matrix[i*t.span+j], t.transposed[j*t.side+i] = float32(coef), float32(coef)
		}
	}
	return t
}

// band returns part i of so many of the n-th image's rows of tiles: as the tiling of an image that starts at row top
// of that one, and as the first image in the planes.
func (t tiling) band(all planes, n, i, bands int) (band tiling, tiles planes, top int) {
	lo, hi := t.down*i/bands, t.down*(i+1)/bands
	all.values = all.values[(n*t.down+lo)*t.across*t.image.Channels:]
	t.down, t.image.Height = hi-lo, (hi-lo-1)*t.step+t.span
	return t, all, lo * t.step
}

// analyse writes the tiles of the n-th image to the planes. The vertical pass serves a whole row of tiles.
func (t *tiling) analyse(w *worker, dst planes, n int, image []float32) {
	c := t.image.Channels
	pitch := t.image.Width * c
	rows := w.staging.take(t.side * pitch)
	vertical := kernel.Mix{Matrix: t.matrix, Outs: t.side, Ins: t.span, Out: rows, OutStride: pitch, InStride: pitch, Cols: pitch, Repeat: 1}
	horizontal := kernel.Mix{
		Matrix: t.matrix, Outs: t.side, Ins: t.span,
		OutStride: dst.stride, OutStep: c, InStride: c, InStep: t.step * c, Cols: c, Repeat: t.across,
	}
	for h := range t.down {
		vertical.In = image[h*t.step*pitch:]
		w.Mix(&vertical)
		for i := range t.side {
			horizontal.In, horizontal.Out = rows[i*pitch:], dst.values[i*t.side*dst.stride+(n*t.down+h)*t.across*c:]
			w.Mix(&horizontal)
		}
	}
}

// synthesise is the transpose of analyse: where tiles overlap, they add up.
func (t *tiling) synthesise(w *worker, image []float32, src planes, n int, mode kernel.Mode) {
	c := t.image.Channels
	pitch := t.image.Width * c
	rows := w.staging.take(t.side * pitch)
	if t.span > t.step && t.down > 1 && mode == kernel.Overwrite {
		clear(image[:t.image.Size()])
		mode = kernel.Accumulate
	}
	horizontal := kernel.Mix{
		Matrix: t.transposed, Outs: t.span, Ins: t.side, Mode: kernel.AccumulateIf(t.span > t.step && t.across > 1),
		OutStride: c, OutStep: t.step * c, InStride: src.stride, InStep: c, Cols: c, Repeat: t.across,
	}
	vertical := kernel.Mix{
		Matrix: t.transposed, Outs: t.span, Ins: t.side, Mode: mode, In: rows, OutStride: pitch, InStride: pitch, Cols: pitch, Repeat: 1,
	}
	for h := range t.down {
		if horizontal.Mode == kernel.Accumulate {
			clear(rows)
		}
		for i := range t.side {
			horizontal.Out, horizontal.In = rows[i*pitch:], src.values[i*t.side*src.stride+(n*t.down+h)*t.across*c:]
			w.Mix(&horizontal)
		}
		vertical.Out = image[h*t.step*pitch:]
		w.Mix(&vertical)
	}
}
