package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
)

//go:embed page.md.tmpl
var pageTemplate string

const notRun = "not run"

// write makes results.md in dir, and its plots in dir/images.
func (s *study) write(dir string) error {
	page, err := template.New("page").Funcs(template.FuncMap{"join": strings.Join}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	var text bytes.Buffer
	if err := page.Execute(&text, s); err != nil {
		return err
	}
	if err := s.writePlots(filepath.Join(dir, "images")); err != nil {
		return err
	}
	return replaceFile(filepath.Join(dir, "results.md"), text.Bytes())
}

// table is Markdown, or empty if there are no rows.
func table(header []string, rows [][]string) string {
	if len(rows) == 0 {
		return ""
	}
	var lines []string
	for _, cells := range append([][]string{header, slices.Repeat([]string{"---"}, len(header))}, rows...) {
		lines = append(lines, "| "+strings.Join(cells, " | ")+" |")
	}
	return strings.Join(lines, "\n")
}

// byMethod has a row for each task and a column for each of the methods.
func (s *study) byMethod(methods []method, cell func(*row, method, *entry) string) string {
	header := []string{"task"}
	for _, m := range methods {
		header = append(header, m.name)
	}
	var rows [][]string
	for _, r := range s.Rows {
		cells := []string{r.Name}
		for _, m := range methods {
			if e := r.entries[m.name]; e != nil {
				cells = append(cells, cell(r, m, e))
			} else {
				cells = append(cells, notRun)
			}
		}
		rows = append(rows, cells)
	}
	return table(header, rows)
}

func (r runs) String() string {
	mean, spread := r.accuracy()
	switch sound := len(r.sound()); {
	case sound == 0:
		return "diverged"
	case len(r) == 1:
		return fmt.Sprintf("%.2f (one seed)", mean)
	case sound == 1:
		return fmt.Sprintf("%.2f (%d diverged)", mean, len(r)-sound)
	case sound == len(r):
		return fmt.Sprintf("%.2f ± %.2f", mean, spread)
	default:
		return fmt.Sprintf("%.2f ± %.2f (%d diverged)", mean, spread, len(r)-sound)
	}
}

// Devices names what the runs ran on.
func (s *study) Devices() (names []string) {
	for _, r := range s.Rows {
		for _, e := range r.entries {
			for _, o := range e.runs {
				names = append(names, o.Device)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Accuracies is the main table.
func (s *study) Accuracies() string {
	return s.byMethod(compared(), func(r *row, _ method, e *entry) string {
		ahead := func(m method) bool { return r.entries[m.name] != nil && r.entries[m.name].runs.mean() > e.runs.mean() }
		if slices.ContainsFunc(compared(), ahead) {
			return e.runs.String()
		}
		return "**" + e.runs.String() + "**"
	})
}

// Seconds is the table of training times.
func (s *study) Seconds() string {
	return s.byMethod(compared(), func(r *row, m method, e *entry) string {
		switch adamW := r.entries[adamWName]; {
		case e.runs.seconds() == 0:
			return "diverged"
		case m.name == adamWName || adamW == nil || adamW.runs.seconds() == 0:
			return fmt.Sprintf("%.1f", e.runs.seconds())
		default:
			return fmt.Sprintf("%.1f (%.2f×)", e.runs.seconds(), e.runs.seconds()/adamW.runs.seconds())
		}
	})
}

// Winners is the table of the searches.
func (s *study) Winners() string {
	tuned := slices.DeleteFunc(compared(), func(m method) bool { return m.name == autoName })
	return s.byMethod(tuned, func(_ *row, m method, e *entry) string { return e.winner(m) })
}

func (e *entry) winner(m method) string {
	mark := map[bool]string{true: "†"}
	text := e.best.rate() + mark[e.rateAtEdge()]
	if e.lowest < e.highest {
		text += fmt.Sprintf(" (%d to %d)", e.lowest, e.highest)
	}
	if m.decays() {
		tried := strings.Trim(fmt.Sprint(slices.Sorted(slices.Values(e.decays))), "[]")
		text += fmt.Sprintf("; λ %g%s (%s)", e.best.decay, mark[e.decayAtEdge()], strings.ReplaceAll(tried, " ", ", "))
	}
	return text
}

// Budgets is the table of the tasks.
func (s *study) Budgets() string {
	var rows [][]string
	for _, r := range s.Rows {
		rows = append(rows, []string{
			r.Name, fmt.Sprint(r.Batch), fmt.Sprint(r.steps(1)), fmt.Sprint(r.steps(1) * r.Batch), fmt.Sprint(r.Validation), fmt.Sprint(r.Memory),
		})
	}
	return table([]string{"task", "batch", "steps", "sample gradients", "validation rows", "L-BFGS pairs"}, rows)
}

// Races is the table of the times to AdamW's accuracy.
func (s *study) Races() string {
	var rows [][]string
	for _, r := range s.Rows {
		if r.race == nil {
			continue
		}
		adamW := r.entries[adamWName].runs
		ratio := "not reached"
		if r.race.reaches(adamW.mean()) {
			ratio = fmt.Sprintf("%.2f", r.race.seconds()/adamW.seconds())
		}
		rows = append(rows, []string{
			r.Name, adamW.String(), fmt.Sprintf("%.1f", adamW.seconds()),
			fmt.Sprintf("%d of %d", r.race[0].Gradients/int64(r.Batch), r.steps(1)), r.race.String(), fmt.Sprintf("%.1f", r.race.seconds()), ratio,
		})
	}
	return table([]string{"task", "AdamW's accuracy", "seconds", "auto's steps", "accuracy", "seconds", "ratio of seconds"}, rows)
}
