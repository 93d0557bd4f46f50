package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// code matches what only looks like a number: 007, 2E1, and 1,000, whose comma may group thousands.
var code = regexp.MustCompile(`^[-+−]?0\d|[eE]\d|,\d{3}$`)

// className spells a label in one way, so that 1, +1 and 1.0 are one class, and so are TRUE and True.
func className(cell string) string {
	text := tidy(cell)
	if _, isCount := digits(text); isCount || code.MatchString(text) {
		return text
	}
	return ByValue(text)
}

// ByValue spells a class by its value if it can be read as a whole number: 007 is 7. Runs of format 1 may have their
// classes so, and a spreadsheet does the same to a file.
func ByValue(class string) string {
	if whole, err := strconv.ParseInt(class, 10, 64); err == nil {
		return strconv.FormatInt(whole, 10)
	}
	if strings.EqualFold(class, "true") || strings.EqualFold(class, "false") {
		return strings.ToLower(class)
	}
	const exact = 1 << 53
	value, ok := plain(strings.ReplaceAll(strings.ReplaceAll(class, ",", "."), "−", "-"), Point)
	if ok && value == math.Trunc(value) && math.Abs(value) < exact {
		return strconv.FormatInt(int64(value), 10)
	}
	return class
}

// class is the label of the latest record, or empty if it is missing. In quotes, NA is text, as in R.
func (f *File) class() (string, error) {
	r, cell := f.latest, f.latest.cells[f.labels[0]]
	switch {
	case !isMissing(cell):
	case !blank(cell) && f.rows.isQuoted(f.labels[0]):
		f.noteOnce("line %d: the label %s is in quotes, so it is a class and not a missing value", r.line, quote(cell))
	case slices.Contains(f.options.Classes, tidy(cell)):
		f.noteOnce("line %d: the label %s is taken for the class of that name, and not for a missing value", r.line, quote(cell))
	default:
		return "", nil
	}
	if len(cell) > maxCell {
		return "", f.cellError(r, f.labels[0], fmt.Errorf("the label is longer than the limit of %d bytes", maxCell))
	}
	return strings.Clone(className(cell)), f.checkEncoding(cell, r.line) // cloned, so that keeping it does not keep the line
}

// AppendTargets adds the numeric labels of the row that Next has just given.
func (f *File) AppendTargets(targets []float64) ([]float64, error) {
	for _, c := range f.labels {
		value, err := f.numbers.read(f.latest.cells[c])
		if err == nil && math.Abs(value) > math.MaxFloat32 {
			err = fmt.Errorf("%g is beyond ±3.4e38", value)
		}
		if err != nil {
			return nil, f.cellError(f.latest, c, fmt.Errorf("%w; regression needs a number as the label of every row", err))
		}
		targets = append(targets, value)
	}
	return targets, nil
}
