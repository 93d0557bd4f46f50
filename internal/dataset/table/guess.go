package table

import (
	"context"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

// Keys lists the columns that look as if they number the rows, or name them.
func (f *File) Keys() (names []string) {
	for c, name := range f.names {
		if !f.spare[c] && f.isKey(c) {
			names = append(names, name)
		}
	}
	return names
}

// keyName matches customer_id and PassengerId, but not acid.
var keyName = regexp.MustCompile(`[ _.-](?i:id)$|\p{Ll}I[dD]$`)

func (f *File) isKey(column int) bool {
	const telling = 20 // rows
	if slices.Contains([]string{"id", "index", "rowid", "rownames"}, fold(f.names[column])) {
		return true
	}
	cells := f.firstCells(column)
	return len(cells) >= telling && (countsUp(cells) || keyName.MatchString(f.names[column]) && distinct(cells))
}

// Column is what a Survey has seen in a column.
type Column struct {
	Name     string
	IsKey    bool // as in Keys
	Gaps     int  // cells that are empty, or mark a missing value
	FirstGap int  // its line

	position       int
	numbers, words int
	likeness       int             // to a label, by its name and place; a column of text gains more
	values         map[string]bool // the first few: all words, and numbers where the column may be the label
}

// IsText reports whether most of the column's values are not numbers.
func (c Column) IsText() bool { return c.words > c.numbers }

// IsEmpty reports whether the column has only gaps.
func (c Column) IsEmpty() bool { return c.words+c.numbers == 0 }

// Survey reads on through the file, or through a good part of a huge one, and describes the columns other than
// an index. It takes the place of Next.
func (f *File) Survey(ctx context.Context) ([]Column, error) {
	const enough, mostHeld = 1 << 26, 1 << 20 // cells
	columns := f.newColumns()
	for range enough / len(f.names) {
		r, err := f.nextRecord()
		if errors.Is(err, io.EOF) {
			break
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		for c := range columns {
			columns[c].add(r.cells[columns[c].position], r.line, min(mostClasses, mostHeld/len(columns)))
		}
	}
	return columns, nil
}

func (f *File) newColumns() (columns []Column) {
	usual := strings.Fields("y digit category species variety outcome diagnosis survived result churn fraud spam quality")
	for c, name := range f.names {
		if !f.spare[c] {
			columns = append(columns, Column{Name: name, IsKey: f.isKey(c), position: c, values: map[string]bool{}})
		}
	}
	for i, column := range columns {
		switch name := fold(column.Name); {
		case isLabelName(name):
			columns[i].likeness = hasLabelName
		case slices.Contains(usual, name):
			columns[i].likeness = hasUsualName
		case i == len(columns)-1:
			columns[i].likeness = isLast
		case i == 0, i == 1 && columns[0].IsKey:
			columns[i].likeness = isFirst
		}
	}
	return columns
}

// mostClasses is where a Survey stops counting a column's values.
const mostClasses = 4096

func (c *Column) add(cell string, line, mostValues int) {
	switch {
	case isNumber(cell):
		if c.numbers++; c.likeness == 0 {
			return
		}
	case isMissing(cell):
		if c.Gaps++; c.Gaps == 1 {
			c.FirstGap = line
		}
		return
	default:
		c.words++
	}
	if len(c.values) >= mostValues || len(cell) > maxCell {
		c.values = nil
	} else if c.values != nil && !c.values[cell] {
		c.values[strings.Clone(className(cell))] = true
	}
}

// How much a column is like a label. A usual name outweighs text in the last column.
const (
	isFirst      = 1
	isLast       = 2
	isText       = 2
	hasUsualName = 5
	hasLabelName = 8
)

// LikelyLabels lists the columns that look like one of classes, or of amounts for regression, the likeliest first,
// for a person to confirm.
func LikelyLabels(columns []Column, regression bool) (names []string) {
	score := func(c Column) int {
		switch {
		case regression && (c.IsText() || c.IsEmpty() || c.IsKey):
			return 0
		case regression:
			return max(c.likeness, isFirst) // an amount seldom comes first
		case !c.looksLikeClasses() && c.likeness != hasLabelName:
			return 0
		case c.IsText():
			return c.likeness + isText
		}
		return c.likeness
	}
	ranked := slices.DeleteFunc(slices.Clone(columns), func(c Column) bool { return score(c) == 0 })
	slices.Reverse(ranked) // of equals, the last
	slices.SortStableFunc(ranked, func(a, b Column) int { return score(b) - score(a) })
	for _, c := range ranked {
		names = append(names, c.Name)
	}
	return names
}

// looksLikeClasses reports whether the column repeats a few words or whole numbers.
func (c Column) looksLikeClasses() bool {
	for name := range c.values {
		if isNumber(name) && strings.ContainsAny(ByValue(name), ".,") {
			return false
		}
	}
	filled := c.numbers + c.words
	return len(c.values) <= max(2, filled/2) && len(c.values) > 1 && c.Gaps < filled
}
