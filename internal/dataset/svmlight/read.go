package svmlight

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"runtime"
	"slices"
	"sync"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// chunkSize is the text that a thread takes at a time. It and its numbers fit the second-level cache.
const chunkSize = 256 << 10

// chunksPerCheck is how often the free memory is looked at.
const chunksPerCheck = 32

// bytesPerRow is the most that a row takes once it is read: its place in a set, in a split and in a batch.
const bytesPerRow = 64

var errNoRows = errors.New("the file has no rows, only blank lines or comments")

// Read parses a file, which may be compressed, on several threads. It holds only the kept rows, and a little
// text a thread. Of several faults it reports the first.
func Read(ctx context.Context, path string, o Options) (*Part, error) {
	text, err := input.OpenText(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = text.Close() }()

	source := &chunker{path: path, text: text, limit: cmp.Or(o.Limit, math.MaxInt), line: 1, spare: machine.FreeMemory() / 5}
	if o.Keep == nil {
		source.sparePerRow = bytesPerRow
	}
	machine.Parallel(cmp.Or(max(o.Threads, 0), runtime.GOMAXPROCS(0)), func(int) {
		p := parser{path: path, keep: o.Keep, regression: o.Regression}
		var c chunk
		for ctx.Err() == nil && source.next(&c) {
			if c.piece.err = p.parse(c); c.piece.err != nil {
				source.stop()
			}
		}
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return source.part()
}

// chunk is whole lines of a file, each with its \n.
type chunk struct {
	text      []byte
	line, row int    // the numbers of the first
	piece     *piece // receives the rows
}

// chunker cuts a stream into chunks, for any thread that asks.
type chunker struct {
	path  string
	text  io.Reader
	limit int

	spare, sparePerRow int64 // bytes of memory to leave free

	mutex     sync.Mutex
	rest      []byte // the start of a line that the last chunk did not finish
	line, row int
	pieces    []*piece
	done      bool
	err       error
}

// next fills c, and reuses its text. It returns false when there is no more.
func (s *chunker) next(c *chunk) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.done {
		return false
	}
	if c.text, s.err = s.readLines(c.text); s.err != nil {
		s.done = true
		return false
	}
	if len(s.pieces)%chunksPerCheck == chunksPerCheck-1 && machine.FreeMemory() < s.spare+s.sparePerRow*int64(s.row) {
		s.done, s.err = true, input.Errorf(s.path, place(s.line), "the rows up to here fill the memory; set data.limit, or spread them over more machines")
		return false
	}
	c.line, c.row, c.piece = s.line, s.row, &piece{}
	s.pieces = append(s.pieces, c.piece)
	unifyLineEnds(c.text)
	c.text = c.text[:s.count(c.text)]
	return true
}

func (s *chunker) stop() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.done = true
}

func (s *chunker) readLines(buffer []byte) ([]byte, error) {
	buffer = append(buffer[:0], s.rest...)
	for {
		start := len(buffer)
		buffer = slices.Grow(buffer, chunkSize)
		n, err := io.ReadFull(s.text, buffer[start:start+chunkSize])
		buffer = buffer[:start+n]
		if err == io.EOF || err == io.ErrUnexpectedEOF { // a wrapped one is a fault of the file
			s.done = true
			return append(buffer, '\n'), nil
		}
		if err != nil {
			return nil, input.Wrap(s.path, err)
		}
		end := bytes.LastIndexByte(buffer[start:], '\n')
		if end < 0 { // a \r at the very end may be half of \r\n
			end = bytes.LastIndexByte(bytes.TrimRight(buffer[start:], "\r"), '\r')
		}
		if end >= 0 {
			end += start + 1
			s.rest = append(s.rest[:0], buffer[end:]...)
			return buffer[:end], nil
		}
		if len(buffer) > maxLine {
			return nil, input.Errorf(s.path, place(s.line), "the line is longer than the limit of %d MiB", maxLine>>20)
		}
	}
}

// unifyLineEnds makes a lone \r a \n, and one that leads up to a line end a space.
func unifyLineEnds(text []byte) {
	for {
		i := bytes.IndexByte(text, '\r')
		if i < 0 {
			return
		}
		text[i] = '\n'
		if text = text[i:]; len(text) > 1 && (text[1] == '\n' || text[1] == '\r') {
			text[0] = ' '
		}
	}
}

// count numbers the lines and rows of text, and returns how much of it is within the limit.
func (s *chunker) count(text []byte) (length int) {
	for line := range bytes.Lines(text) {
		length += len(line)
		s.line++
		if rowOf(line) != nil {
			s.row++
		}
		if s.row == s.limit {
			s.done = true
			break
		}
	}
	return length
}

func (s *chunker) part() (*Part, error) {
	summary := Summary{Path: s.path, Rows: s.row}
	labels := map[int64]bool{}
	for _, p := range s.pieces {
		if p.err != nil {
			return nil, p.err
		}
		summary.ZeroIndex = summary.ZeroIndex || p.zeroLine > 0
		summary.MaxIndex = max(summary.MaxIndex, p.maxIndex)
		if summary.Targets == 0 && p.widths != nil {
			summary.Targets = int(p.widths[0].value)
		}
		for _, l := range p.distinct {
			if !labels[l.value] {
				labels[l.value] = true
				summary.Labels = append(summary.Labels, l.value)
			}
		}
	}
	switch {
	case s.err != nil:
		return nil, s.err
	case s.row == 0:
		return nil, input.Wrap(s.path, errNoRows)
	case s.row > math.MaxInt32:
		return nil, input.Errorf(s.path, "", "the file has %d rows, and the limit is %d", s.row, math.MaxInt32)
	}
	slices.Sort(summary.Labels)
	return &Part{Summary: summary, pieces: s.pieces}, nil
}
