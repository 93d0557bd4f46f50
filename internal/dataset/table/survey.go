package table

import (
	"context"
	"errors"
	"io"
	"math"
	"strings"
)

// Column is what a Survey has seen in a column.
type Column struct {
	Name  string
	IsKey bool // as in Keys

	position int
	likeness int // to a label, by its name and place; a column of text gains more

	cells   [formCount]int
	example [formCount]example // the first of each form
	spaces  int                // in the words
	values  map[string]*tally  // the first few that differ
	counted int                // the cells behind values, which stops counting once it is full
}

// form is what a cell looks like.
type form int

const (
	gap     form = iota // missing, whatever the column holds
	noValue             // missing if the column holds numbers or dates, as "none" is
	whole
	fraction
	zeroLed // a whole number with zeros before it
	truth
	anyDate
	dayFirst
	monthFirst
	eitherFirst
	word
	formCount
)

type example struct {
	cell string
	line int
}

type tally struct {
	form  form
	count int
}

func formOf(cell string) form {
	if isMissing(cell) {
		return gap
	}
	if value, ok := anyMark(cell); ok {
		text := strings.TrimSpace(cell)
		_, isCount := digits(text)
		switch {
		case value != math.Trunc(value):
			return fraction
		case isCount && len(text) > 1 && text[0] == '0':
			return zeroLed
		case text[0]|' ' == 't' || text[0]|' ' == 'f':
			return truth
		}
		return whole
	}
	switch m, isDate := parseDate(cell); {
	case lacksNumber(cell):
		return noValue
	case !isDate:
		return word
	case m.ambiguous():
		return eitherFirst
	case math.IsNaN(m.monthFirst):
		return dayFirst
	case math.IsNaN(m.dayFirst):
		return monthFirst
	}
	return anyDate
}

func (c *Column) add(cell string, line, mostValues int) {
	const plainlyAmounts = 256 // values, with a fraction among them
	var kind form
	if len(c.values) >= mostValues || len(c.values) >= plainlyAmounts && c.cells[fraction] > c.cells[word] {
		kind = formOf(cell)
	} else if seen := c.values[cell]; seen != nil {
		kind, seen.count, c.counted = seen.form, seen.count+1, c.counted+1
	} else if kind = formOf(cell); kind != gap {
		c.values[strings.Clone(cell[:min(len(cell), maxCell)])], c.counted = &tally{kind, 1}, c.counted+1
	}
	if c.cells[kind]++; c.cells[kind] == 1 {
		c.example[kind] = example{quote(cell), line}
	}
	if kind == word {
		c.spaces += strings.Count(strings.TrimSpace(cell), " ")
	}
}

func (c *Column) count(kinds ...form) (n int) {
	for _, f := range kinds {
		n += c.cells[f]
	}
	return n
}

func (c *Column) numbers() int { return c.count(whole, fraction, zeroLed, truth) }
func (c *Column) dates() int   { return c.count(anyDate, dayFirst, monthFirst, eitherFirst) }
func (c *Column) filled() int  { return c.numbers() + c.dates() + c.cells[word] }

// surveyHead describes a column from the first rows alone.
func (f *File) surveyHead(position int) *Column {
	c := &Column{values: map[string]*tally{}}
	for _, cell := range f.firstCells(position) {
		c.add(cell, 0, headRecords)
	}
	return c
}

// Survey reads the parts of a table, or a good part of a huge one, and describes the columns other than an index.
func Survey(ctx context.Context, paths []string, options Options) (columns []*Column, err error) {
	budget := 1 << 26 // cells
	for len(paths) > 0 && budget > 0 {
		var f *File
		if f, paths, err = OpenFirst(paths, options); errors.Is(err, ErrNoRows) && columns != nil {
			break
		} else if err != nil {
			return nil, err
		}
		if columns == nil {
			columns = f.newColumns()
		}
		err = f.survey(ctx, columns, &budget)
		if _ = f.Close(); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// OpenFirst opens the first of some parts that has rows, and returns those after it.
func OpenFirst(paths []string, options Options) (f *File, rest []string, err error) {
	for f, err = Open(paths[0], options); errors.Is(err, ErrNoRows) && len(paths) > 1; f, err = Open(paths[0], options) {
		paths = paths[1:]
	}
	return f, paths[1:], err
}

func (f *File) survey(ctx context.Context, columns []*Column, budget *int) error {
	const mostValues, mostHeld = 1 << 15, 1 << 20
	find, most := newFinder(f.names), min(mostValues, mostHeld/max(len(columns), 1))
	for _, c := range columns {
		if position, err := find.one(c.Name); err == nil {
			c.position = position
		} else if c.position >= len(f.names) || f.header != nil && !strings.HasPrefix(c.Name, "column ") && len(find.all(c.Name)) == 0 {
			c.position = -1
		}
	}
	for ; *budget > 0; *budget -= len(f.names) {
		r, err := f.nextRecord()
		if errors.Is(err, io.EOF) {
			break
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		for _, c := range columns {
			if c.position >= 0 {
				c.add(r.cells[c.position], r.line, most)
			}
		}
	}
	return nil
}
