package table

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	tellingRun  = 4 // numbers in even steps: 0,1,2,3 is hardly a sample
	tellingRows = 5 // that show what a column holds
)

// hasHeader judges the first record. sure is false if it may as well be the other.
func (o *outline) hasHeader(options Options) (header, sure bool) {
	first := o.records[0]
	if o.repeatsNames(options.Names) {
		return true, true
	}
	numbers, words := 0, 0 // the words above columns of numbers
	for c, cell := range first.cells[:first.filled()] {
		switch name := fold(cell); {
		case isNumber(cell):
			numbers++
		case name != "" && (options.isLabel(name) || isLabelName(name)) && !o.recurs(c):
			return true, true
		case c < o.width && o.numeric[c] && !isMissing(cell):
			words++
		}
	}
	switch {
	case numbers == 0 && (words > 0 || !slices.Contains(o.numeric, true)):
		return true, true
	case words > numbers:
		return true, false
	}
	return o.hasHeaderOfNumbers()
}

func (o Options) isLabel(folded string) bool {
	return slices.ContainsFunc(o.Labels, func(label string) bool { return fold(label) == folded })
}

// repeatsNames reports whether the first record holds all the names, and hardly by chance.
func (o *outline) repeatsNames(names []string) bool {
	const year = 4 // digits
	holdsAll := func(r record) bool {
		cells := map[string]bool{}
		for _, cell := range r.cells {
			cells[tidy(cell)] = true
		}
		return !slices.ContainsFunc(names, func(name string) bool { return !cells[name] })
	}
	telling := len(names) >= tellingRun || slices.ContainsFunc(names, func(name string) bool { return len(name) >= year })
	return telling && holdsAll(o.records[0]) && !slices.ContainsFunc(o.body, holdsAll)
}

// hasHeaderOfNumbers weighs what such names have in common, be they pandas' 0,1,2, years or wavelengths: they are
// in order, often in even steps, and unlike the cells below them.
func (o *outline) hasHeaderOfNumbers() (header, sure bool) {
	first, body := o.records[0], o.body
	const rowsToACopy = 20 // at least, in files that were joined
	if copies := len(o.records) - 1 - len(body); copies*rowsToACopy > len(body) {
		return false, true
	}
	odd, oddWord := 0, false
	for c, cell := range first.cells[:first.filled()] {
		isWord := !isNumber(cell) && !isMissing(cell)
		if isWord && o.recurs(c) {
			return false, true
		}
		if o.standsOut(c) {
			odd, oddWord = odd+1, oddWord || isWord
		}
	}
	numbers := numbersOf(first)
	run, mostlyOdd := evenRun(numbers), len(body) >= tellingRows && 2*odd > first.filled()
	fromZero := run != nil && run[0] == 0 && run[1] == 1
	rare := run != nil && len(body) >= tellingRows && !slices.ContainsFunc(body, func(r record) bool { return len(evenRun(numbersOf(r))) >= len(run) })
	switch {
	case blank(first.cells[0]) && !o.recurs(0) && (fromZero || rare || countsUp(o.below(0)) && distinct(numbers)):
		return true, true // pandas gives its index no name
	case fromZero && len(run) >= tellingRun,
		rare && len(run) >= tellingRun,
		run != nil && oddWord,
		mostlyOdd && inOrder(numbers):
		return true, false
	}
	doubtful := fromZero && len(run) == first.filled() || mostlyOdd && distinct(numbers)
	return false, !doubtful
}

// recurs reports whether the first record's cell occurs again in its column.
func (o *outline) recurs(c int) bool { return slices.Contains(o.below(c), o.records[0].cells[c]) }

// below lists a column's cells after the first record.
func (o *outline) below(c int) (cells []string) {
	for _, r := range o.body {
		if c < len(r.cells) {
			cells = append(cells, r.cells[c])
		}
	}
	return cells
}

// standsOut reports whether the first record's cell is unlike those below it: a word above numbers or above a few
// other words, a whole number above fractions, or a number far from all others.
func (o *outline) standsOut(c int) bool {
	cell, below := o.records[0].cells[c], o.below(c)
	value, ok := anyMark(cell)
	if !ok {
		kinds := len(slices.Compact(slices.Sorted(slices.Values(below))))
		return !isMissing(cell) && (c < o.width && o.numeric[c] || len(below) >= tellingRows && 2*kinds <= len(below))
	}
	hasMark := func(cell string) bool { return strings.ContainsAny(cell, ".,") }
	low, high := math.Inf(1), math.Inf(-1)
	for _, other := range below {
		if x, ok := anyMark(other); ok {
			low, high = min(low, x), max(high, x)
		}
	}
	return low > high || value < low-(high-low) || value > high+(high-low) || !hasMark(cell) && countFunc(below, hasMark) == len(below)
}

// countsUp reports whether cells go up by one.
func countsUp(cells []string) bool {
	start := 0
	for i, cell := range cells {
		n, err := strconv.Atoi(strings.TrimSpace(cell))
		if i == 0 {
			start = n
		}
		if err != nil || n != start+i {
			return false
		}
	}
	return len(cells) > 1
}

// hasRowNames reports whether the rows start with a name that has no heading, as R's write.table gives them.
func (o *outline) hasRowNames(text []byte) bool {
	const telling = 20 // rows
	names := o.below(0)
	return len(o.records[0].cells) == o.width-1 && (startsQuoted(text, o.records[1].line) ||
		countsUp(names) && len(names) >= tellingRows ||
		len(names) >= telling && distinct(names) && !strings.ContainsAny(strings.Join(names, ""), ".,"))
}

func startsQuoted(text []byte, line int) bool {
	for range line - 1 {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	return bytes.HasPrefix(text, []byte(`"`))
}

func numbersOf(r record) (numbers []float64) {
	for _, cell := range r.cells {
		if value, ok := anyMark(cell); ok {
			numbers = append(numbers, value)
		}
	}
	return numbers
}

// evenRun returns the numbers if they go in even steps, or else all but the last or the first, which may name the label.
func evenRun(numbers []float64) []float64 {
	const shortest = 3 // of a part
	even := func(run []float64) bool {
		step := run[1] - run[0]
		for i := 2; i < len(run); i++ {
			if math.Abs(run[i]-run[i-1]-step) > 1e-6*math.Abs(step) {
				return false
			}
		}
		return step != 0
	}
	switch n := len(numbers); {
	case n >= shortest && even(numbers), slices.Equal(numbers, []float64{0, 1}):
		return numbers
	case n > shortest && even(numbers[:n-1]):
		return numbers[:n-1]
	case n > shortest && even(numbers[1:]):
		return numbers[1:]
	}
	return nil
}

func inOrder(numbers []float64) bool {
	falling := slices.IsSortedFunc(numbers, func(a, b float64) int { return cmp.Compare(b, a) })
	return len(numbers) > 1 && distinct(numbers) && (falling || slices.IsSorted(numbers))
}

func distinct[T float64 | string](items []T) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(items)))) == len(items)
}
