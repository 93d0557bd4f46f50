package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/nntrain/nntrain/internal/input"
)

const (
	maxRow     = 16 << 20 // bytes, with the blank lines before it
	maxColumns = 1 << 18
	maxCell    = 1 << 10 // bytes of a name, a label or a number
	maxText    = 1 << 40 // bytes, decompressed
)

var (
	errLongRow  = fmt.Errorf("the row is longer than the limit of %d MiB; a quote may be left open", maxRow>>20)
	errLongText = fmt.Errorf("the file holds more than the limit of %d GiB of text", maxText>>30)
	errBinary   = errors.New("this is a binary file, not text")
)

// lineEnds turns \r\n, \r\r\n and \r into \n, and refuses what is not text.
type lineEnds struct {
	io.Reader
	afterReturn bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	if bytes.IndexByte(p[:n], 0) >= 0 {
		return 0, errBinary
	}
	if !l.afterReturn && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, b := range p[:n] {
		switch {
		case l.afterReturn && (b == '\n' || b == '\r'):
		case b == '\r':
			kept = append(kept, '\n')
		default:
			kept = append(kept, b)
		}
		l.afterReturn = b == '\r'
	}
	return len(kept), err
}

// rationed bounds a row, which encoding/csv would hold however long it is, and keeps its text.
type rationed struct {
	io.Reader
	separator  []byte
	row, total int64
	separators int

	text []byte // what has been read, from the start of the latest record
}

func (r *rationed) Read(p []byte) (int, error) {
	const readAhead = 8 << 10
	switch {
	case r.row > maxRow:
		return 0, errLongRow
	case r.separators > 4*maxColumns: // some may be padding, or in quotes
		return 0, fmt.Errorf("the row has more than the limit of %d columns", maxColumns)
	case r.total > maxText:
		return 0, errLongText
	}
	n, err := r.Reader.Read(p[:min(len(p), readAhead)])
	r.row, r.total = r.row+int64(n), r.total+int64(n)
	r.text = append(r.text, p[:n]...)
	r.separators += bytes.Count(p[:n], r.separator)
	return n, err
}

// record is the cells of a row, and the line that it starts on.
type record struct {
	line  int
	cells []string
}

// filled is the number of cells without the empty ones at the end.
func (r record) filled() int {
	n := len(r.cells)
	for n > 0 && blank(r.cells[n-1]) {
		n--
	}
	return n
}

func blank(cell string) bool { return strings.TrimSpace(cell) == "" }

// source gives the records of a file.
type source interface {
	// next returns the next record that holds anything. Its cells last until the next call.
	next() (record, error)
	// isQuoted reports whether a cell of the latest record was written in quotes.
	isQuoted(cell int) bool
	seen() *oddities
}

// oddities are what a source has met, for a note.
type oddities struct {
	emptyRows int // passed over: lines of separators alone
	bareQuote int // the latest line with a quote inside a cell that is not quoted
}

func (o *oddities) seen() *oddities { return o }

// splitter cuts text into records.
type splitter struct {
	path   string
	source *rationed
	csv    *csv.Reader
	line   int // of the latest record

	text   []byte      // of the latest record
	parser *csv.Reader // that read it
	oddities
}

func newSplitter(path string, text io.Reader, separator rune) *splitter {
	s := &splitter{path: path, source: &rationed{Reader: text, separator: []byte(string(separator))}}
	s.csv = csv.NewReader(s.source)
	s.csv.Comma, s.csv.FieldsPerRecord, s.csv.ReuseRecord = separator, -1, true
	s.csv.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return s
}

func (s *splitter) next() (record, error) {
	s.source.row = 0
	for {
		s.source.separators = 0
		cells, err := s.read()
		if err != nil {
			return record{}, s.explain(err)
		}
		const endOfFile = "\x1a" // as DOS tools mark it
		if r := (record{s.line, cells}); r.filled() > 0 && cells[0] != endOfFile {
			return r, nil
		}
		if len(cells) > 1 {
			s.emptyRows++
		}
	}
}

