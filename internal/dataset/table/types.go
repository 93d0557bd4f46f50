package table

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
)

// Ignore stands in place of the type of a column that is not a feature.
const Ignore dataset.Type = "ignore"

// Typed is a column, by name or number, and its type.
type Typed struct {
	Name string
	Type dataset.Type
}

// codeName matches the names of numbers that measure nothing.
var codeName = regexp.MustCompile(`(?i)(^|[ _.-])(zip|(zip|post|postal)[ _.-]?code)$`)

// Guess tells the column's type from its cells. If that is Ignore, it says why.
func (c *Column) Guess() (t dataset.Type, why string) {
	const few, telling, wordy = 20, 20, 2 // values; rows; spaces in a cell
	filled, numbers, dates, values := c.filled(), c.numbers(), c.dates(), len(c.values)
	unique := c.counted >= telling && 20*values >= 19*c.counted
	switch {
	case c.counted == 0:
		return Ignore, "it is empty"
	case c.IsKey:
		return Ignore, "an identifier"
	case filled == 0:
		return dataset.Category, ""
	case c.cells[truth] == filled:
		return dataset.Boolean, ""
	case dates == filled && c.dateType() == dataset.Date && c.cells[eitherFirst] > 0 && c.cells[dayFirst] == 0:
		return Ignore, c.example[eitherFirst].cell + " may have the day or the month first: say date-dmy or date-mdy"
	case dates == filled && c.cells[dayFirst] > 0 && c.cells[monthFirst] > 0:
		return Ignore, fmt.Sprintf("dates in two orders, as %s and %s", c.example[dayFirst].cell, c.example[monthFirst].cell)
	case dates == filled:
		return c.dateType(), ""
	case 10*dates >= 9*filled && values > few:
		odd := slices.MaxFunc([]example{c.example[word], c.example[whole], c.example[fraction], c.example[zeroLed], c.example[truth]},
			func(a, b example) int { return a.line - b.line })
		return Ignore, fmt.Sprintf("dates, but for %s on line %d", odd.cell, odd.line)
	case numbers == filled && (c.cells[fraction] > 0 || unique || c.cells[zeroLed] == 0 && !codeName.MatchString(c.Name) && !keyName.MatchString(c.Name)),
		numbers < filled && 20*numbers >= 19*filled && (values > few || c.cells[fraction] > 0): // reading names the stray cell
		return dataset.Numeric, ""
	case c.spaces >= wordy*filled && values > few && 4*values > c.counted:
		return dataset.Text, ""
	case unique:
		return Ignore, "an identifier, as nearly every row has another value"
	}
	return dataset.Category, ""
}

// dateType is Date unless the cells show whether the day or the month comes first.
func (c *Column) dateType() dataset.Type {
	switch day, month := c.cells[dayFirst] > 0, c.cells[monthFirst] > 0; {
	case day && !month:
		return dataset.DateDMY
	case month && !day:
		return dataset.DateMDY
	}
	return dataset.Date
}

// Missing counts the cells that a feature of the given type takes for missing.
func (c *Column) Missing(t dataset.Type) int {
	if t.IsText() {
		return c.cells[gap]
	}
	return c.count(gap, noValue)
}

// IsConstant reports whether all cells are the same.
func (c *Column) IsConstant() bool { return len(c.values) == 1 && c.cells[gap] == 0 }

