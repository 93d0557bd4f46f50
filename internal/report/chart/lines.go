package chart

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	mostPoints   = 200 // of a drawn series
	mostMarkers  = 12
	legendRow    = textSize + 4
	legendSample = 30
)

// Lines is a line chart. Its legend stands below it, where it hides nothing.
type Lines struct {
	Title  string
	X, Y   Axis
	Series []Series
}

// Series is one line. A value that cannot be shown leaves a gap, and a long series is thinned.
type Series struct {
	Name string // without a name, the series is not in the legend
	X, Y []float64

	// Low and High, if set, bound a shaded band, such as the best and worst over seeds.
	Low, High []float64

	// Style picks the colour, dashes and marker, counting from 1. Zero picks by position in the chart.
	Style int

	// Guide draws a thin grey line instead, for a reference such as the ideal speed-up.
	Guide bool

	// Dots draws every point, and no line.
	Dots bool
}

// point is a position on the axes.
type point struct{ x, y, low, high float64 }

func (l Lines) points(s Series) []point {
	at := func(values []float64, i int) float64 {
		if i >= len(values) {
			return math.NaN()
		}
		return l.Y.place(values[i])
	}
	points := make([]point, len(s.X))
	for i, x := range s.X {
		points[i] = point{l.X.place(x), at(s.Y, i), at(s.Low, i), at(s.High, i)}
	}
	if s.Dots {
		return points
	}
	return thin(points)
}

func (p point) hidden() bool   { return math.IsNaN(p.x) || math.IsNaN(p.y) }
func (p point) bandless() bool { return math.IsNaN(p.x) || math.IsNaN(p.low) || math.IsNaN(p.high) }

// thin keeps both ends, and the lowest and highest point of each stretch, so that spikes stay visible.
func thin(points []point) []point {
	if len(points) <= mostPoints {
		return points
	}
	inner := points[1 : len(points)-1]
	kept := []point{points[0]}
	for stretch := range slices.Chunk(inner, len(inner)/(mostPoints/2-1)+1) {
		lowest, highest := 0, 0
		for i, p := range stretch {
			if p.y < stretch[lowest].y || stretch[lowest].hidden() {
				lowest = i
			}
			if p.y > stretch[highest].y || stretch[highest].hidden() {
				highest = i
			}
		}
		kept = append(kept, stretch[min(lowest, highest)])
		if lowest != highest {
			kept = append(kept, stretch[max(lowest, highest)])
		}
	}
	return append(kept, points[len(points)-1])
}

// stretches splits points at the gaps.
func stretches(points []point, gap func(point) bool) [][]point {
	var all [][]point
	for len(points) > 0 {
		end := slices.IndexFunc(points, gap)
		if end < 0 {
			return append(all, points)
		}
		if end > 0 {
			all = append(all, points[:end])
		}
		points = points[end+1:]
	}
	return all
}

// Empty reports whether the chart has no point to show.
func (l Lines) Empty() bool {
	return !slices.ContainsFunc(l.Series, func(s Series) bool { return len(stretches(l.points(s), point.hidden)) > 0 })
}

func (l Lines) size() (w, h vg.Length) { return width, plotHeight + l.legend().height() }

func (l Lines) draw(c draw.Canvas) {
	p := newPlot(l.Title, l.X.Label, l.Y.Label)
	var xs, ys span
	var drawn curves
	for i, s := range l.Series {
		points := l.points(s)
		for _, at := range points {
			if !at.hidden() {
				xs.add(at.x)
				ys.add(at.y)
				ys.add(at.low)
				ys.add(at.high)
			}
		}
		drawn = append(drawn, curve{points, s.pen(i)})
	}
	p.Add(gridLines(), drawn)
	l.X.apply(&p.X, xs)
	l.Y.apply(&p.Y, ys)

	key := l.legend()
	area := inset(draw.Crop(c, 0, 0, key.height(), 0))
	p.Draw(area)
	key.draw(draw.Crop(c, 0, 0, 0, -plotHeight))
	if !ys.found {
		writeCentred(area, "nothing to show")
	}
}

type curve struct {
	points []point
	pen    pen
}

// curves is a plot.Plotter that draws every band below every line.
type curves []curve

