package svmlight

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/input"
)

// piece is the kept rows of a chunk.
type piece struct {
	indices []int32   // less one, since most files start at 1
	values  []float64 // nil if all are 1
	ends    []int32
	labels  []int32 // positions in distinct

	targets []float64 // in place of labels, for regression
	widths  []label   // how many a row has, wherever that changes

	distinct []label
	maxIndex int
	zeroLine int // the first with index 0, if any
	err      error
}

// label is a label and the first line that has it.
type label struct {
	value int64
	line  int
}

// fit counts the indices from the layout's base, and drops those beyond its width.
func (p *piece) fit(layout Layout) {
	if layout.Base == 0 {
		for i := range p.indices {
			p.indices[i]++
		}
	}
	if p.maxIndex-layout.Base < layout.Width {
		return
	}
	var from, kept int32
	for row, to := range p.ends {
		for i := from; i < to && int(p.indices[i]) < layout.Width; i++ {
			p.indices[kept] = p.indices[i]
			if p.values != nil {
				p.values[kept] = p.values[i]
			}
			kept++
		}
		from, p.ends[row] = to, kept
	}
}

// parser is one thread's state. It gathers a chunk's numbers in buffers of its own, so that a piece is
// allocated once, at its exact size.
type parser struct {
	path string
	keep func(row int) bool

	labelOptional, regression bool

	indices      []int32
	values       []float64
	ends, labels []int32
	positions    map[int64]int32 // of labels in the piece
}

func (p *parser) parse(c chunk) error {
	p.indices, p.values, p.ends, p.labels = p.indices[:0], p.values[:0], p.ends[:0], p.labels[:0]
	p.positions = map[int64]int32{}
	line, row := c.line, c.row
	for text := range bytes.Lines(c.text) {
		if text = rowOf(text); text != nil {
			if p.keep == nil || p.keep(row) {
				if err := p.row(text, line, c.piece); err != nil {
					return &input.Error{Path: p.path, Place: place(line), Err: err}
				}
			}
			row++
		}
		line++
	}
	c.piece.indices, c.piece.ends, c.piece.labels = slices.Clone(p.indices), slices.Clone(p.ends), slices.Clone(p.labels)
	if slices.ContainsFunc(p.values, func(v float64) bool { return v != 1 }) {
		c.piece.values = slices.Clone(p.values)
	}
	return nil
}

// rowOf returns a line from its first word on, or nil for a blank line or a comment. Joined files have
// byte-order marks on any line, and old ones end in Ctrl-Z.
func rowOf(line []byte) []byte {
	for {
		switch c := line[0]; {
		case c == '\n', c == '#', c == 0x1a:
			return nil
		case isBlank(c):
			line = line[1:]
		case c == 0xef && bytes.HasPrefix(line, []byte("\ufeff")):
			line = line[len("\ufeff"):]
		default:
			return line
		}
	}
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func endsWord(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '#' }

// row parses text, which ends in \n.
func (p *parser) row(text []byte, line int, into *piece) error {
	at, err := p.label(text, line, into)
	if err != nil {
		return err
	}
	start := len(p.indices)
	ascending, err := p.features(text, at)
	indices := p.indices[start:]
	if err == nil && !ascending {
		err = sortRow(indices, p.values[start:])
	}
	if err != nil {
		return err
	}
	if len(indices) > 0 {
		into.maxIndex = max(into.maxIndex, int(indices[len(indices)-1])+1)
		if indices[0] < 0 && into.zeroLine == 0 {
			into.zeroLine = line
		}
	}
	p.ends = append(p.ends, int32(len(p.indices)))
	return nil
}

// label parses the first word of a row, and returns where it ends.
func (p *parser) label(text []byte, line int, into *piece) (end int, err error) {
	switch {
	case p.labelOptional && bytes.Contains(wordAt(text, 0), []byte(":")):
		return 0, nil
	case p.regression:
		return into.addTargets(text, line)
	}
	value, end, ok := number(text, 0)
	if !ok || value != math.Trunc(value) || math.Abs(value) >= 1<<53 { // a larger one may have been rounded
		return 0, labelFault(text, false)
	}
	position, seen := p.positions[int64(value)]
	if !seen {
		position = int32(len(into.distinct))
		p.positions[int64(value)] = position
		into.distinct = append(into.distinct, label{int64(value), line})
	}
	p.labels = append(p.labels, position)
	return end, nil
}

func (p *piece) addTargets(text []byte, line int) (end int, err error) {
	word, width := wordAt(text, 0), int64(0)
	for part := range bytes.SplitSeq(word, []byte(",")) {
		value, _, ok := anyNumber(part, 0)
		if !ok || math.Abs(value) > math.MaxFloat32 {
			return 0, labelFault(text, true)
		}
		p.targets, width = append(p.targets, value), width+1
	}
	if n := len(p.widths); n == 0 || p.widths[n-1].value != width {
		p.widths = append(p.widths, label{width, line})
	}
	return len(word), nil
}

// features parses the index:value words of text from a position on.
func (p *parser) features(text []byte, at int) (ascending bool, err error) {
	indices, values := p.indices, p.values
	ascending, last := true, -1
	for {
		for isBlank(text[at]) {
			at++
		}
		start, index := at, 0
		for ; text[at]-'0' <= 9 && index <= maxIndex; at++ {
			index = index*10 + int(text[at]-'0')
		}
		if at == start || text[at] != ':' || index > maxIndex {
			if endsWord(text[start]) {
				p.indices, p.values = indices, values
				return ascending, nil
			}
			word := wordAt(text, start)
			if !isQueryID(word) {
				return false, featureFault(word)
			}
			at = start + len(word)
			continue
		}
		value := 1.0
		var ok bool
		if text[at+1] == '1' && text[at+2] == ' ' { // most values of most sets
			at += 2
		} else if value, at, ok = number(text, at+1); !ok {
			return false, featureFault(wordAt(text, start))
		}
		ascending, last = ascending && index > last, index
		indices, values = append(indices, int32(index-1)), append(values, value)
	}
}

func sortRow(indices []int32, values []float64) error {
	type feature struct {
		index int32
		value float64
	}
	features := make([]feature, len(indices))
	for i := range features {
		features[i] = feature{indices[i], values[i]}
	}
	slices.SortFunc(features, func(a, b feature) int { return cmp.Compare(a.index, b.index) })
	for i, f := range features {
		if i > 0 && f.index == indices[i-1] {
			return fmt.Errorf("index %d is repeated", f.index+1)
		}
		indices[i], values[i] = f.index, f.value
	}
	return nil
}
