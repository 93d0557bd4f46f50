package report

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report/chart"
)

// What one view holds at most, to stay readable.
const (
	mostLines  = 8
	mostPanels = 12
)

// panel is the settings that share a plot.
type panel struct {
	title    string
	settings []gridfile.Setting
	fixed    map[string]string // the values that the title gives
}

func (s *study) lines(p panel, x, y metrics.Key) chart.Lines {
	settings, methods := p.settings[:min(len(p.settings), mostLines)], s.methods()
	var series []chart.Series
	styles := map[int]bool{}
	for _, setting := range settings {
		line := curve(s.runsOf(setting), x, y)
		inTitle := slices.DeleteFunc(slices.Collect(maps.Keys(p.fixed)), func(key string) bool { return setting.Values[key] != p.fixed[key] })
		line.Name, line.Style = s.name(setting, inTitle...), slices.Index(methods, s.method(setting))+1
		if !s.isGrid() { // each setting keeps its look from plot to plot
			line.Style = 1 + slices.IndexFunc(s.ranked, func(other gridfile.Setting) bool { return other.Trials[0] == setting.Trials[0] })
		}
		series, styles[line.Style] = append(series, line), true
	}
	if len(styles) < len(series) { // a method has several lines
		for i := range series {
			series[i].Style = 0
		}
	}
	return chart.Lines{Title: p.title, X: axis(x, nil), Y: axis(y, series), Series: series}
}

// panels draws y against epochs on axes that are the same in each, so that they can be compared by eye.
func (s *study) panels(panels []panel, y metrics.Key) []figure {
	return s.panelsOf(panels, y, y, y.Label())
}

// panelsOf is panels for a curve y that has the units of a metric, and a name of its own.
func (s *study) panelsOf(panels []panel, y, metric metrics.Key, name string) []figure {
	var charts []chart.Lines
	var all []chart.Series
	for _, p := range panels {
		lines := s.lines(p, metrics.Epoch, y)
		charts, all = append(charts, lines), append(all, lines.Series...)
	}
	shared := axis(metric, all)
	shared.Label = name
	shared.Min, shared.Max = extent(all)
	var figures []figure
	for _, lines := range charts {
		lines.Y = shared
		figures = append(figures, figure{name + " by epoch, " + lines.Title, lines})
	}
	return figures
}

func (s *study) bandNote() string {
	if !s.repeated() {
		return ""
	}
	return " A line is the mean over seeds, and its band reaches from the worst to the best."
}

func (s *study) convex() bool { return slices.Contains(s.metricKeys, metrics.GradNorm) }

// leading lists the metrics that the main views show.
func (s *study) leading() []metrics.Key {
	if s.convex() {
		return []metrics.Key{metrics.GradNorm, metrics.TrainLoss}
	}
	return slices.DeleteFunc(slices.Clone(s.metricKeys), func(m metrics.Key) bool { return m.Metric().HeadlineOf == "" })
}

// panelsBy has, for each value of a key, the best setting of each method, even if it diverged.
func (s *study) panelsBy(key string) []panel {
	var panels []panel
	for _, value := range s.values(key) {
		p := panel{title: shortKey(key) + " " + spell(key, value), fixed: map[string]string{key: value}}
		ranked := s.where(key, value)
		for _, method := range s.methods() {
			if i := slices.IndexFunc(ranked, func(setting gridfile.Setting) bool { return s.method(setting) == method }); i >= 0 {
				p.settings = append(p.settings, ranked[i])
			}
		}
		panels = append(panels, p)
	}
	return panels
}

// everySetting has a panel for each combination of values, in which the methods meet. A method that does not
// vary a key, as serial SGD does not vary the batch size, is shown at every value of it.
func (s *study) everySetting() []panel {
	settings := s.settings
	var places []map[string]string
	for _, setting := range settings {
		places = append(places, s.varied(setting))
	}
	var panels []panel
	for i, place := range places {
		wider := func(other map[string]string) bool { return len(other) > len(place) && within(place, other) }
		if slices.ContainsFunc(places, wider) || slices.ContainsFunc(panels, func(p panel) bool { return maps.Equal(p.fixed, place) }) {
			continue
		}
		p := panel{title: s.describe(gridfile.Setting{Optimizer: settings[i].Optimizer, Values: place}), fixed: place}
		for j, other := range places {
			if within(other, place) {
				p.settings = append(p.settings, settings[j])
			}
		}
		panels = append(panels, p)
	}
	return panels
}

func within(part, whole map[string]string) bool {
	for key, value := range part {
		if whole[key] != value {
			return false
		}
	}
	return true
}

