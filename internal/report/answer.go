package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
)

const mostWarnings = 5

func (s *study) part() part {
	p := part{Title: "Comparison", Answer: s.answer()}
	best := section{Title: "Settings, best first", Table: s.settingTable(s.leaders())}
	var unfair []string
	if s.isGrid() {
		p.Title, best.Title, unfair = s.title, "The best setting of each method", s.fairnessNotes()
	}
	if s.repeated() {
		best.Note = "Mean ± standard deviation over the seeds that finished."
	}
	if t := s.Target; t != nil {
		best.Note += fmt.Sprintf(" The target is %s %s.", t.Metric.Label(), format(t.Metric, t.Value, 6))
	}
	p.add(best)
	for _, view := range slices.Concat(s.confirmationViews(), s.settingViews(), s.gapViews(), s.soFarViews(), s.curveViews(),
		s.heatViews(), s.batchViews(), s.pairViews()) {
		p.add(view)
	}
	if s.isGrid() && s.repeated() {
		p.add(section{Title: "Every setting", Note: best.Note, Table: s.settingTable(s.ranked)})
	}
	p.add(section{Title: "Every trial", Note: "Best setting first. Click a heading to sort.", Table: s.trialTable()})

	var tasks []string
	for _, t := range s.Trials {
		if r := s.runs[t.Run]; r != nil && !slices.Contains(tasks, r.task()) {
			tasks = append(tasks, r.task())
		}
	}
	if len(tasks) == 1 {
		p.Title += ": " + tasks[0]
	}
	p.Notes = slices.Concat([]string{s.census()}, unfair, s.warnings[:min(len(s.warnings), mostWarnings)])
	if more := len(s.warnings) - mostWarnings; more > 0 {
		p.Notes = append(p.Notes, fmt.Sprintf("And %d more like these.", more))
	}
	return p
}

func (s *study) repeated() bool { return len(s.ranked) < len(s.Trials) }

func (s *study) answer() string {
	leaders := s.leaders()
	if len(leaders) == 0 || leaders[0].Finished() == 0 {
		return "No trial has finished."
	}
	score := func(setting gridfile.Setting) string {
		return cmp.Or(format(s.RankedBy, setting.Spread(s.RankedBy).Mean, 4), "unknown")
	}
	first := leaders[0]
	text := fmt.Sprintf("Best is %s, with %s %s", s.name(first), s.RankedBy.Label(), score(first))
	for _, m := range []metrics.Key{metrics.GradNorm, s.OnTest()} {
		if spread := first.Spread(m); spread.N > 0 {
			text += " and " + m.Label() + " " + format(m, spread.Mean, 4)
		}
	}
	if len(leaders) == 1 || leaders[1].Finished() == 0 {
		return text + "."
	}
	second := leaders[1]
	rival := s.method(second)
	if rival == s.method(first) {
		rival = s.name(second)
	}
	text += fmt.Sprintf(". Next is %s, with %s %s.", rival, s.RankedBy.Label(), score(second))
	switch a, b := first.Spread(s.RankedBy), second.Spread(s.RankedBy); {
	case len(s.Differences()) > 0:
		text += " On fresh seeds, " + s.Differences()[0].String() + "."
	case a.N < 2 || b.N < 2:
		text += " One seed cannot tell whether the gap is more than chance."
	case a.Min <= b.Max && b.Min <= a.Max:
		text += " Their ranges over seeds overlap, so the gap may be chance."
	}
	return text
}

func (s *study) census() string {
	var statuses []gridfile.Status
	counts := map[gridfile.Status]int{}
	for _, t := range s.Trials {
		if counts[t.Status]++; counts[t.Status] == 1 {
			statuses = append(statuses, t.Status)
		}
	}
	var words []string
	for _, status := range statuses {
		words = append(words, fmt.Sprintf("%d %s", counts[status], status))
	}
	rule := s.RankedBy.Label()
	if s.BestEpoch {
		rule += ", with each trial's metrics from its best epoch"
	}
	if split, _ := s.Score().Parse(); split != metrics.Test {
		rule += "; the test set has no say"
	}
	return fmt.Sprintf("%s of %s: %s. Settings rank by the fraction of their seeds that finished, then by %s.",
		count(len(s.Trials), "trial"), count(len(s.ranked), "setting"), strings.Join(words, ", "), rule)
}
