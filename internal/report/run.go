package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report/chart"
)

func (r *run) part() part {
	p := part{Title: r.task() + ", with " + optimizerName(r.config[optimizerKey]), Answer: r.answer()}
	var costs []string
	for _, m := range []metrics.Key{metrics.Parameters, metrics.Steps, metrics.Samples, metrics.TrainSeconds} {
		if value := format(m, r.final.Get(m), 3); value != "" {
			costs = append(costs, value+" "+m.Label())
		}
	}
	if r.device != "" {
		costs = append(costs, "on "+r.device)
	}
	p.Notes = []string{strings.Join(costs, " · ")}
	if r.warning != "" {
		p.Notes = append(p.Notes, "Warning: "+r.warning+".")
	}
	if r.status == gridfile.Diverged {
		p.Notes = append(p.Notes, "The metrics and curves end at the last sound epoch. Try a smaller optimizer.lr, or larger batches.")
	}
	if r.final.Has(metrics.BestEpoch) && r.config["keep"] == config.KeepBest {
		p.Notes = append(p.Notes, fmt.Sprintf("The run keeps its best weights, from step %.0f in epoch %.0f.", r.final[metrics.BestStep], r.final[metrics.BestEpoch]))
	}
	r.addAssessment(&p)
	p.add(section{Title: "Curves", Figures: r.figures()})

	settings := &table{Columns: []string{"key", "value"}}
	for _, key := range r.keys {
		settings.Rows = append(settings.Rows, []cell{{Text: key}, {Text: r.config[key]}})
	}
	p.add(section{Title: "Config", Table: settings})
	return p
}

func (r *run) answer() string {
	epochs := r.final.Get(metrics.Epochs)
	if !(epochs > 0) {
		return capital(string(r.status)) + " before the end of the first epoch."
	}
	var scores []string
	for _, m := range present(r.final) {
		if split, metric := m.Parse(); split == "" || metric.HeadlineOf != "" || m == metrics.TrainLoss || m == metrics.R2.On(metrics.Test) {
			scores = append(scores, m.Label()+" "+format(m, r.final.Get(m), 4))
		}
	}
	return fmt.Sprintf("%s after %s: %s.", capital(string(r.status)), count(int(epochs), "epoch"), strings.Join(scores, ", "))
}

// figures draws a metric of the training, validation and test sets in one plot.
func (r *run) figures() []figure {
	metricKeys := present(r.log...)
	if slices.ContainsFunc(r.log, func(line metrics.Values) bool { return line.Get(metrics.PairsSkipped) > 0 }) {
		metricKeys = append(metricKeys, metrics.PairsSkipped)
	}
	for _, m := range metrics.StepKeys {
		if slices.ContainsFunc(r.log, func(line metrics.Values) bool { return line.Get(m) > 0 }) {
			metricKeys = append(metricKeys, m)
		}
	}
	styles := []metrics.Split{metrics.Train, metrics.Test, metrics.Validation}
	var kinds []string
	series, first := map[string][]chart.Series{}, map[string]metrics.Key{}
	for _, m := range metricKeys {
		split, metric := m.Parse()
		s, kind := curve([]*run{r}, metrics.Epoch, m), metric.Label
		if r.initial.Has(m) {
			s.X, s.Y = slices.Insert(s.X, 0, 0), slices.Insert(s.Y, 0, r.initial[m])
		}
		if split != "" {
			s.Name, s.Style = m.Label(), slices.Index(styles, split)+1
		}
		if series[kind] == nil {
			kinds, first[kind] = append(kinds, kind), m
		}
		series[kind] = append(series[kind], s)
	}
	var figures []figure
	for _, kind := range kinds {
		y := axis(first[kind], series[kind])
		y.Label = kind
		lines := chart.Lines{Title: capital(y.Label), X: axis(metrics.Epoch, nil), Y: y, Series: r.markBest(series[kind])}
		figures = append(figures, figure{y.Label + " by epoch", lines})
	}
	return figures
}

// curve is the mean of runs, in a band from the lowest to the highest. It ends where the first of them was cut
// short, since a mean over the survivors would flatter. A run that converged keeps its last value.
func curve(runs []*run, x, y metrics.Key) chart.Series {
	runs = slices.DeleteFunc(slices.Clone(runs), func(r *run) bool { return len(r.log) == 0 })
	var s chart.Series
	for i := 0; ; i++ {
		var sumX, sumY, going float64
		low, high := math.Inf(1), math.Inf(-1)
		for _, r := range runs {
			if i < len(r.log) {
				sumX, going = sumX+r.log[i].Get(x), going+1
			} else if r.status != gridfile.Converged {
				return s
			}
			value := r.log[min(i, len(r.log)-1)].Get(y)
			sumY, low, high = sumY+value, min(low, value), max(high, value)
		}
		if going == 0 {
			return s
		}
		s.X, s.Y = append(s.X, sumX/going), append(s.Y, sumY/float64(len(runs)))
		if len(runs) > 1 {
			s.Low, s.High = append(s.Low, low), append(s.High, high)
		}
	}
}
