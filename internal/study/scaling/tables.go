package scaling

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/nntrain/nntrain/internal/report/chart"
)

// table aligns rows whose cells end in tabs.
func table(title string, rows []string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, strings.Join(rows, "\n"))
	_ = w.Flush() // a Builder does not fail
	return title + "\n" + text.String()
}

func milliseconds(d time.Duration) float64 { return 1000 * d.Seconds() }

// Table lists the measured times. It marks the cases that have more workers than cores, unless cores is 0.
func (s Study) Table(cores int) string {
	rows := []string{"batch\tworkers\tdimension\tnon-zeros\tgradient\t+comm.\tdirection\t+comm.\t"}
	for _, p := range s.Points {
		row := fmt.Sprintf("%g%%\t%d\t%d\t%d\t%.3f\t%.3f\t%.3f\t%.3f\t", p.Batch, p.Workers, p.Dimension, p.NonZeros,
			milliseconds(p.Gradient.Compute), milliseconds(p.Gradient.Total),
			milliseconds(p.Direction.Compute), milliseconds(p.Direction.Total))
		if cores > 0 && p.Workers > cores {
			row += "  more workers than cores"
		}
		rows = append(rows, row)
	}
	return table(fmt.Sprintf("%s: %s; %d rows, ms a step, measured", s.Name, s.Setting, s.Points[0].Rows), rows)
}

// CountTable lists the traffic of a step.
func (p Plan) CountTable(counts []Count) string {
	rows := []string{
		"\tsync\t\ton the wire*\t\tfault-tolerant\t\t",
		"workers\tcollectives\tbytes\tmessages\tbytes\tmessages\tbytes\t",
	}
	for _, c := range counts {
		sync, tolerant := c.Sync.Total(), c.Tolerant.Total()
		messages, bytes := wire(c.Sync, c.Workers)
		rows = append(rows, fmt.Sprintf("%d\t%d\t%d\t%d\t%d\t%d\t%d\t",
			c.Workers, sync.Calls, sync.Bytes, messages, bytes, tolerant.Calls, tolerant.Bytes))
	}
	return table(fmt.Sprintf("Traffic of a step: dimension %d, batch %g%%, counted", p.Dimension, p.Batches[0]), rows) +
		"* derived from the collectives, for trees and direct exchange\n"
}

// ModelTable extends a measured point to the paper's 128 workers and beyond.
func (n Network) ModelTable(base Point) string {
	rows := []string{"workers\tcompute\tcomm.\tstep\tspeed-up\t"}
	alone, _ := n.predict(base, 1)
	for workers := 2; workers <= 512; workers *= 2 {
		compute, communication := n.predict(base, workers)
		step := compute + communication
		rows = append(rows, fmt.Sprintf("%d\t%.3f\t%.3f\t%.3f\t%.1f\t", workers,
			milliseconds(compute), milliseconds(communication), milliseconds(step), float64(alone)/float64(step)))
	}
	return table(fmt.Sprintf("A model, not a measurement: strong scaling at batch %g%% with links of %v and %g GB/s; ms a step",
		base.Batch, n.Latency, n.Bandwidth/1e9), rows)
}

// Chart draws the measured studies side by side, in a row for each batch.
func Chart(studies []Study, batches []float64) chart.Chart {
	panels := chart.Panels{Columns: len(studies)}
	for _, batch := range batches {
		for _, s := range studies {
			s.Points = slices.DeleteFunc(slices.Clone(s.Points), func(p Point) bool { return p.Batch != batch })
			panels.Charts = append(panels.Charts, s.lines(fmt.Sprintf("%s, batch %g%%", s.Name, batch)))
		}
	}
	return panels
}

func (s Study) lines(title string) chart.Lines {
	x := chart.Axis{Label: "workers", Log: true}
	series := []chart.Series{
		{Name: "gradient"}, {Name: "gradient + communication"}, {Name: "direction"}, {Name: "direction + communication"},
	}
	for _, p := range s.Points {
		at := p.Workers
		if s.ByDimension {
			x.Label, at = "dimension", p.Dimension
		}
		x.Ticks = append(x.Ticks, float64(at))
		for i, took := range []time.Duration{p.Gradient.Compute, p.Gradient.Total, p.Direction.Compute, p.Direction.Total} {
			series[i].X, series[i].Y = x.Ticks, append(series[i].Y, milliseconds(took))
		}
	}
	return chart.Lines{Title: title, X: x, Y: chart.Axis{Label: "ms a step", Log: true}, Series: series}
}
