package table

import (
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/nntrain/nntrain/internal/dataset"
)

const maxFreeText = 16 << 10 // bytes of a cell of text that are used

// typed reads the cells of one feature whose column has a type.
type typed struct {
	dataset.Type
	names map[string]string // of a category: how className spells the cells seen so far
}

// newTyped lets the first rows settle the order of day and month, if the type leaves it open.
func (f *File) newTyped(t dataset.Type, column int) typed {
	if t == dataset.Date {
		t = f.surveyHead(column).dateType()
	}
	return typed{Type: t, names: map[string]string{}}
}

// readTyped fills feature i of the row from its cell.
func (f *File) readTyped(i int, r record) (err error) {
	switch t, cell := &f.types[i], r.cells[f.features[i]]; {
	case t.Type == dataset.Numeric, t.Type == dataset.Boolean:
		f.values[i], err = f.readNumber(cell, t.Type)
	case t.IsDate():
		f.values[i], err = readDate(cell, t.Type)
	default:
		name, known := t.names[cell]
		if !known {
			if !utf8.ValidString(cell) {
				f.noteOnce("line %d is not UTF-8, and is read as Windows-1252: %s. If that looks wrong, save the file as UTF-8", r.line, quote(cell))
			}
			name = t.spell(cell)
		}
		f.texts[i] = name
	}
	return err
}

// spell gives a category or a text in the one form that encoders see, and in memory of its own.
func (t *typed) spell(cell string) (name string) {
	const mostRemembered = 1 << 14
	switch {
	case isMissing(cell):
		return ""
	case t.Type == dataset.Text:
		return strings.Clone(shorten(strings.Join(strings.Fields(tidy(cell)), " "), maxFreeText))
	}
	if name = strings.Clone(shorten(className(cell), maxCell)); len(t.names) < mostRemembered && len(cell) <= maxCell {
		t.names[strings.Clone(cell)] = name
	}
	return name
}

func shorten(text string, most int) string {
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "")
}

func (f *File) readNumber(cell string, t dataset.Type) (float64, error) {
	if cell == "" {
		return math.NaN(), nil
	}
	value, err := f.numbers.read(cell)
	if err == nil {
		return value, nil
	}
	if lacksNumber(cell) {
		return math.NaN(), nil
	}
	if t == dataset.Boolean {
		switch strings.ToLower(tidy(cell)) {
		case "yes", "y", "t":
			return 1, nil
		case "no", "n", "f":
			return 0, nil
		}
		return 0, fmt.Errorf("%s is neither true nor false", quote(cell))
	}
	return 0, err
}

// lacksNumber reports whether a cell marks a missing value among numbers or dates. Among categories, most of these
// words are values.
func lacksNumber(cell string) bool {
	switch strings.ToLower(strings.TrimSpace(cell)) {
	case "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "nil", `\n`, "?", "-", "--", "–", "—", ".", "..", "missing", "unknown",
		"inf", "+inf", "-inf", "infinity", "-infinity", "0000-00-00", "0000-00-00 00:00:00",
		"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!":
		return true
	}
	return false
}

func readDate(cell string, t dataset.Type) (float64, error) {
	m, ok := parseDate(cell)
	switch {
	case !ok && lacksNumber(cell):
		return math.NaN(), nil
	case !ok:
		return 0, fmt.Errorf("%s is not a date; write it as 2024-04-03 or 2024-04-03 14:30:00", quote(cell))
	case t == dataset.Date && m.ambiguous():
		return 0, fmt.Errorf("%s may have the day or the month first; write it as 2024-04-03, or train with date-dmy or date-mdy in data.columns", quote(cell))
	case t == dataset.DateDMY && math.IsNaN(m.dayFirst):
		return 0, fmt.Errorf("%s has the month first, and the column has the day first", quote(cell))
	case t == dataset.DateMDY && math.IsNaN(m.monthFirst):
		return 0, fmt.Errorf("%s has the day first, and the column has the month first", quote(cell))
	case t == dataset.DateMDY || math.IsNaN(m.dayFirst):
		return m.monthFirst, nil
	}
	return m.dayFirst, nil
}

// readWeight gives 1 if the file has no column of weights.
func (f *File) readWeight(r record) (float64, error) {
	if f.weight < 0 {
		return 1, nil
	}
	weight, err := f.numbers.read(r.cells[f.weight])
	if err == nil && (weight < 0 || weight > math.MaxFloat32) {
		err = fmt.Errorf("%g is negative or beyond 3.4e38", weight)
	}
	if err != nil {
		return 0, f.cellError(r, f.weight, fmt.Errorf("%w; data.weight needs a number ≥ 0 in every row", err))
	}
	return weight, nil
}
