package dataset

import (
	"math"
	"slices"
)

// Type says what a column of a table holds.
type Type string

// The types of column. A date is its seconds since 1970 in UTC, and a boolean 0 or 1.
const (
	Numeric  Type = "number"
	Boolean  Type = "boolean"
	Date     Type = "date"
	DateDMY  Type = "date-dmy" // 03/04/2024 is the 3rd of April
	DateMDY  Type = "date-mdy" // or the 4th of March
	Category Type = "category"
	Text     Type = "text"
)

// Types lists them all.
func Types() []Type { return []Type{Numeric, Category, Boolean, Date, DateDMY, DateMDY, Text} }

// IsText reports whether a Row has the column among its Texts.
func (t Type) IsText() bool { return t == Category || t == Text }

// IsDate reports whether t is one of the three types of date.
func (t Type) IsDate() bool { return t == Date || t == DateDMY || t == DateMDY }

// Column describes one of the features of a Table whose columns have types.
type Column struct {
	Type  Type
	Texts []string // of a category or text, whose raw value is an index into them
}

// Read gives a sample as it is encoded. It reuses the slices of row.
func (s *Samples) Read(row *Row, i int) {
	if size := s.Shape.Size(); len(row.Values) != size || len(row.Texts) != len(s.Columns) {
		row.Values, row.Texts = make([]float64, size), make([]string, len(s.Columns))
	}
	s.Features.Read(row.Values, i)
	for c := range s.Columns {
		if texts := s.Columns[c].Texts; texts != nil {
			row.Texts[c] = texts[int(row.Values[c])]
		}
	}
	if row.fold = 0; s.folds != nil {
		row.fold = int(s.folds[i])
	}
}

// Sparse gives a sample as its file has it, if that is a sparse row.
func (s *Samples) Sparse(i int) (indices []int32, values []float64, ok bool) {
	features, ok := s.Features.(sparseFeatures)
	if ok {
		indices, values = features.Row(i)
	}
	return indices, values, ok
}

// column copies one feature of every row.
func (s *Samples) column(c int) []float64 {
	if d, ok := s.Features.(*onDisk); ok {
		return d.columns(c, 1)[0]
	}
	values, row := make([]float64, s.Len()), make([]float64, s.Shape.Size())
	table, inMemory := s.Features.(Table)
	for i := range values {
		if inMemory {
			row = table[i]
		} else {
			s.Features.Read(row, i)
		}
		values[i] = row[c]
	}
	return values
}

// FirstNotNumeric finds a column that holds anything but numbers, or has a missing one.
func (s *Samples) FirstNotNumeric() (column int, found bool) {
	if c := slices.IndexFunc(s.Columns, func(c Column) bool { return c.Type.IsText() || c.Type.IsDate() }); c >= 0 {
		return c, true
	}
	var row Row
	for i := range s.Len() {
		if s.Read(&row, i); slices.ContainsFunc(row.Values, math.IsNaN) {
			return slices.IndexFunc(row.Values, math.IsNaN), true
		}
	}
	return 0, false
}

// Group is the inputs that a column has become.
type Group struct {
	Name         string
	First, Count int
}

// Groups has an entry for each of the named features that has an effect.
func (p Preprocessor) Groups(names []string) (groups []Group) {
	if !p.Expands() {
		for c, name := range names {
			groups = append(groups, Group{name, c, 1})
		}
		for _, e := range p.Encoders {
			if e.Kind == Constant && e.Column < len(groups) {
				groups[e.Column].Count = 0
			}
		}
		return slices.DeleteFunc(groups, func(g Group) bool { return g.Count == 0 })
	}
	at := 0
	for i, e := range p.Encoders {
		if i == 0 || e.Column != p.Encoders[i-1].Column {
			groups = append(groups, Group{Name: names[e.Column], First: at})
		}
		groups[len(groups)-1].Count, at = groups[len(groups)-1].Count+e.Width(), at+e.Width()
	}
	return groups
}

// NonZeros estimates, from some of the rows, how many of the encoded values are not zero.
func (p Preprocessor) NonZeros(s *Samples) int64 {
	const enough = 256
	var room workspace
	var sparse SparseRow
	count, rows := 0, min(s.Len(), enough)
	for i := range rows {
		indices, _ := sparse.Compress(room.encode(p, s, i*(s.Len()/rows)), p.Encoded(s.Shape))
		count += len(indices)
	}
	return int64(count) * int64(s.Len()) / int64(rows)
}
