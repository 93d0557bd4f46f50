package main

import (
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/report/chart"
)

// writePlot draws the training loss of the first seed, on the tasks that the constants were chosen on.
func (s *study) writePlot(path string) error {
	styles := []string{kroneckerName, adamName, soapName, bbName, alphaName, muonName, autoName}
	panels := chart.Panels{Columns: 2}
	for _, r := range s.Rows {
		lines := chart.Lines{Title: r.Name, X: chart.Axis{Label: "sample gradients"}, Y: chart.Axis{Label: "batch loss", Log: true}}
		for _, m := range r.methods {
			if e := r.entries[m.name]; e != nil && (r.Group == tunedOn || r.Model == "lenet") {
				series := chart.Series{Name: strings.ReplaceAll(m.name, "`", ""), Style: slices.Index(styles, m.name) + 1}
				for _, point := range e.runs[0].Curve {
					series.X, series.Y = append(series.X, point[0]), append(series.Y, point[1])
				}
				lines.Series = append(lines.Series, series)
			}
		}
		if len(lines.Series) > 0 {
			panels.Charts = append(panels.Charts, lines)
		}
	}
	if len(panels.Charts) == 0 {
		return nil
	}
	image, err := chart.Encode(panels, "svg")
	if err != nil {
		return err
	}
	return replaceFile(path, image)
}
