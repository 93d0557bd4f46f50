package table

import (
	"slices"
	"strconv"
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

func (f *File) isKey(column int) bool {
	const telling = 20 // rows
	if slices.Contains([]string{"id", "index", "rowid", "rownames"}, fold(f.names[column])) {
		return true
	}
	if len(f.sample) < telling {
		return false
	}
	first := 0
	for i, r := range f.sample {
		if column >= len(r.cells) {
			return false
		}
		n, err := strconv.Atoi(strings.TrimSpace(r.cells[column]))
		if i == 0 {
			first = n
		}
		if err != nil || n != first+i {
			return false
		}
	}
	return true
}

// TextColumns lists the columns that cannot be features, other than an index.
func (f *File) TextColumns() (names []string) {
	for c, name := range f.names {
		if !f.spare[c] && !f.IsNumeric(c) {
			names = append(names, name)
		}
	}
	return names
}

// LikelyLabel guesses the column of classes, for a person to confirm. It is empty if none looks like one.
func (f *File) LikelyLabel() string {
	usual := []string{"y", "digit", "category", "species", "outcome", "diagnosis", "survived", "result"}
	last := len(f.names) - 1
	best, bestScore := "", 0
	for c, name := range f.names {
		score := 0
		switch {
		case f.spare[c]:
		case isLabelName(fold(name)):
			score = 5
		case slices.Contains(usual, fold(name)) && f.looksLikeClasses(c):
			score = 4
		case c == last && f.looksLikeClasses(c):
			score = 2
		case c <= 1 && (c == 0 || f.spare[0] || f.isKey(0)) && f.looksLikeClasses(c):
			score = 1
		}
		if !f.spare[c] && !f.IsNumeric(c) && f.looksLikeClasses(c) {
			score += 2
		}
		if score > 0 && score >= bestScore {
			best, bestScore = name, score
		}
	}
	return best
}

// looksLikeClasses reports whether the first rows repeat a few words or whole numbers.
func (f *File) looksLikeClasses(column int) bool {
	cells, distinct := f.firstCells(column), map[string]bool{}
	for _, cell := range cells {
		name := className(cell)
		if isNumber(name) && strings.ContainsAny(name, ".,") {
			return false
		}
		distinct[name] = true
	}
	return len(distinct) <= max(2, len(cells)/2) && (len(distinct) > 1 || !f.IsNumeric(column))
}
