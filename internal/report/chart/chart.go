// Package chart draws line charts, box plots and heat maps with gonum/plot. Any numbers may be passed: what an
// axis cannot show is left out.
package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"io"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Sizes in points.
const (
	width      vg.Length = 400
	plotHeight vg.Length = 260
	margin     vg.Length = 6
	textSize   vg.Length = 10

	pngDPI = 200
)

// Chart is a Lines, a Boxes, a HeatMap or a Panels.
type Chart interface {
	size() (w, h vg.Length)
	draw(c draw.Canvas)
}

// Panels sets charts side by side, in rows of Columns. Zero means a single row.
type Panels struct {
	Charts  []Chart
	Columns int
}

func (p Panels) layout() (columns int, w, h vg.Length) {
	columns, w, h = max(len(p.Charts), 1), width, plotHeight
	if p.Columns > 0 {
		columns = min(columns, p.Columns)
	}
	for _, chart := range p.Charts {
		cw, ch := chart.size()
		w, h = max(w, cw), max(h, ch)
	}
	return columns, w, h
}

func (p Panels) size() (w, h vg.Length) {
	columns, w, h := p.layout()
	rows := max((len(p.Charts)+columns-1)/columns, 1)
	return w * vg.Length(columns), h * vg.Length(rows)
}

func (p Panels) draw(c draw.Canvas) {
	columns, w, h := p.layout()
	for i, chart := range p.Charts {
		left, top := c.Min.X+w*vg.Length(i%columns), c.Max.Y-h*vg.Length(i/columns)
		cw, ch := chart.size()
		cell := vg.Rectangle{Min: vg.Point{X: left, Y: top - ch}, Max: vg.Point{X: left + cw, Y: top}}
		chart.draw(draw.Canvas{Canvas: c.Canvas, Rectangle: cell})
	}
}

// Formats lists what Encode can write.
func Formats() []string { return []string{"svg", "png", "pdf"} }

// Encode gives the content of a file in one of the Formats.
func Encode(chart Chart, format string) ([]byte, error) {
	w, h := chart.size()
	var canvas interface {
		vg.CanvasSizer
		io.WriterTo
	}
	switch format {
	case "svg":
		canvas = vgsvg.New(w, h)
	case "png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(w, h), vgimg.UseDPI(pngDPI))}
	case "pdf":
		canvas = vgpdf.New(w, h)
	default:
		return nil, fmt.Errorf("a plot is saved as svg, png or pdf, not as %q", format)
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	chart.draw(page)

	var content bytes.Buffer
	if _, err := canvas.WriteTo(&content); err != nil {
		return nil, err
	}
	if format == "svg" {
		return []byte(compact(content.String())), nil
	}
	return content.Bytes(), nil
}

// compact drops default styles, and names fonts with the same widths for machines that lack Liberation.
func compact(svg string) string {
	return strings.NewReplacer(
		"\n\tstyle=\"font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;", ` style="`,
		"<svg ", `<svg font-family="Liberation Sans,Arial,Helvetica,sans-serif" stroke-linejoin="round" `,
	).Replace(svg)
}

// SVG gives an <svg> element for an HTML page. All text in it is escaped.
func SVG(chart Chart) (string, error) {
	content, err := Encode(chart, "svg")
	if err != nil {
		return "", err
	}
	_, element, _ := strings.Cut(string(content), "<svg")
	return "<svg" + element, nil
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func textStyle(size vg.Length, ink color.Color, x draw.XAlignment) draw.TextStyle {
	return draw.TextStyle{Color: ink, Font: sans(size), XAlign: x, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
}

// fit makes text one printable line no wider than limit. It cuts from the middle, since names tend to differ
// at their ends.
func fit(text string, size, limit vg.Length) string {
	const longest = 200
	runes := []rune(text)
	for i, r := range runes {
		if !unicode.IsPrint(r) {
			runes[i] = ' '
		}
	}
	style := textStyle(size, color.Black, draw.XLeft)
	line := string(runes)
	for keep := min(len(runes), longest) / 2; keep > 0 && style.Width(line) > limit; keep-- {
		line = string(runes[:keep]) + "..." + string(runes[len(runes)-keep:])
	}
	return line
}

func newPlot(title, xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.Text = fit(title, textSize+2, width-4*margin)
	p.Title.TextStyle.Font = sans(textSize + 2)
	p.Title.Padding = margin
	p.X.Label.Text = fit(xLabel, textSize, width-4*margin)
	p.Y.Label.Text = fit(yLabel, textSize, plotHeight-8*margin)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = sans(textSize)
		axis.Label.Padding = 4
		axis.Tick.Label.Font = sans(textSize - 1)
		axis.Tick.Length = 4
		axis.Padding = 0
	}
	return p
}

func inset(c draw.Canvas) draw.Canvas { return draw.Crop(c, margin, -2*margin, margin, -margin) }

func writeCentred(c draw.Canvas, text string) {
	c.FillText(textStyle(textSize, color.Gray{Y: 90}, draw.XCenter), c.Center(), text)
}
