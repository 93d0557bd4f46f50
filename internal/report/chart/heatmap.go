package chart

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// HeatMap is a table whose cells are darker the better they are. Each cell carries its own text, so the map
// needs no colour bar, and no colour vision.
type HeatMap struct {
	Title          string
	XLabel, YLabel string
	Columns, Rows  []string // the first row is at the bottom
	Cells          [][]Cell // by row, then by column
	LowIsGood      bool

	// Scale holds the values that set the colours, so that several maps can share them. Nil means the map's own.
	// A cell's colour follows its rank in them: a few very bad values then do not wash out the good ones.
	Scale []float64
}

// Cell is an entry of a heat map. If Value is not finite, the cell is grey.
type Cell struct {
	Value   float64
	Text    string
	Crossed bool // marks a failure, such as divergence
	Best    bool // draws a frame
}

func (m HeatMap) size() (w, h vg.Length) {
	return max(width, 80+42*vg.Length(len(m.Columns))), max(plotHeight*2/3, 75+19*vg.Length(len(m.Rows)))
}

func (m HeatMap) draw(c draw.Canvas) {
	p := newPlot(m.Title, m.XLabel, m.YLabel)
	p.Add(cellPlotter{m})
	categories(&p.X, m.Columns)
	categories(&p.Y, m.Rows)
	p.X.Width, p.Y.Width = 0, 0
	p.Draw(inset(c))
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func (m HeatMap) sortedScale() []float64 {
	scale := slices.Clone(m.Scale)
	for _, cell := range slices.Concat(m.Cells...) {
		if m.Scale == nil || !slices.Contains(m.Scale, cell.Value) {
			scale = append(scale, cell.Value)
		}
	}
	scale = slices.DeleteFunc(scale, func(v float64) bool { return !finite(v) })
	slices.Sort(scale)
	return slices.Compact(scale)
}

// colours runs from pale yellow to dark blue, with falling lightness.
func (m HeatMap) colours(value float64, scale []float64) (fill, ink color.Color) {
	if !finite(value) {
		return color.Gray{Y: 235}, color.Gray{Y: 60}
	}
	rank, _ := slices.BinarySearch(scale, value)
	merit := (float64(rank) + 0.5) / float64(len(scale))
	if m.LowIsGood {
		merit = 1 - merit
	}
	stops := [][3]float64{{255, 252, 214}, {160, 216, 190}, {56, 150, 190}, {20, 44, 110}}
	whole, part := math.Modf(merit * float64(len(stops)-1))
	from, to := stops[int(whole)], stops[int(whole)+1]
	mix := func(i int) uint8 { return uint8(from[i] + part*(to[i]-from[i])) }
	ink = color.Black
	if merit > 0.72 {
		ink = color.White
	}
	return color.NRGBA{mix(0), mix(1), mix(2), 255}, ink
}

type cellPlotter struct{ HeatMap }

func (m cellPlotter) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	scale := m.sortedScale()
	for row, cells := range m.Cells[:min(len(m.Cells), len(m.Rows))] {
		for column, cell := range cells[:min(len(cells), len(m.Columns))] {
			x, y := float64(column), float64(row)
			box := vg.Rectangle{Min: vg.Point{X: toX(x - 0.5), Y: toY(y - 0.5)}, Max: vg.Point{X: toX(x + 0.5), Y: toY(y + 0.5)}}
			fill, ink := m.colours(cell.Value, scale)
			cell.draw(draw.Crop(draw.Canvas{Canvas: c.Canvas, Rectangle: box}, 0.5, -0.5, 0.5, -0.5), fill, ink)
		}
	}
}

func (cell Cell) draw(c draw.Canvas, fill, ink color.Color) {
	c.SetColor(fill)
	c.Fill(c.Path())
	if cell.Best {
		c.SetLineStyle(draw.LineStyle{Color: ink, Width: 1})
		frame := draw.Crop(c, 1.5, -1.5, 1.5, -1.5)
		c.Stroke(frame.Path())
	}
	if cell.Crossed {
		at, arm := c.Center(), vg.Length(4)
		if cell.Text != "" {
			at, arm = vg.Point{X: c.Max.X - 4, Y: c.Max.Y - 4}, 2
		}
		stroke := draw.LineStyle{Color: ink, Width: 1.2}
		c.StrokeLine2(stroke, at.X-arm, at.Y-arm, at.X+arm, at.Y+arm)
		c.StrokeLine2(stroke, at.X-arm, at.Y+arm, at.X+arm, at.Y-arm)
	}
	if cell.Text != "" {
		c.FillText(textStyle(textSize-1.5, ink, draw.XCenter), c.Center(), fit(cell.Text, textSize-1.5, c.Size().X))
	}
}