// settingViews lead for a convex model, where the question is how the methods fare at each setting.
func (s *study) settingViews() []section {
	if !s.convex() || !s.isGrid() {
		return nil
	}
	var views []section
	var every []panel
	if len(s.ranked) <= mostPanels*mostLines {
		every = s.everySetting()
	}
	for _, y := range s.leading() {
		name := "Gradient norm"
		if y != metrics.GradNorm {
			name = "Objective (training loss)"
		}
		if len(every) > 1 && len(every) <= mostPanels {
			views = append(views, section{Title: name + " at each setting", Note: s.bandNote(), Figures: s.panels(every, y)})
			continue
		}
		for _, key := range []string{rateKey, batchKey, dropKey} {
			if n := len(s.values(key)); n > 1 && n <= mostPanels {
				note := "Each method has its best values of the other keys." + s.bandNote()
				views = append(views, section{Title: name + " by " + key, Note: note, Figures: s.panels(s.panelsBy(key), y)})
			}
		}
	}
	if s.repeated() {
		views = append(views, section{Title: "Final gradient norm", Note: "Over the seeds that finished.", Table: s.normTable()})
	}
	return views
}

func (s *study) curveViews() []section {
	leaders := s.leaders()
	figures := func(metricKeys []metrics.Key, costs ...metrics.Key) (all []figure) {
		for _, x := range costs {
			for _, y := range metricKeys {
				all = append(all, figure{y.Label() + " by " + x.Label(), s.lines(panel{title: capital(y.Label()), settings: leaders}, x, y)})
			}
		}
		return all
	}
	note := "The settings of the table above."
	if len(leaders) > mostLines {
		note = fmt.Sprintf("The first %d settings of the table above.", mostLines)
	}
	return []section{
		{Title: "Against epochs", Note: note + s.bandNote(), Figures: figures(s.metricKeys, metrics.Epoch)},
		{
			Title: "Against cost", Note: "Seconds are those of training steps. Runs that shared a machine slowed each other.",
			Figures: figures(s.leading(), metrics.Samples, metrics.TrainSeconds),
		},
	}
}

func (s *study) batchViews() []section {
	sizes := s.values(batchKey)
	if s.convex() { // serial SGD has one size, which is no share of the rows
		sizes = slices.DeleteFunc(sizes, func(size string) bool { return size == "1" })
	}
	if len(sizes) < 2 || len(sizes) > mostPanels || !s.isGrid() {
		return nil
	}
	note := "Each optimizer has its best setting at each batch size." + s.bandNote()
	views := []section{{Title: "Against batch size", Note: note}}
	for _, y := range s.leading() {
		views[0].Figures = append(views[0].Figures, figure{y.Label() + " by batch size", s.byBatch(sizes, y)})
		if split, _ := y.Parse(); !s.convex() && split != metrics.Validation {
			views = append(views, section{Title: capital(y.Label()) + " at each batch size", Note: note, Figures: s.panels(s.panelsBy(batchKey), y)})
		}
	}
	return views
}

func (s *study) byBatch(sizes []string, y metrics.Key) chart.Lines {
	lines := chart.Lines{Title: "Final " + y.Label(), X: chart.Axis{Label: "batch size", Log: true}}
	percentages := 0
	for _, size := range sizes {
		lines.X.Ticks = append(lines.X.Ticks, number(size))
		if len(size) > 0 && size[len(size)-1] == '%' {
			percentages++
		}
	}
	switch percentages {
	case 0:
	case len(sizes):
		lines.X.Label = "batch size, in % of the training set"
	default:
		return lines // counts and percentages have no common axis
	}
	for i, method := range s.methods() {
		line := chart.Series{Name: method, X: lines.X.Ticks, Style: i + 1}
		for _, size := range sizes {
			spread := gridfile.Spread{Mean: math.NaN(), Min: math.NaN(), Max: math.NaN()}
			for _, setting := range gridfile.FirstOfEach(s.where(batchKey, size), s.method) {
				if s.method(setting) == method {
					spread = setting.Spread(y)
				}
			}
			line.Y, line.Low, line.High = append(line.Y, spread.Mean), append(line.Low, spread.Min), append(line.High, spread.Max)
		}
		if slices.ContainsFunc(line.Y, func(y float64) bool { return !math.IsNaN(y) }) {
			lines.Series = append(lines.Series, line)
		}
	}
	lines.Y = axis(y, lines.Series)
	return lines
}

func (s *study) pairViews() []section {
	quasiNewton := slices.DeleteFunc(slices.Clone(s.leaders()), func(setting gridfile.Setting) bool {
		return setting.Method() == gridfile.Descent || setting.Optimizer != "lbfgs" && !(setting.Spread(metrics.PairsSkipped).Max > 0)
	})
	lines := s.lines(panel{title: "Pairs skipped so far", settings: quasiNewton}, metrics.Epoch, metrics.PairsSkipped)
	_, most := extent(lines.Series)
	lines.Y.Min, lines.Y.Max = 0, max(most, 1)
	return []section{{
		Title: "Skipped pairs", Note: "L-BFGS skips a curvature pair that shows too little curvature to trust.",
		Figures: []figure{{"pairs skipped by epoch", lines}},
	}}
}
