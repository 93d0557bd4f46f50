package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
)

//go:embed page.md.tmpl
var pageTemplate string

const pageFile = "measurements/optimizers.md"

// write makes the page in dir, and its plot in dir/images.
func (s *study) write(dir string) error {
	page, err := template.New("page").Funcs(template.FuncMap{"join": strings.Join}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	var text bytes.Buffer
	if err := page.Execute(&text, s); err != nil {
		return err
	}
	if err := s.writePlot(filepath.Join(dir, "images", "results-loss.svg")); err != nil {
		return err
	}
	return replaceFile(filepath.Join(dir, pageFile), text.Bytes())
}

// table is Markdown.
func table(header []string, rows [][]string) string {
	if len(rows) == 0 {
		return "Not run."
	}
	var lines []string
	for _, cells := range append([][]string{header, slices.Repeat([]string{"---"}, len(header))}, rows...) {
		lines = append(lines, "| "+strings.Join(cells, " | ")+" |")
	}
	return strings.Join(lines, "\n")
}

// byMethod has a row for each task of the groups, and a column for each of their methods that keep accepts.
func (s *study) byMethod(groups []group, keep func(method) bool, cell func(*row, *entry) string) (header []string, rows [][]string) {
	chosen := slices.DeleteFunc(slices.Clone(s.Rows), func(r *row) bool { return !slices.Contains(groups, r.Group) })
	header = []string{"task"}
	for _, r := range chosen {
		for _, m := range r.methods {
			if keep(m) && !slices.Contains(header, m.name) {
				header = append(header, m.name)
			}
		}
	}
	for _, r := range chosen {
		cells := make([]string, len(header))
		for i, name := range header {
			if e := r.entries[name]; e != nil {
				cells[i] = cell(r, e)
			}
		}
		cells[0], rows = r.Name, append(rows, cells)
	}
	return header, rows
}

// figure is the test error as the page has it: the RMSE, or the accuracy in percent.
func (r *row) figure(all runs) string {
	mean, spread := all.test()
	switch {
	case math.IsInf(mean, 1):
		return "diverged"
	case r.Group == images:
		return fmt.Sprintf("%.2f ± %.2f", 100*(1-mean), 100*spread)
	}
	digits := max(0, 2-int(math.Floor(math.Log10(max(mean, 1e-9)))))
	return fmt.Sprintf("%.*f ± %.*f", digits, mean, digits, spread)
}

// best is the name of the method with the least mean test error.
func (r *row) best() (name string) {
	for _, m := range r.methods {
		e := r.entries[m.name]
		if e != nil && (name == "" || e.runs.testMean() < r.entries[name].runs.testMean()) {
			name = m.name
		}
	}
	return name
}

func (s *study) testErrors(g group) (header []string, rows [][]string) {
	return s.byMethod([]group{g}, func(method) bool { return true }, func(r *row, e *entry) string {
		if e == r.entries[r.best()] {
			return "**" + r.figure(e.runs) + "**"
		}
		return r.figure(e.runs)
	})
}

// ratio is a method's mean test error over Kronecker's, or empty if either has not run.
func (r *row) ratio(name string) string {
	own, other := r.entries[kroneckerName], r.entries[name]
	if own == nil || other == nil {
		return ""
	}
	return fmt.Sprintf("%.2f", other.runs.testMean()/own.runs.testMean())
}

func (s *study) regression(g group) string {
	header, rows := s.testErrors(g)
	for i, cells := range rows {
		r := s.Rows[slices.IndexFunc(s.Rows, func(r *row) bool { return r.Name == cells[0] })]
		rows[i] = append(cells, r.ratio(adamName), r.ratio(soapName))
	}
	return table(append(header, "AdamW over Kronecker", "SOAP over Kronecker"), rows)
}

// TunedOn, Unseen, Ablation and Images are the tables of test errors.
func (s *study) TunedOn() string  { return s.regression(tunedOn) }
func (s *study) Unseen() string   { return s.regression(unseen) }
func (s *study) Ablation() string { return table(s.testErrors(ablation)) }
func (s *study) Images() string   { return table(s.testErrors(images)) }

// Losses lists the tasks on which another method is ahead of Kronecker.
func (s *study) Losses() (lines []string) {
	for _, r := range s.Rows {
		own := r.entries[kroneckerName]
		var ahead []string
		for _, m := range r.methods {
			e := r.entries[m.name]
			if own == nil || e == nil || r.Group == ablation || e.runs.testMean() >= own.runs.testMean() {
				continue
			}
			mean, spread := e.runs.test()
			if ownMean, ownSpread := own.runs.test(); ownMean-mean < max(spread, ownSpread) {
				m.name += " (within the seeds' spread)"
			}
			ahead = append(ahead, m.name)
		}
		if len(ahead) > 0 {
			lines = append(lines, r.Name+": behind "+strings.Join(ahead, "; "))
		}
	}
	return lines
}

// Devices names what the runs ran on.
func (s *study) Devices() (names []string) {
	for _, r := range s.Rows {
		for _, e := range r.entries {
			if e != nil {
				names = append(names, e.runs[0].Device)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Winners is the table of the searches.
func (s *study) Winners() string {
	return table(s.byMethod([]group{tunedOn, unseen, images}, func(m method) bool { return m.tries > 0 }, func(r *row, e *entry) string {
		text := fmt.Sprint("2^", e.exponent)
		if r.Group != images {
			text += fmt.Sprint(", ", e.batch)
		}
		return text + fmt.Sprintf(" (%d)", e.tried) + map[bool]string{true: " †"}[e.open]
	}))
}

// Budgets is the table of the tasks of images.
func (s *study) Budgets() string {
	var rows [][]string
	for _, r := range s.Rows {
		if r.Group != images {
			continue
		}
		var decays []string
		for _, m := range r.methods {
			if m.settings.Schedule != "" {
				decays = append(decays, fmt.Sprint(m.name, " ", m.settings.WeightDecay))
			}
		}
		rows = append(rows, []string{r.Name, fmt.Sprint(r.Batch), fmt.Sprint(r.Gradients), fmt.Sprint(r.Validation), strings.Join(decays, ", ")})
	}
	return table([]string{"task", "batch", "sample gradients", "validation rows", "weight decay"}, rows)
}

// Races is the table of the times to Adam's error.
func (s *study) Races() string {
	var rows [][]string
	for _, r := range s.Rows {
		if r.race == nil {
			continue
		}
		adam, own, ratio := r.race.adam, r.race.kronecker, "not reached"
		if r.race.reached {
			ratio = fmt.Sprintf("%.2f", own.seconds()/adam.seconds())
		}
		rows = append(rows, []string{
			r.Name, r.figure(adam), fmt.Sprintf("%.2f", adam.seconds()),
			fmt.Sprint(own[0].Gradients), r.figure(own), fmt.Sprintf("%.2f", own.seconds()), ratio,
		})
	}
	return table([]string{"task", "AdamW's error", "seconds", "Kronecker's sample gradients", "error", "seconds", "ratio of seconds"}, rows)
}

// Step is the sentence on the time of a step, or empty.
func (s *study) Step() string {
	if len(s.steps) == 0 {
		return ""
	}
	own, sgd := s.steps[kroneckerName].seconds(), s.steps[sgdName].seconds()
	return fmt.Sprintf("On `lenet` at batch %d, the first %d steps of Kronecker take %.2f s and those of SGD %.2f s: a ratio of %.2f.\nThese are medians of %d turns.",
		timedBatch, s.steps[sgdName][0].Gradients/timedBatch, own, sgd, own/sgd, timedTurns)
}
