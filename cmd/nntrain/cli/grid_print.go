package cli

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
)

const gridBarSteps = 1000

// gridProgress is the grid.Watcher of a command: one bar on a terminal, and otherwise a line a trial.
type gridProgress struct {
	*progress
	grid     *gridfile.Manifest
	standing string
}

func (p *gridProgress) Started(dir string, jobs int) {
	p.onStart()
	p.printf("%s; %d at a time\nfolder: %s\n", gridTitle(p.grid), jobs, dir)
	if isTerminal(p.out) {
		p.bar = newBar(p.out, run.Plan{Steps: gridBarSteps})
		progressbar.OptionSetPredictTime(false)(p.bar) // its own estimate would be misled by resumed work
		progressbar.OptionSetElapsedTime(false)(p.bar)
	}
}

func (p *gridProgress) Advanced(done float64, left time.Duration) {
	left = left.Round(time.Second)
	p.standing = fmt.Sprintf("%3.0f%%, %v left", 100*done, left)
	if p.bar != nil && time.Since(p.drawn) >= redrawEvery {
		p.drawn = time.Now()
		_ = p.bar.Set(int(done * gridBarSteps))
		p.bar.Describe(fmt.Sprintf("about %v left", left))
	}
}

func (p *gridProgress) Ended(t gridfile.Trial) {
	outcome := fmt.Sprintf("%s: %s", t.Status, t.Error)
	if score := p.grid.Score(); t.Error == "" {
		outcome = fmt.Sprintf("epoch %g, %s %s", t.Get(metrics.Epochs), score.Label(),
			meanAndSpread(score, gridfile.Spread{N: 1, Mean: t.Get(score)}))
	}
	if p.bar == nil || t.Status == gridfile.Failed {
		p.printf("%s  %s  %s\n", p.standing, t.Run, outcome)
	}
}

func gridTitle(m *gridfile.Manifest) string {
	title := fmt.Sprintf("%s, ranked by %s", count(len(m.Trials), "trial"), m.RankedBy.Label())
	if m.BestEpoch {
		title += " at the best epoch"
	}
	if m.Cuts != nil {
		title += fmt.Sprintf(", with cuts after epochs %v", m.Cuts)
	}
	return title
}

func alignColumns(rows [][]string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	_ = w.Flush() // a builder cannot fail
	return text.String()
}

func valueCells(keys []string, values map[string]string) (cells []string) {
	for _, key := range keys {
		cells = append(cells, cmp.Or(values[key], "-"))
	}
	return cells
}

func trialTable(m *gridfile.Manifest) string {
	rows := [][]string{m.Keys}
	for _, t := range m.Trials {
		rows = append(rows, valueCells(m.Keys, t.Values))
	}
	return alignColumns(rows)
}

func meanAndSpread(m metrics.Key, s gridfile.Spread) string {
	switch {
	case math.IsNaN(s.Mean):
		return "-"
	case m == metrics.SamplesToTarget:
		return fmt.Sprintf("%.0f", s.Mean)
	case m == metrics.TrainSeconds || m == metrics.SecondsToTarget:
		return fmt.Sprintf("%.2f", s.Mean)
	case m.Metric().Percent && s.N > 1:
		return fmt.Sprintf("%.2f%% ± %.2f", 100*s.Mean, 100*s.Std)
	case m.Metric().Percent:
		return fmt.Sprintf("%.2f%%", 100*s.Mean)
	case m == metrics.GradNorm && s.N > 1:
		return fmt.Sprintf("%.1e ± %.0e", s.Mean, s.Std)
	case s.N > 1:
		return fmt.Sprintf("%.6g ± %.2g", s.Mean, s.Std)
	}
	return fmt.Sprintf("%.6g", s.Mean)
}

func statusCounts(m *gridfile.Manifest) string {
	counts := map[gridfile.Status]int{}
	for _, t := range m.Trials {
		counts[t.Status]++
	}
	var parts []string
	for status, n := range counts {
		parts = append(parts, fmt.Sprintf("%d %s", n, status))
	}
	slices.SortFunc(parts, func(a, b string) int { return cmp.Compare(strings.Fields(a)[1], strings.Fields(b)[1]) })
	return fmt.Sprintf("%s: %s\n", count(len(m.Trials), "trial"), strings.Join(parts, ", "))
}
