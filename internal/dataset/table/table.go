// Package table streams the rows of a CSV file, in whichever dialect and encoding it was saved, or of a sheet.
//
// Open reads the header. Match finds the columns of a Schema, which Describe makes from a training file. Next
// then gives the rows. Every fault in a file is an *input.Error.
package table

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset/sheet"
	"github.com/nntrain/nntrain/internal/input"
)

// Options settles what a file may leave open. The zero value leaves all to the file.
type Options struct {
	Header  string // "true" or "false"; anything else to detect it
	Decimal string // Point or Comma; anything else to detect it

	Labels []string // their names, if known: a line that holds one is a header
	Names  []string // of the features, if known: so is a line that holds them all

	Classes []string // if known: NA is one of them even without quotes

	Regression bool // the labels are numbers
	Trained    bool // a model has fixed the features, so none can be left out

	AnyFormat bool   // the file may also be Parquet, Excel or NumPy
	Sheet     string // of a workbook; empty for the first
}

// File is an open table.
type File struct {
	// Notes says what was assumed where the file left room for doubt. Next may add to it.
	Notes []string
	// GuessedHeader is the Options.Header that was assumed, if the file left that in doubt.
	GuessedHeader string

	options Options
	noted   map[string]bool // the formats of noteOnce

	path   string
	closer io.Closer
	unit   string // what a record's line counts
	rows   source
	sample []record // the first rows
	start  int      // the line of the header, or else of the first row

	header  []string // its cells; nil if there is none
	names   []string
	repeats map[string]string // by a name that the header has twice, what the second column is called
	spare   []bool            // by column: an index, or empty

	encodings encodings
	numbers   numbers
	features  []int
	labels    []int   // nil unless the file has them all
	lacking   string  // a label that it does not have
	weight    int     // -1 unless the file has the column
	types     []typed // of the features, if the schema has them

	latest record
	number int // of the latest row
	values []float64
	texts  []string
}

// ErrNoRows is the cause when a file has nothing below its header.
var ErrNoRows = errors.New("the file has no rows of data")

// Open starts to read a file, which may be compressed.
func Open(path string, options Options) (*File, error) {
	if options.AnyFormat {
		if f, err := OpenSheet(path, options); !errors.Is(err, sheet.ErrText) {
			return f, err
		}
	}
	text, err := input.OpenText(path)
	if errors.Is(err, input.ErrZip) && !strings.EqualFold(filepath.Ext(path), ".zip") {
		return nil, input.Errorf(path, "", "this is an Excel workbook or another zip archive, not CSV; data.name: table reads a workbook, and an archive must be unpacked")
	}
	if err != nil {
		return nil, err
	}
	f, err := Read(path, text, options)
	if err != nil {
		_ = text.Close()
		return nil, err
	}
	f.closer = text
	return f, nil
}

// Read is Open for text that is neither compressed nor UTF-16. path names it in messages.
func Read(path string, text io.Reader, options Options) (*File, error) {
	const mark, enough = "\ufeff", 16
	buffered := bufio.NewReader(text)
	start, _ := buffered.Peek(enough) // a fault comes again with the next read
	if err := otherFormat(start); err != nil {
		return nil, input.Wrap(path, err)
	}
	_, _ = buffered.Discard(len(start) - len(bytes.TrimLeft(start, mark)))
	text = &lineEnds{Reader: buffered}
	head, whole, err := readHead(text)
	if err != nil {
		return nil, input.Wrap(path, err)
	}
	separator, declared := declaredSeparator(head)
	if !declared {
		separator = findSeparator(whole)
	}
	f := &File{path: path, unit: "line", options: options, noted: map[string]bool{}, numbers: numbers{separator: separator}}
	if options.Decimal == Point || options.Decimal == Comma {
		f.numbers.mark = options.Decimal
	}
	f.rows = newSplitter(path, io.MultiReader(bytes.NewReader(head), text), separator)
	records := newSplitter(path, bytes.NewReader(whole), separator).first(headRecords)
	if declared && len(records) > 0 {
		records = records[1:]
	}
	if len(records) == 0 {
		return nil, f.whyEmpty()
	}
	return f, f.layOut(newOutline(records), whole)
}

