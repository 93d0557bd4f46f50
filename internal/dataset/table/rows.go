package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input"
)

// Row is one sample.
type Row struct {
	Line   int
	Number int     // from 1. It counts the rows whose cells are all empty, which Next passes over, but not blank lines
	Label  string  // empty if the file has no label column, or the cell marks a missing value, or in regression
	Weight float64 // 1 if the file has none

	// Unlabelled says that the schema has types, and that the cell of a label marks a missing value.
	Unlabelled bool

	dataset.Row // in the order of Schema.Features; the next row overwrites the slices
}

// nextRecord returns the cells of the next row, which are at least as many as the columns.
func (f *File) nextRecord() (record, error) {
	r, err := f.rows.next()
	for err == nil && (r.line < f.start || f.header != nil && (r.line == f.start || f.skipsCopy(r))) {
		if r.line <= f.start {
			f.rows.seen().emptyRows = 0
		}
		r, err = f.rows.next()
	}
	if f.rows.seen().bareQuote > 0 {
		f.noteOnce("line %d has a quote inside a cell, which is read as part of its text", f.rows.seen().bareQuote)
	}
	if width := len(f.names); err == nil && (len(r.cells) < width || r.filled() > width) {
		err = input.Errorf(f.path, f.place(r.line), "the rows differ in length: this one has %d cells, and the table has %d columns",
			r.filled(), width)
	}
	return r, err
}

// skipsCopy reports whether a record is the header again, as where files were joined, and cannot be a row.
func (f *File) skipsCopy(r record) bool {
	if !slices.Equal(r.cells[1:], f.header[1:]) || tidy(r.cells[0]) != tidy(f.header[0]) {
		return false
	}
	skips := countFunc(r.cells, isNumber) < r.filled()
	f.noteOnce("line %d repeats the header; such lines are %s", r.line, map[bool]string{true: "passed over", false: "read as rows"}[skips])
	return skips
}

// Next returns the next row, or io.EOF.
func (f *File) Next() (Row, error) {
	r, err := f.nextRecord()
	if err != nil {
		return Row{}, err
	}
	for i, c := range f.features {
		if err := f.readFeature(i, r); err != nil {
			return Row{}, f.cellError(r, c, fmt.Errorf("%w%s", err, f.advice(r.cells[c])))
		}
	}
	skipped := f.rows.seen().emptyRows
	if len(f.names) == 1 && r.line > f.start { // its empty cells are blank lines
		skipped = r.line - max(f.latest.line, f.start) - 1
	}
	if skipped > 0 {
		f.noteOnce("row %d, above line %d, has only empty cells; such rows are passed over, and keep their numbers", f.number+1, r.line)
	}
	f.latest, f.number, f.rows.seen().emptyRows = r, f.number+max(skipped, 0)+1, 0
	row := Row{Line: r.line, Number: f.number, Row: dataset.Row{Values: f.values, Texts: f.texts}}
	if f.labels != nil && !f.options.Regression {
		row.Label, err = f.class()
		row.Unlabelled = f.types != nil && row.Label == ""
	} else if f.types != nil {
		row.Unlabelled = slices.ContainsFunc(f.labels, func(c int) bool { return lacksNumber(r.cells[c]) })
	}
	if err == nil && !row.Unlabelled {
		row.Weight, err = f.readWeight(r)
	}
	return row, err
}

func (f *File) readFeature(i int, r record) (err error) {
	if f.types != nil {
		return f.readTyped(i, r)
	}
	f.values[i], err = f.numbers.read(r.cells[f.features[i]])
	return err
}

// Place says where a row is, for a message.
func (f *File) Place(row Row) string { return f.place(row.Line) }

// Cell is the text of a column in the row that Next has just given.
func (f *File) Cell(position int) string { return strings.Clone(tidy(f.latest.cells[position])) }

// advice says what can be done about a feature's cell that holds no number.
func (f *File) advice(cell string) string {
	switch {
	case f.types != nil && (f.options.Trained || isNumber(cell)):
		return ""
	case f.types != nil:
		return "; correct or empty the cell, or give the column another type in data.columns"
	case isMissing(cell) && f.options.Trained:
		return "; the model needs this column, so fill the cell in or drop the row"
	case isMissing(cell):
		return "; fill it in, drop the row, or name the column in data.ignore. data.name: table takes missing cells"
	case f.options.Trained || isNumber(cell):
		return ""
	}
	return "; if the column is not a feature, name it in data.ignore"
}

func (f *File) cellError(r record, c int, cause error) error {
	column := f.names[c]
	if column != unnamed(c) {
		column = fmt.Sprintf("column %q", column)
	}
	if r.line == f.start {
		cause = fmt.Errorf("%w. If this line is the header, set data.header: true", cause)
	} else if len(f.features) > 1 && f.types == nil && !isMissing(r.cells[c]) && !slices.ContainsFunc(r.cells, isNumber) {
		cause = fmt.Errorf("%s is not a number, nor is any cell in this line; remove it if it is a second header, units or a remark", quote(r.cells[c]))
	}
	return &input.Error{Path: f.path, Place: f.place(r.line) + ", " + column, Err: cause}
}