func (all curves) Plot(c draw.Canvas, p *plot.Plot) {
	// Clipping loses precision on points that are very far out, so they are drawn nearer.
	at := func(x, y float64) vg.Point {
		return vg.Point{X: c.X(max(-1e4, min(p.X.Norm(x), 1e4))), Y: c.Y(max(-1e4, min(p.Y.Norm(y), 1e4)))}
	}
	for _, curve := range all {
		for _, stretch := range stretches(curve.points, point.bandless) {
			outline := make([]vg.Point, 2*len(stretch))
			for i, q := range stretch {
				outline[i], outline[len(outline)-1-i] = at(q.x, q.low), at(q.x, q.high)
			}
			c.FillPolygon(curve.pen.shade, c.ClipPolygonXY(outline))
		}
	}
	for n, curve := range all {
		for _, stretch := range stretches(curve.points, point.hidden) {
			line := make([]vg.Point, len(stretch))
			for i, q := range stretch {
				line[i] = at(q.x, q.y)
			}
			every := 1
			if curve.pen.line.Width > 0 {
				c.StrokeLines(curve.pen.line, c.ClipLinesXY(line)...)
				every = (len(curve.points) + mostMarkers - 1) / mostMarkers
			}
			for i, q := range line {
				// The offset keeps the markers of lines that coincide apart.
				if (i+n)%every == 0 || i == len(line)-1 {
					c.DrawGlyph(curve.pen.marker, q)
				}
			}
		}
	}
}

type pen struct {
	line   draw.LineStyle
	marker draw.GlyphStyle
	shade  color.NRGBA
}

func (s Series) pen(position int) pen {
	switch {
	case s.Guide:
		return pen{line: draw.LineStyle{Color: color.Gray{Y: 110}, Width: 0.8, Dashes: []vg.Length{3, 3}}}
	case s.Dots:
		return pen{marker: draw.GlyphStyle{Color: color.NRGBA{0, 114, 178, 130}, Radius: 1.6, Shape: draw.CircleGlyph{}}}
	case s.Style > 0:
		return nthPen(s.Style - 1)
	}
	return nthPen(position)
}

// nthPen uses the colours of Okabe and Ito, less the yellow, which is too faint on white. Dashes and markers
// tell lines apart without colour.
func nthPen(n int) pen {
	colours := []color.NRGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
		{0, 0, 0, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
	}
	dashes := [][]vg.Length{nil, {6, 3}, {1.5, 2}, {7, 2, 1.5, 2}, {3, 2}}
	shapes := []draw.GlyphDrawer{
		draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{},
		draw.RingGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.PlusGlyph{},
	}
	colour := colours[n%len(colours)]
	shade := colour
	shade.A = 45
	return pen{
		line:   draw.LineStyle{Color: colour, Width: 1.4, Dashes: dashes[n%len(dashes)]},
		marker: draw.GlyphStyle{Color: colour, Radius: 2.6, Shape: shapes[n%len(shapes)]},
		shade:  shade,
	}
}

type legendEntry struct {
	name string
	pen  pen
	left vg.Length
	row  int
}

// legend is laid out like words in a paragraph.
type legend []legendEntry

func (l Lines) legend() legend {
	const indent, room = 4 * margin, width - margin
	var entries legend
	left, row := indent, 0
	for i, s := range l.Series {
		if s.Name == "" {
			continue
		}
		name := fit(s.Name, textSize-1, room-indent-legendSample)
		w := legendSample + textStyle(textSize-1, color.Black, draw.XLeft).Width(name)
		if left > indent && left+w > room {
			left, row = indent, row+1
		}
		entries = append(entries, legendEntry{name, s.pen(i), left, row})
		left += w + 2*margin
	}
	return entries
}

func (l legend) height() vg.Length {
	if len(l) == 0 {
		return 0
	}
	return legendRow*vg.Length(l[len(l)-1].row+1) + margin
}

func (l legend) draw(c draw.Canvas) {
	for _, entry := range l {
		x, y := c.Min.X+entry.left, c.Max.Y-legendRow*(vg.Length(entry.row)+0.5)
		c.StrokeLine2(entry.pen.line, x, y, x+legendSample-4, y)
		c.DrawGlyph(entry.pen.marker, vg.Point{X: x + legendSample/2 - 2, Y: y})
		c.FillText(textStyle(textSize-1, color.Black, draw.XLeft), vg.Point{X: x + legendSample, Y: y}, entry.name)
	}
}
