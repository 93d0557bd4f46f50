package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report/chart"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// addAssessment shows a finished run beside the baseline, with its errors and the columns that it relies on.
func (r *run) addAssessment(p *part) {
	a := r.assessment
	if a == nil {
		return
	}
	rows := fmt.Sprintf("%s %s rows", format(metrics.Samples, float64(a.Rows), 0), a.Split.Label())
	scores := &table{Columns: []string{"metric", "model", "baseline"}}
	for _, m := range metrics.All {
		if key := m.On(a.Split); r.final.Has(key) {
			own, baseline := r.final[key], metrics.Values(a.Baseline).Get(key)
			scores.Rows = append(scores.Rows, []cell{{Text: m.Label}, numberCell(format(key, own, 4), own), numberCell(format(key, baseline, 4), baseline)})
		}
	}
	p.add(section{
		Title: "Predictions", Note: "On " + rows + ". The baseline gives them all the same answer.",
		Figures: slices.Concat(confusion(a), thresholdCurves(a), scatters(a)), Table: scores,
	})

	importance := &table{Columns: []string{"column", "rise in loss"}}
	for _, c := range a.Importance {
		importance.Rows = append(importance.Rows, []cell{{Text: c.Column}, numberCell(strconv.FormatFloat(c.Rise, 'g', 3, 64), c.Rise)})
	}
	p.add(section{
		Title: "Permutation importance", Table: importance,
		Note: "How far the loss rises when a column is shuffled, on a sample of those rows. It tells what the model relies on, and not what causes the label.",
	})
}

// confusion shades each cell by its part of the true class, so that a rare class shows too.
func confusion(a *rundir.Assessment) []figure {
	if len(a.Confusion) == 0 || len(a.Confusion) != len(a.Classes) {
		return nil
	}
	m := chart.HeatMap{Title: "Confusion matrix", XLabel: "predicted class", YLabel: "true class", Columns: a.Classes}
	for percent := range 101 {
		m.Scale = append(m.Scale, float64(percent))
	}
	for class, counts := range slices.Backward(a.Confusion) {
		total := 0
		for _, count := range counts {
			total += count
		}
		var cells []chart.Cell
		for _, count := range counts {
			cells = append(cells, chart.Cell{Value: math.Round(100 * float64(count) / float64(total)), Text: strconv.Itoa(count)})
		}
		m.Rows, m.Cells = append(m.Rows, a.Classes[class]), append(m.Cells, cells)
	}
	return []figure{{"confusion matrix", m}}
}

func thresholdCurves(a *rundir.Assessment) []figure {
	if a.ROC == nil || a.PrecisionRecall == nil || len(a.Classes) != 2 {
		return nil
	}
	draw := func(name, x, y string, points *rundir.Points, from, to float64) figure {
		return figure{name, chart.Lines{
			Title: capital(name) + " for " + a.Classes[1], X: chart.Axis{Label: x, Max: 1}, Y: chart.Axis{Label: y, Max: 1},
			Series: []chart.Series{{Name: "model", X: points.X, Y: points.Y}, {Name: "baseline", X: []float64{0, 1}, Y: []float64{from, to}, Guide: true}},
		}}
	}
	positives := metrics.Values(a.Baseline).Get(metrics.AveragePrecision.On(a.Split))
	return []figure{
		draw("ROC curve", "false positive rate", "recall", a.ROC, 0, 1),
		draw("precision-recall curve", "recall", "precision", a.PrecisionRecall, positives, positives),
	}
}

func scatters(a *rundir.Assessment) (figures []figure) {
	for _, points := range a.Predicted {
		if len(points.X) == 0 {
			continue
		}
		ends := []float64{slices.Min(points.X), slices.Max(points.X)}
		figures = append(figures, figure{"predicted against true " + points.Name, chart.Lines{
			Title: "Predicted against true " + points.Name, X: chart.Axis{Label: "true"}, Y: chart.Axis{Label: "predicted"},
			Series: []chart.Series{{X: points.X, Y: points.Y, Dots: true}, {X: ends, Y: ends, Guide: true}},
		}})
	}
	return figures
}

// markBest adds a vertical line at the best evaluation, if the run has one.
func (r *run) markBest(series []chart.Series) []chart.Series {
	at := slices.IndexFunc(r.log, func(line metrics.Values) bool { return line.Get(metrics.Step) == r.final.Get(metrics.BestStep) })
	if at < 0 {
		return series
	}
	low, high := extent(series)
	x := r.log[at].Get(metrics.Epoch)
	name := fmt.Sprintf("best epoch, %.0f", r.final.Get(metrics.BestEpoch))
	return append(series, chart.Series{Name: name, X: []float64{x, x}, Y: []float64{low, high}, Guide: true})
}
