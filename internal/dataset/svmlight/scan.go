package svmlight

import (
	"io"
	"iter"
	"math"

	"github.com/nntrain/nntrain/internal/input"
)

// Scan reads UTF-8 text a part at a time, so that its memory does not grow with the file. path names the text in
// messages. A part's Summary has the Path, Rows and MaxIndex of that part alone. The first fault ends the sequence.
//
// Unless labelled is set, a row may start with a feature.
func Scan(path string, text io.Reader, labelled, regression bool) iter.Seq2[*Part, error] {
	return func(yield func(*Part, error) bool) {
		source := &chunker{path: path, text: text, limit: math.MaxInt, line: 1}
		p := parser{path: path, labelOptional: !labelled, regression: regression}
		for c := (chunk{}); source.next(&c); source.pieces = nil {
			if err := p.parse(c); err != nil {
				yield(nil, err)
				return
			}
			summary := Summary{Path: path, Rows: len(c.piece.ends), MaxIndex: c.piece.maxIndex}
			if !yield(&Part{Summary: summary, pieces: source.pieces}, nil) {
				return
			}
		}
		if source.err != nil {
			yield(nil, source.err)
		} else if source.row == 0 {
			yield(nil, input.Wrap(path, errNoRows))
		}
	}
}
