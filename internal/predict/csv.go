package predict

import (
	"encoding/csv"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Writer writes predictions as CSV. The header comes with the first row, so that a refused file prints nothing.
type Writer struct {
	out     *csv.Writer
	header  []string // nil once written
	classes []string // as cells
	cells   []string

	file, fileCell string
}

// NewWriter writes the columns file and row, and those that are kept. For classes, there follow class, probability, and p_NAME for each;
// for one numeric label, prediction; for several, prediction_NAME for each.
func NewWriter(out io.Writer, classes, labels, kept []string) *Writer {
	w := &Writer{out: csv.NewWriter(out), header: []string{"file", "row"}}
	for _, name := range kept {
		w.header = append(w.header, inert(name))
	}
	switch len(labels) {
	case 0:
		w.header = append(w.header, "class", "probability")
	case 1:
		w.header = append(w.header, "prediction")
	default:
		for _, label := range labels {
			w.header = append(w.header, inert("prediction_"+label))
		}
	}
	for _, class := range classes {
		w.header, w.classes = append(w.header, inert("p_"+class)), append(w.classes, inert(class))
	}
	return w
}

// Write adds a row. It is buffered until Flush.
func (w *Writer) Write(p Prediction) error {
	if w.header != nil {
		if err := w.out.Write(w.header); err != nil {
			return err
		}
		w.header = nil
	}
	if p.File != w.file {
		w.file, w.fileCell = p.File, inert(p.File)
	}
	w.cells = append(w.cells[:0], w.fileCell, strconv.Itoa(p.Row))
	for _, cell := range p.Kept {
		w.cells = append(w.cells, inert(cell))
	}
	for _, value := range p.Values {
		const digits = 15 // as many as a spreadsheet keeps; a float32's would lose a timestamp's seconds
		w.cells = append(w.cells, strconv.FormatFloat(value, 'g', digits, 64))
	}
	if p.Values == nil {
		w.cells = append(w.cells, w.classes[p.Class], probability(p.LogProbabilities[p.Class]))
	}
	for _, logarithm := range p.LogProbabilities {
		w.cells = append(w.cells, probability(logarithm))
	}
	return w.out.Write(w.cells)
}

// Flush writes what is buffered.
func (w *Writer) Flush() error {
	w.out.Flush()
	return w.out.Error()
}

// probability has the digits of a float32, and so no exponent that is too small for a spreadsheet.
func probability(logarithm float64) string {
	return strconv.FormatFloat(float64(float32(math.Exp(logarithm))), 'g', -1, 32)
}

var (
	signedNumber = regexp.MustCompile(`^[-+]\d+([.,]\d+)?([eE][-+]?\d+)?$`)
	// formulaStart also looks behind what a spreadsheet in another language may take for a separator.
	formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([ "]*[-+=@])`)
)

// inert puts an apostrophe before what a spreadsheet would run as a formula. A number such as -1 stays as it is.
func inert(text string) string {
	if signedNumber.MatchString(text) {
		return text
	}
	return formulaStart.ReplaceAllString(strings.ToValidUTF8(text, "\ufffd"), "$1'$2")
}
