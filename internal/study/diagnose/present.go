package diagnose

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/nntrain/nntrain/internal/report/chart"
)

// Findings are the measured points, with what it takes to judge and name them.
type Findings struct {
	Points  []Point
	Cosine  float64 // the least of a good vector
	Origin  string  // of the weights before any epoch, such as "the start"
	Samples int     // in the training set
}

func (f Findings) name(p Point) string {
	switch p.Epochs {
	case 0:
		return "At " + f.Origin
	case 1:
		return "After 1 epoch of Adam"
	}
	return fmt.Sprintf("After %d epochs of Adam", p.Epochs)
}

// Text gives a table for each point, and then the answer.
func (f Findings) Text() string {
	var text strings.Builder
	for _, p := range f.Points {
		fmt.Fprintf(&text, "%s (step length %.3g; rounding is about %.1e of y)\n", f.name(p), p.Step, p.Rounding)
		fmt.Fprintf(&text, "%8s %8s %14s %13s %6s\n", "batch", "overlap", "median cosine", "median ratio", "good")
		for _, g := range p.Groups {
			fmt.Fprintf(&text, "%8d %8d %14.3f %#13.3g %5.0f%%\n", g.Batch, g.Overlap, median(g.Cosines), median(g.Ratios), 100*g.Good(f.Cosine))
		}
		fmt.Fprintf(&text, "  smallest batch here: %s\n\n", f.smallest(p))
	}
	fmt.Fprintf(&text, "y is measured on the overlap. It is good if its cosine with the true y is at least %g and the ratio\n"+
		"of their norms is from %g to %g. A batch size passes if %g%% are good, there and at every larger size.\n\n",
		f.Cosine, 1/GoodFactor, GoodFactor, 100*GoodShare)
	fmt.Fprintf(&text, "Smallest batch size whose overlap measures curvature well at every point: %s\n", f.smallest(f.Points...))
	return text.String()
}

func (f Findings) smallest(points ...Point) string {
	size, found := Smallest(f.Cosine, points...)
	switch {
	case !found:
		return fmt.Sprintf("none up to %d", points[0].Groups[len(points[0].Groups)-1].Batch)
	case size.Overlap == f.Samples:
		return fmt.Sprintf("%d (the full batch)", size.Batch)
	}
	return fmt.Sprintf("%d (overlap %d)", size.Batch, size.Overlap)
}

func median(values []float64) float64 {
	return stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(values)), nil)
}

// Chart has a column for each point, with its cosines above its ratios. The plots of a row share their scale.
func (f Findings) Chart() chart.Chart {
	cosines := f.row(chart.Axis{Label: "cosine with the true y"}, f.Cosine, func(g Group) []float64 { return g.Cosines })
	ratios := f.row(chart.Axis{Label: "norm over that of the true y", Log: true}, GoodFactor, func(g Group) []float64 { return g.Ratios })
	return chart.Panels{Charts: append(cosines, ratios...), Columns: len(f.Points)}
}

// row draws one measure at each point, with guides at the ideal and at the limit of a good vector.
func (f Findings) row(y chart.Axis, limit float64, measure func(Group) []float64) []chart.Chart {
	low, high := min(1, limit), max(1, limit)
	plots := make([]chart.Boxes, len(f.Points))
	for i, p := range f.Points {
		plots[i] = chart.Boxes{Title: f.name(p), XLabel: "batch size (y is measured on its overlap)", Guides: []float64{1, limit}}
		for _, g := range p.Groups {
			plots[i].Boxes = append(plots[i].Boxes, chart.Box{Label: strconv.Itoa(g.Batch), Values: measure(g)})
			for _, value := range measure(g) {
				if value > 0 || !y.Log {
					low, high = min(low, value), max(high, value)
				}
			}
		}
	}
	y.Min, y.Max = low-0.03, high+0.03
	if y.Log {
		y.Min, y.Max = low/1.1, high*1.1
	}
	var charts []chart.Chart
	for _, plot := range plots {
		plot.Y = y
		charts = append(charts, plot)
	}
	return charts
}
