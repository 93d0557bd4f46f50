package chart

import (
	"math"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Boxes is a box plot: the median, the quartiles, whiskers out to 1.5 times their distance, and outliers.
type Boxes struct {
	Title  string
	XLabel string
	Y      Axis
	Boxes  []Box

	// Guides are values at which a thin line crosses the plot, such as the ideal.
	Guides []float64
}

// Box is one sample. On a log axis, its statistics are those of the logarithms.
type Box struct {
	Label  string
	Values []float64
}

func (b Boxes) size() (w, h vg.Length) { return width, plotHeight }

func (b Boxes) draw(c draw.Canvas) {
	p := newPlot(b.Title, b.XLabel, b.Y.Label)
	grid := gridLines()
	grid.Vertical.Color = nil
	p.Add(grid)

	var ys span
	for _, guide := range b.Guides {
		y := b.Y.place(guide)
		ys.add(y)
		p.Add(curves{{[]point{{-0.5, y, math.NaN(), 0}, {float64(len(b.Boxes)) - 0.5, y, math.NaN(), 0}}, Series{Guide: true}.pen(0)}})
	}
	labels := make([]string, len(b.Boxes))
	for i, box := range b.Boxes {
		labels[i] = box.Label
		var values plotter.Values
		for _, value := range box.Values {
			if y := b.Y.place(value); !math.IsNaN(y) {
				values = append(values, y)
				ys.add(y)
			}
		}
		if len(values) == 0 {
			continue
		}
		drawn, err := plotter.NewBoxPlot(min(28, 0.5*width/vg.Length(len(b.Boxes))), float64(i), values)
		if err != nil { // only for values that are not finite
			continue
		}
		drawn.FillColor, drawn.BoxStyle.Color = nthPen(0).shade, nthPen(0).line.Color
		drawn.MedianStyle.Width = 1.6
		drawn.GlyphStyle.Radius = 1.6
		p.Add(drawn)
	}
	categories(&p.X, labels)
	b.Y.apply(&p.Y, ys)
	p.Draw(inset(c))
	if !ys.found {
		writeCentred(c, "nothing to show")
	}
}
