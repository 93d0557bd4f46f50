package report

import (
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
)

// The curves that are derived from a run's log.
const (
	gapKey    metrics.Key = "F − F*"
	soFarMark metrics.Key = " so far" // follows the key of a metric, for its running best
)

// fairnessNotes say what favours one method, and what mends that.
func (s *study) fairnessNotes() (notes []string) {
	warnings := s.Warnings()
	for _, w := range warnings {
		note := "Warning: " + w.Text + "."
		if w.Equalise != "" {
			note += " To make them equal, run the grid into another folder with --set " + w.Equalise
		}
		notes = append(notes, note)
	}
	if flags := gridfile.Widening(warnings); flags != "" {
		notes = append(notes, "To search beyond those edges, repeat the grid's command with "+flags)
	}
	return notes
}

func (s *study) confirmationViews() []section {
	confirmed := newStudy(s.Confirmed(), s.dir, s.runs)
	view := section{Title: "The winners on fresh seeds", Table: confirmed.settingTable(confirmed.Settings()), Note: "The search has not seen these seeds."}
	for _, d := range s.Differences() {
		view.Note += " " + d.String() + "."
	}
	return []section{view}
}

// derive gives each line of the logs read so far a value under a new key. next gets the value of the line before.
func (s *study) derive(key metrics.Key, next func(line metrics.Values, before float64) float64) {
	for _, r := range s.runs {
		before := math.NaN()
		for i := 0; r != nil && i < len(r.log); i++ {
			before = next(r.log[i], before)
			r.log[i][key] = before
		}
	}
}

// gapViews draw the distance from the least objective, in which linear convergence is a straight line.
func (s *study) gapViews() []section {
	least := s.Minimum()
	if least == nil {
		return nil
	}
	minimum := least.Get(metrics.TrainLoss)
	for _, r := range s.bestRuns() {
		for _, line := range r.log {
			if line.Has(metrics.TrainLoss) {
				minimum = min(minimum, line[metrics.TrainLoss])
			}
		}
	}
	s.derive(gapKey, func(line metrics.Values, _ float64) float64 {
		if gap := line.Get(metrics.TrainLoss) - minimum; gap > 0 {
			return gap
		}
		return math.NaN()
	})
	view := section{Title: "Distance from the minimum", Note: fmt.Sprintf("F* is the least objective seen here, %.10g. The best trial ends with a gradient norm of %.1e; "+
		"unless that is tiny, the true minimum is lower, and a trial of the optimizer auto finds it.", minimum, least.Get(metrics.GradNorm)) + s.bandNote()}
	for _, x := range []metrics.Key{metrics.Epoch, metrics.Samples, metrics.TrainSeconds} {
		lines := s.lines(panel{title: string(gapKey), settings: s.leaders()}, x, gapKey)
		lines.Y.Log = true
		view.Figures = append(view.Figures, figure{"objective gap by " + x.Label(), lines})
	}
	return []section{view}
}

// soFarViews draw the running best of the leading metrics, for a grid that ranks by the best epoch.
func (s *study) soFarViews() []section {
	if !s.BestEpoch {
		return nil
	}
	panels := []panel{{title: "Each method's best setting", settings: s.leaders()}}
	if n := len(s.values(batchKey)); n > 1 && n <= mostPanels {
		panels = append(panels, s.panelsBy(batchKey)...)
	}
	for _, p := range panels {
		for _, setting := range p.settings {
			s.runsOf(setting)
		}
	}
	var views []section
	for _, y := range s.leading() {
		better := math.Min
		if y.Metric().HigherIsBetter {
			better = math.Max
		}
		s.derive(y+soFarMark, func(line metrics.Values, before float64) float64 {
			if math.IsNaN(before) {
				return line.Get(y)
			}
			return better(before, line.Get(y))
		})
		name := "best " + y.Label() + " so far"
		views = append(views, section{Title: capital(name), Note: s.bandNote(), Figures: s.panelsOf(panels, y+soFarMark, y, name)})
	}
	return views
}