// IsAmount reports whether the column, as a label, is rather a number to predict than a class.
func (c *Column) IsAmount() bool {
	const few = 20 // values
	if c.numbers() < c.filled()/2+1 || c.cells[zeroLed] > 0 || c.cells[fraction] == 0 && c.numbers() < c.filled() && len(c.values) <= few {
		return false
	}
	counts := map[float64]int{}
	for cell, seen := range c.values {
		if value, ok := anyMark(cell); ok {
			counts[value] += seen.count
		}
	}
	if c.cells[fraction] > 0 {
		return len(counts) > 2
	}
	// Many classes are numbered from 0 or 1, and each has a fair share of the rows, where an amount has rare values.
	numbered, rarest, commonest := true, c.counted, 0
	for value, count := range counts {
		numbered, rarest, commonest = numbered && value >= 0 && value <= float64(len(counts)), min(rarest, count), max(commonest, count)
	}
	name := fold(c.Name)
	called := name != "target" && isLabelName(name) && 2*len(counts) <= c.counted
	if len(counts) <= few { // ten rows of ten prices are no ten classes
		return !numbered && !called && len(counts) > 4 && 2*len(counts) > c.counted
	}
	return !called && (!numbered || rarest < 2 || 4*rarest < commonest)
}

// Roles is what the user has said of a table's columns, beside its labels.
type Roles struct {
	Ignore, Categorical []string
	Types               []Typed // the two lists override it
	Weight              string
}

// Assign is Describe for a table whose columns have types. It calls survey if roles leave a type open.
func (f *File) Assign(labels []string, roles Roles, survey func() ([]*Column, error)) (Schema, error) {
	given, err := f.givenTypes(roles)
	if err != nil {
		return Schema{}, err
	}
	ignore := slices.Clone(roles.Ignore)
	for c, name := range f.names {
		if labels == nil && given[name] == Ignore && !f.spare[c] { // so that it is not taken for the label
			ignore = append(ignore, name)
		}
	}
	s, err := f.Describe(labels, ignore)
	if err != nil {
		return s, err
	}
	if roles.Weight != "" {
		c, err := f.Position("data.weight", roles.Weight)
		if err != nil {
			return s, err
		}
		if s.Weight = f.names[c]; slices.Contains(s.AllLabels(), s.Weight) {
			return s, f.errorf("%q is both in data.label and in data.weight", s.Weight)
		}
	}
	if err := f.completeTypes(s.Features(), given, survey); err != nil {
		return s, err
	}
	for _, name := range s.Features() {
		if given[name] == Ignore {
			s.Ignored = append(s.Ignored, name)
		} else {
			s.Types = append(s.Types, given[name])
		}
	}
	if s.Types == nil {
		return s, f.errorf("there is no column of features beside the label %q: all others are identifiers, empty or ignored", s.AllLabels()[0])
	}
	return s, nil
}

// givenTypes goes by the file's own names.
func (f *File) givenTypes(roles Roles) (map[string]dataset.Type, error) {
	given, find, all := map[string]dataset.Type{}, newFinder(f.names), slices.Clone(roles.Types)
	for _, name := range roles.Categorical {
		all = append(all, Typed{name, dataset.Category})
	}
	for i, column := range all {
		c, err := find.chosen(column.Name)
		switch {
		case err == nil:
			given[f.names[c]] = column.Type
		case i >= len(roles.Types):
			return nil, f.errorf("data.categorical: %w", err)
		case column.Type != Ignore:
			return nil, f.errorf("data.columns: %w", err)
		}
	}
	return given, nil
}

// completeTypes guesses the types that are not given, and settles the order of day and month.
func (f *File) completeTypes(features []string, given map[string]dataset.Type, survey func() ([]*Column, error)) error {
	open := map[string]bool{}
	for _, name := range features {
		if given[name] == "" || given[name] == dataset.Date && f.surveyHead(slices.Index(f.names, name)).count(dayFirst, monthFirst, eitherFirst) > 0 {
			open[name] = true
		}
	}
	if len(open) == 0 {
		return nil
	}
	columns, err := survey()
	for _, c := range columns {
		switch t, why := c.Guess(); {
		case !open[c.Name]:
		case given[c.Name] == dataset.Date:
			given[c.Name] = c.dateType()
		case t == Ignore:
			f.notef("%q is not used: %s. data.columns can give it a type", c.Name, why)
			fallthrough
		default:
			given[c.Name] = t
		}
	}
	return err
}
