package table

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	headBytes   = 256 << 10
	headLines   = 20 // at least, however long they are
	headRecords = 1000
)

// readHead reads the start of a file, from which its dialect is told. whole is head without a last, cut line.
func readHead(text io.Reader) (head, whole []byte, err error) {
	piece := make([]byte, 32<<10)
	for lines := 0; len(head) < headBytes || lines < headLines && len(head) < 2*maxRow; {
		n, err := text.Read(piece)
		head, lines = append(head, piece[:n]...), lines+bytes.Count(piece[:n], []byte("\n"))
		if errors.Is(err, io.EOF) {
			return head, head, nil
		} else if err != nil {
			return nil, nil, err
		}
	}
	return head, head[:bytes.LastIndexByte(head, '\n')+1], nil
}

// declaredSeparator reads Excel's first line, sep=;
func declaredSeparator(head []byte) (rune, bool) {
	line, _, _ := bytes.Cut(head[:min(len(head), maxCell)], []byte("\n"))
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimLeft(string(line), `"`)), "sep=")
	if !ok || rest == "" || !strings.ContainsAny(rest[:1], "\t;|,: ") {
		return 0, false
	}
	return rune(rest[0]), true
}

// findSeparator picks the separator that sets the most numbers apart. The comma loses a tie, since it may be
// a decimal mark.
func findSeparator(head []byte) rune {
	const sampled = 50
	best, bestScore := ',', 0
	for _, separator := range "\t;|, " {
		if separator == ' ' && bestScore > sampled { // spaces also occur in text
			break
		}
		score := 0
		rows := newSplitter("", bytes.NewReader(head), separator)
		rows.csv.LazyQuotes = true // a stray quote is reported later, on its own line
		for _, r := range rows.first(sampled) {
			if len(r.cells) > 1 {
				score += 1 + sampled*countFunc(r.cells, isNumber)
			}
		}
		if score > bestScore && (separator != ' ' || score > sampled) {
			best, bestScore = separator, score
		}
	}
	return best
}

func countFunc[T any](items []T, holds func(T) bool) (n int) {
	for _, item := range items {
		if holds(item) {
			n++
		}
	}
	return n
}

// outline is what the first records show of a table.
type outline struct {
	records []record
	body    []record // those below the table's first line, other than copies of it
	width   int      // of most rows, without empty cells at the end
	numeric []bool   // by column: most of its cells are numbers
}

func newOutline(records []record) outline {
	const sampled = 50
	o := outline{records: records}
	late := records[max(len(records)/2, len(records)-sampled):]
	votes := map[int]int{}
	for _, r := range late {
		n := r.filled()
		if votes[n]++; votes[n] > votes[o.width] {
			o.width = n
		}
	}
	o.numeric = make([]bool, o.width)
	for c := range o.numeric {
		o.numeric[c] = 2*countFunc(late, func(r record) bool { return c < len(r.cells) && isNumber(r.cells[c]) }) >= len(late)
	}
	return o
}

// skipTitles drops the lines above the table.
func (o *outline) skipTitles() {
	for len(o.records) > 1 && o.isTitle(o.records[0], o.records[1]) {
		o.records = o.records[1:]
	}
	o.body = slices.DeleteFunc(slices.Clone(o.records[1:]), func(r record) bool { return slices.Equal(r.cells, o.records[0].cells) })
}

func (o *outline) isTitle(r, next record) bool {
	used, numbers := len(r.cells)-countFunc(r.cells, blank), countFunc(r.cells, isNumber)
	nextIsText := countFunc(next.cells, isNumber) == 0 && next.filled() >= o.width
	switch {
	case strings.HasPrefix(r.cells[0], "#") && (r.filled() != o.width || nextIsText):
		return true
	case r.filled() == 1 && numbers == 0:
		return o.width > 1
	case used > o.width && len(next.cells) == len(r.cells): // a header, whose last columns are mostly empty
		return false
	}
	// A title may hold separators. If numbers follow it, it is rather a header or a row of the wrong length.
	return (r.filled() != o.width || 2*used <= o.width) && countFunc(next.cells, isNumber) < max(1, countFunc(o.numeric, isTrue)/2)
}

func isTrue(b bool) bool { return b }

// otherFormat names a file that is often given in place of CSV, or returns nil.
func otherFormat(head []byte) error {
	for start, name := range map[string]string{"PAR1\x15": "a Parquet file", "\x93NUMPY": "a NumPy array"} {
		if bytes.HasPrefix(head, []byte(start)) {
			return errors.New("this is " + name + ", not CSV; it is read with data.name: table, from a file that is neither compressed again nor a pipe")
		}
	}
	for _, format := range []struct{ start, name string }{
		{"\xd0\xcf\x11\xe0", "an Excel workbook in the old .xls format or with a password"},
		{"SQLite format 3", "an SQLite database"},
		{"%PDF-", "a PDF document"},
		{`{\rtf`, "a rich-text document"},
		{`{"`, "JSON"},
		{`[{`, "JSON"},
		{"\x89PNG", "an image"},
		{"\xff\xd8\xff", "an image"},
	} {
		if bytes.HasPrefix(head, []byte(format.start)) {
			return errors.New("this is " + format.name + ", not CSV; save the table as CSV")
		}
	}
	return nil
}
