package timing

import (
	"fmt"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/report/chart"
)

// Table lists the curve's points.
func (c Curve) Table() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%7s %14s %14s %11s\n", "batch", "ms a gradient", fmt.Sprint("relative to ", c.Points[0].Batch), "samples/s")
	for _, p := range c.Points {
		seconds := p.Time.Seconds()
		fmt.Fprintf(&text, "%7d %14.4f %14.2f %11.0f\n", p.Batch, 1000*seconds, c.Relative(p), float64(p.Batch)/seconds)
	}
	if c.Stopped != "" {
		fmt.Fprintf(&text, "stopped: %s\n", c.Stopped)
	}
	return text.String()
}

// Chart plots the relative times of named curves, beside the line on which batching would gain nothing.
func Chart(title string, names []string, curves []Curve) chart.Chart {
	lines := chart.Lines{
		Title: title,
		X:     chart.Axis{Label: "batch size", Log: true},
		Y:     chart.Axis{Label: "gradient time, relative to one sample", Log: true},
	}
	var batches []float64
	for i, c := range curves {
		series := chart.Series{Name: names[i]}
		if first := c.Points[0].Batch; first > 1 {
			series.Name += fmt.Sprintf(" (relative to %d samples)", first)
		}
		for _, p := range c.Points {
			series.X, series.Y = append(series.X, float64(p.Batch)), append(series.Y, c.Relative(p))
		}
		lines.Series, batches = append(lines.Series, series), append(batches, series.X...)
	}
	for tick := 1.0; tick <= slices.Max(batches); tick *= 4 {
		lines.X.Ticks = append(lines.X.Ticks, tick)
	}
	ends := []float64{1, slices.Max(batches)}
	lines.Series = append(lines.Series, chart.Series{Name: "no gain from batching", X: ends, Y: ends, Guide: true})
	return lines
}
