package main

import (
	"path/filepath"

	"github.com/nntrain/nntrain/internal/report/chart"
)

func (s *study) writePlots(dir string) error {
	losses, accuracies := chart.Panels{Columns: 2}, chart.Panels{Columns: 2}
	for _, r := range s.Rows {
		lines := chart.Lines{Title: r.Name, X: chart.Axis{Label: "sample gradients"}, Y: chart.Axis{Label: "batch loss", Log: true}}
		boxes := chart.Boxes{Title: r.Name, Y: chart.Axis{Label: "test accuracy", Percent: true}}
		for i, m := range compared() {
			if e := r.entries[m.name]; e != nil && len(e.runs.sound()) > 0 {
				lines.Series = append(lines.Series, e.runs.sound().curve(m.name, i+1))
				boxes.Boxes = append(boxes.Boxes, e.runs.sound().box(m.name))
			}
		}
		losses.Charts, accuracies.Charts = append(losses.Charts, lines), append(accuracies.Charts, boxes)
	}
	for name, panels := range map[string]chart.Panels{"results-loss.svg": losses, "results-accuracy.svg": accuracies} {
		image, err := chart.Encode(panels, "svg")
		if err != nil {
			return err
		}
		if err := replaceFile(filepath.Join(dir, name), image); err != nil {
			return err
		}
	}
	return nil
}

// curve is the mean over runs that have all their points, in a band from the least to the greatest.
func (r runs) curve(name string, style int) chart.Series {
	series := chart.Series{Name: name, Style: style}
	for i, point := range r[0].Curve {
		low, high, total := point[1], point[1], 0.0
		for _, o := range r {
			loss := o.Curve[i][1]
			low, high, total = min(low, loss), max(high, loss), total+loss
		}
		series.X, series.Y = append(series.X, point[0]), append(series.Y, total/float64(len(r)))
		series.Low, series.High = append(series.Low, low), append(series.High, high)
	}
	return series
}

func (r runs) box(name string) chart.Box {
	box := chart.Box{Label: name}
	for _, o := range r {
		box.Values = append(box.Values, o.Test.Accuracy)
	}
	return box
}