// read takes 5" pipe as it stands. LazyQuotes on all rows would also let an open quote swallow those after it.
func (s *splitter) read() ([]string, error) {
	start := s.csv.InputOffset()
	cells, err := s.csv.Read()
	length := s.csv.InputOffset() - start
	s.text, s.source.text, s.parser = bytes.TrimLeft(s.source.text[:length], "\n"), s.source.text[length:], s.csv
	if err == nil {
		s.line, _ = s.csv.FieldPos(0)
	} else if bad, ok := errors.AsType[*csv.ParseError](err); ok && errors.Is(err, csv.ErrBareQuote) {
		s.line, s.bareQuote, s.parser = bad.StartLine, bad.StartLine, csv.NewReader(bytes.NewReader(s.text))
		s.parser.Comma, s.parser.TrimLeadingSpace, s.parser.LazyQuotes = s.csv.Comma, s.csv.TrimLeadingSpace, true
		return s.parser.Read()
	}
	return cells, err
}

func (s *splitter) isQuoted(cell int) bool {
	first, _ := s.parser.FieldPos(0)
	line, column := s.parser.FieldPos(cell)
	text := bytes.Split(s.text, []byte("\n"))[line-first]
	return bytes.HasPrefix(text[min(column-1, len(text)):], []byte(`"`))
}

func (s *splitter) explain(err error) error {
	if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		return input.Errorf(s.path, place(bad.StartLine),
			`a quote is left open or out of place; a cell that holds one is written in quotes, with its own doubled: "5"" disk"`)
	}
	if _, named := errors.AsType[*input.Error](err); named || errors.Is(err, io.EOF) {
		return err
	}
	if s.line == 0 {
		return input.Wrap(s.path, err)
	}
	return &input.Error{Path: s.path, Place: "after " + place(s.line), Err: err}
}

// first returns up to n records, and stops quietly at a fault.
func (s *splitter) first(n int) (records []record) {
	for cells := 0; len(records) < n && cells < 4*maxColumns; {
		r, err := s.next()
		if err != nil {
			break
		}
		records = append(records, record{r.line, slices.Clone(r.cells)})
		cells += len(r.cells)
	}
	return records
}

func place(line int) string { return fmt.Sprintf("line %d", line) }

// tidy gives a cell as trimmed and composed UTF-8. A cell that is not UTF-8 is taken as Windows-1252.
func tidy(cell string) string {
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // every byte has a meaning
	}
	return norm.NFC.String(strings.TrimSpace(strings.Trim(cell, "\ufeff\u200b")))
}

// encodings is those that a file's names and labels have shown.
type encodings struct{ utf8, codePage bool }

// checkEncoding owns up to the guess of a code page, and refuses a mixture, which would split a class in two.
func (f *File) checkEncoding(cell string, line int) error {
	switch seen := &f.encodings; {
	case utf8.ValidString(cell):
		seen.utf8 = seen.utf8 || utf8.RuneCountInString(cell) < len(cell)
	case !seen.codePage:
		seen.codePage = true
		f.notef("line %d is not UTF-8, and is read as Windows-1252: %s. If that looks wrong, save the file as UTF-8", line, quote(cell))
	}
	if f.encodings.utf8 && f.encodings.codePage {
		return input.Errorf(f.path, f.place(line), "the file mixes UTF-8 with another encoding; save it as UTF-8")
	}
	return nil
}

// quote shows a cell in a message.
func quote(cell string) string { return fmt.Sprintf("%.60q", tidy(cell[:min(len(cell), maxCell)])) }

// list shows names in a message.
func list(names []string) string {
	const shown = 8
	if len(names) > shown {
		return fmt.Sprintf("%s, ... %s", strings.Join(names[:shown-1], ", "), names[len(names)-1])
	}
	return strings.Join(names, ", ")
}
