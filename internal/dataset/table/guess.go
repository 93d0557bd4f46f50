package table

import (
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

func (f *File) newColumns() (columns []*Column) {
	usual := strings.Fields("y digit category species variety outcome diagnosis survived result churn fraud spam quality")
	for c, name := range f.names {
		if !f.spare[c] {
			columns = append(columns, &Column{Name: name, IsKey: f.isKey(c), position: c, values: map[string]*tally{}})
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

// How much a column is like a label. A usual name outweighs text in the last column.
const (
	isFirst      = 1
	isLast       = 2
	holdsText    = 2
	hasUsualName = 5
	hasLabelName = 8
)

// LikelyLabels lists the columns that look like one of classes, or like an amount, the likeliest first, for a person
// to confirm.
func LikelyLabels(columns []*Column, classes, amounts bool) (names []string) {
	score := func(c *Column) int {
		isText := c.filled() > 2*c.numbers()
		switch asClasses := classes && (c.looksLikeClasses() || c.likeness == hasLabelName); {
		case asClasses && isText:
			return c.likeness + holdsText
		case asClasses:
			return c.likeness
		case amounts && !isText && c.filled() > 0 && !c.IsKey:
			return max(c.likeness, isFirst) // an amount seldom comes first
		}
		return 0
	}
	ranked := slices.DeleteFunc(slices.Clone(columns), func(c *Column) bool { return score(c) == 0 })
	slices.Reverse(ranked) // of equals, the last
	slices.SortStableFunc(ranked, func(a, b *Column) int { return score(b) - score(a) })
	for _, c := range ranked {
		names = append(names, c.Name)
	}
	return names
}

// looksLikeClasses reports whether the column repeats a few words or whole numbers.
func (c *Column) looksLikeClasses() bool {
	const most = 4096
	if len(c.values) > most || c.cells[fraction] > 0 {
		return false
	}
	classes := map[string]bool{}
	for cell := range c.values {
		classes[className(cell)] = true
	}
	return len(classes) <= max(2, c.counted/2) && len(classes) > 1 && c.cells[gap] < c.counted
}
