package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/report/chart"
)

// mostRates is how many learning rates a heat map holds. A random search has more.
const mostRates = 24

// rateViews draws each method's score against its learning rate.
func (s *study) rateViews() []section {
	y := s.RankedBy
	lines := chart.Lines{Title: capital(y.Label()), X: chart.Axis{Label: "learning rate", Log: true}}
	for i, method := range s.methods() {
		own := slices.DeleteFunc(slices.Clone(s.ranked), func(setting gridfile.Setting) bool { return s.method(setting) != method })
		own = gridfile.FirstOfEach(own, func(setting gridfile.Setting) string { return setting.Values[rateKey] })
		own = slices.DeleteFunc(own, func(setting gridfile.Setting) bool { return setting.Values[rateKey] == "" })
		slices.SortFunc(own, func(a, b gridfile.Setting) int {
			return cmp.Compare(number(a.Values[rateKey]), number(b.Values[rateKey]))
		})
		line := chart.Series{Name: method, Style: i + 1}
		for _, setting := range own {
			line.X, line.Y = append(line.X, number(setting.Values[rateKey])), append(line.Y, setting.Spread(y).Mean)
		}
		if len(own) > 0 {
			lines.Series = append(lines.Series, line)
		}
	}
	lines.Y = axis(y, lines.Series)
	note := "A point has the best setting of the other keys that was tried with its rate."
	return []section{{Title: "Learning rate", Note: note, Figures: []figure{{y.Label() + " by learning rate", lines}}}}
}

// heatViews maps learning rate against batch size for each method, or against the methods if there is one size.
func (s *study) heatViews() []section {
	if len(s.values(rateKey)) < 2 || !s.isGrid() {
		return nil
	}
	if len(s.values(rateKey)) > mostRates {
		return s.rateViews()
	}
	title := capital(s.RankedBy.Label())
	var heatMaps []chart.HeatMap
	if sizes := s.values(batchKey); len(sizes) > 1 && len(sizes) <= mostPanels {
		for _, method := range s.methods() {
			own := slices.DeleteFunc(slices.Clone(s.ranked), func(setting gridfile.Setting) bool { return s.method(setting) != method })
			tried := slices.DeleteFunc(slices.Clone(sizes), func(size string) bool {
				return !slices.ContainsFunc(own, func(setting gridfile.Setting) bool { return setting.Values[batchKey] == size })
			})
			m := s.heatMap(own, tried, func(setting gridfile.Setting) string { return setting.Values[batchKey] })
			m.Title, m.XLabel = title+", "+method, "batch size"
			heatMaps = append(heatMaps, m)
		}
	} else {
		heatMaps = append(heatMaps, s.heatMap(s.ranked, s.methods(), s.method))
		heatMaps[0].Title = title
	}

	var scale []float64
	for _, m := range heatMaps {
		for _, cell := range slices.Concat(m.Cells...) {
			scale = append(scale, cell.Value)
		}
	}
	view := section{Title: "Learning rate", Note: "A cell has the best setting of the other keys. Darker is better, by rank over all maps, " +
		"and a frame marks each map's best. A large × means that all its trials diverged, and a small × that some did."}
	for _, m := range heatMaps {
		m.Scale = scale
		view.Figures = append(view.Figures, figure{"heat map of " + m.Title, m})
	}
	return []section{view}
}

func (s *study) heatMap(ranked []gridfile.Setting, columns []string, column func(gridfile.Setting) string) chart.HeatMap {
	m := chart.HeatMap{YLabel: "learning rate", Columns: columns, LowIsGood: !s.RankedBy.Metric().HigherIsBetter}
	for _, step := range s.values(rateKey) {
		within := make([][]gridfile.Setting, len(columns))
		used := false
		for _, setting := range ranked {
			if i := slices.Index(columns, column(setting)); i >= 0 && setting.Values[rateKey] == step {
				within[i], used = append(within[i], setting), true
			}
		}
		if !used { // each optimizer may have its own rates
			continue
		}
		row := make([]chart.Cell, len(columns))
		for i, settings := range within {
			row[i] = s.heatCell(settings)
			row[i].Best = !math.IsNaN(row[i].Value) && settings[0].Trials[0] == ranked[0].Trials[0]
		}
		m.Rows, m.Cells = append(m.Rows, spell(rateKey, step)), append(m.Cells, row)
	}
	return m
}

func (s *study) heatCell(ranked []gridfile.Setting) chart.Cell {
	cell := chart.Cell{Value: math.NaN()}
	for _, setting := range ranked {
		cell.Crossed = cell.Crossed || setting.Count(gridfile.Diverged) > 0
		for _, t := range setting.Trials {
			if t.Status != gridfile.Diverged {
				cell.Text = string(t.Status)
			}
		}
	}
	if len(ranked) > 0 && ranked[0].Finished() > 0 {
		cell.Value = ranked[0].Spread(s.RankedBy).Mean
		cell.Text = strconv.FormatFloat(cell.Value, 'g', 4, 64)
		if s.RankedBy.Metric().Percent {
			cell.Text = strconv.FormatFloat(100*cell.Value, 'f', 1, 64) + "%"
		} else if cell.Value >= 1e4 {
			cell.Text = strconv.FormatFloat(cell.Value, 'e', 2, 64)
		}
	}
	return cell
}