// whyEmpty reads on, to the fault that kept the first rows from being seen.
func (f *File) whyEmpty() error {
	for range headLines {
		if _, err := f.rows.next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	return input.Wrap(f.path, ErrNoRows)
}

// layOut finds the header and names the columns.
func (f *File) layOut(o outline, head []byte) error {
	options := f.options
	above := len(o.records)
	o.skipTitles()
	first := o.records[0]
	if above > len(o.records) {
		f.notef("the table starts on line %d, and the text above it is passed over", first.line)
	}
	f.start, f.sample = first.line, o.records
	header, sure := options.Header == "true", true
	if !header && options.Header != "false" {
		header, sure = o.hasHeader(options)
	}
	if !sure {
		f.GuessedHeader = strconv.FormatBool(header)
		taken := map[bool]string{true: "a header with numbers for names. If it is a row", false: "a row. If it is a header"}[header]
		f.notef("line %d is taken for %s, set data.header: %t", f.start, taken, !header)
	}
	if !header {
		return f.nameColumns(make([]string, o.width))
	}
	if f.sample = f.sample[1:]; len(f.sample) == 0 {
		return f.whyEmpty()
	}
	f.header = first.cells
	names := slices.Clone(first.cells[:first.filled()])
	names[0] = strings.TrimPrefix(names[0], "# ") // as NumPy writes a header
	if o.hasRowNames(head) {
		names = slices.Insert(names, 0, "")
		f.notef("the header has one name too few, so the first column is taken for row names, as R writes them")
	}
	if err := f.nameColumns(names); err != nil {
		return err
	}
	// Frames that pandas has put side by side each count their columns from 0.
	if given := slices.DeleteFunc(names, blank); countFunc(given, isNumber) == len(given) && !distinct(given) {
		f.notef("the header repeats a number, so the columns go by their position, from 1")
		for c := range f.names {
			f.names[c] = unnamed(c)
		}
	}
	f.renameRepeats()
	return nil
}

// renameRepeats calls a second width width.1, as pandas and R do.
func (f *File) renameRepeats() {
	taken, seen := map[string]bool{}, map[string]int{}
	for _, name := range f.names {
		taken[name] = true
	}
	f.repeats = map[string]string{}
	for c, name := range f.names {
		if seen[name] == 0 {
			seen[name] = 1
			continue
		}
		for ; taken[f.names[c]]; seen[name]++ {
			f.names[c] = name + "." + strconv.Itoa(seen[name])
		}
		taken[f.names[c]], f.repeats[name] = true, cmp.Or(f.repeats[name], f.names[c])
		f.noteOnce("the header repeats %q, so column %d is called %q", name, c+1, f.names[c])
	}
}

// nameColumns also finds the spare ones.
func (f *File) nameColumns(names []string) error {
	if len(names) > maxColumns {
		return f.errorf("there are %d columns, and the limit is %d", len(names), maxColumns)
	}
	// pandas leaves each level of an index without a name. Before a lone name, they are rather features.
	levels := slices.IndexFunc(names, func(name string) bool { return !blank(name) })
	if levels == len(names)-1 {
		levels = min(levels, 1)
	}
	for c, name := range names {
		if len(name) > maxCell {
			return f.errorf("the name of column %d is longer than the limit of %d bytes", c+1, maxCell)
		}
		if err := f.checkEncoding(name, f.start); err != nil {
			return err
		}
		name = tidy(name)
		empty := (name == "" || madeUpName.MatchString(name)) &&
			!slices.ContainsFunc(f.sample, func(r record) bool { return c < len(r.cells) && !blank(r.cells[c]) })
		f.spare = append(f.spare, empty || c < levels || indexName.MatchString(name))
		f.names = append(f.names, cmp.Or(name, unnamed(c)))
	}
	return nil
}

// findMark takes the decimal mark from most of the first rows' cells in the given columns.
func (f *File) findMark(columns []int) {
	const enough = 1000
	votes := map[string]int{}
	for _, r := range f.sample {
		for _, c := range columns {
			if c < len(r.cells) && votes[Point]+votes[Comma] < enough {
				votes[markOf(r.cells[c])]++
			}
		}
	}
	switch {
	case f.numbers.mark != "":
	case votes[Comma] > votes[Point]:
		f.numbers.mark = Comma
	case votes[Point] > 0:
		f.numbers.mark = Point
	}
}

// Columns lists the names of the file's columns.
func (f *File) Columns() []string { return f.names }

// IsNumeric reports whether a column's first cells are mostly numbers, where they are not missing.
func (f *File) IsNumeric(column int) bool {
	cells := slices.DeleteFunc(f.firstCells(column), isMissing)
	return 2*countFunc(cells, isNumber) >= len(cells)
}

func (f *File) firstCells(column int) (cells []string) {
	for _, r := range f.sample {
		if column < len(r.cells) {
			cells = append(cells, strings.TrimSpace(r.cells[column]))
		}
	}
	return cells
}

// HasWeights reports whether Match found the schema's column of weights.
func (f *File) HasWeights() bool { return f.weight >= 0 }

// MissingLabel names a label whose column Match did not find, if there is one.
func (f *File) MissingLabel() string { return f.lacking }

// Close closes the file.
func (f *File) Close() error {
	if f.closer == nil {
		return nil
	}
	return f.closer.Close()
}

func (f *File) errorf(format string, args ...any) error {
	return input.Errorf(f.path, f.place(f.start), format, args...)
}

func (f *File) notef(format string, args ...any) {
	f.Notes = append(f.Notes, f.path+": "+fmt.Sprintf(format, args...))
}

// noteOnce tells only of the first row of a kind.
func (f *File) noteOnce(format string, args ...any) {
	if !f.noted[format] {
		f.noted[format] = true
		f.notef(format, args...)
	}
}
