package predict

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/nntrain/nntrain/internal/metrics"
)

const (
	screenWidth = 120
	longestName = 24
	mostTaken   = 3 // mistakes listed for a class
)

// Text is a table of the classes that have samples, and the confusion matrix if it fits on a screen.
func (t *Tally) Text() string {
	text := t.classTable()
	if absent := len(t.classes) - len(t.present()); absent > 0 {
		text += fmt.Sprintf("No samples of %d of the %d classes.\n", absent, len(t.classes))
	}
	for _, numbered := range []bool{false, true} {
		if matrix, fits := t.matrixTable(numbered); fits {
			return text + "\nconfusion matrix: a row a true class, a column a predicted one\n" + matrix
		}
	}
	return text + "The whole confusion matrix is too wide for a screen; --json has it.\n"
}

func (t *Tally) present() (classes []int) {
	for class, samples := range t.actual {
		if samples > 0 {
			classes = append(classes, class)
		}
	}
	return classes
}

func (t *Tally) classTable() string {
	rows, scores := [][]string{{"class", "samples", "accuracy", "precision"}}, t.ByClass()
	tails := []string{"most often taken for"}
	for _, class := range t.present() {
		s := scores[class]
		rows = append(rows, []string{t.name(class), strconv.Itoa(s.Samples), percent(s.Accuracy), percent(s.Precision)})
		var taken []string
		others := t.mistakes(class)
		for _, other := range others[:min(len(others), mostTaken)] {
			taken = append(taken, fmt.Sprintf("%s (%d)", t.name(other), t.confusion[class][other]))
		}
		tails = append(tails, strings.Join(taken, ", "))
	}
	var text strings.Builder
	for i, line := range align(rows) {
		text.WriteString(strings.TrimRight(line+"  "+tails[i], " ") + "\n")
	}
	return text.String()
}

// matrixTable leaves out the classes that never occur. If numbered, it heads the columns by number, not by name.
func (t *Tally) matrixTable(numbered bool) (text string, fits bool) {
	var shown []int
	for class := range t.classes {
		if t.actual[class]+t.predicted[class] > 0 {
			shown = append(shown, class)
		}
	}
	if len(shown) > screenWidth {
		return "", false
	}
	rows := [][]string{{""}}
	for i, class := range shown {
		heading, row := t.name(class), []string{t.name(class)}
		if numbered {
			heading = fmt.Sprintf("#%d", i+1)
			row[0] = fmt.Sprintf("%-3s %s", heading, row[0])
		}
		for _, other := range shown {
			cell := "."
			if count := t.confusion[class][other]; count > 0 {
				cell = strconv.Itoa(count)
			}
			row = append(row, cell)
		}
		rows[0] = append(rows[0], heading)
		rows = append(rows, row)
	}
	lines := align(rows)
	return strings.Join(lines, "\n") + "\n", utf8.RuneCountInString(lines[0]) <= screenWidth
}

func (t *Tally) name(class int) string { return shortName(t.classes[class]) }

// shortName is a user's name for something, cut short and without control codes.
func shortName(text string) string {
	name := []rune(text)
	for i, r := range name {
		if unicode.IsControl(r) {
			name[i] = ' '
		}
	}
	if len(name) > longestName {
		name = slices.Concat(name[:longestName/2], []rune("…"), name[len(name)-longestName/2+1:])
	}
	return string(name)
}

func percent(fraction metrics.Number) string {
	if !fraction.Finite() {
		return "-"
	}
	return fmt.Sprintf("%.2f%%", 100*fraction)
}

// align sets the first column flush left, and the others flush right.
func align(rows [][]string) []string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for c, cell := range row {
			widths[c] = max(widths[c], utf8.RuneCountInString(cell))
		}
	}
	lines := make([]string, len(rows))
	for i, row := range rows {
		lines[i] = fmt.Sprintf("%-*s", widths[0], row[0])
		for c, cell := range row[1:] {
			lines[i] += fmt.Sprintf("  %*s", widths[c+1], cell)
		}
	}
	return lines
}
