// Package sheet reads tables that are not stored as text: Parquet files, Excel workbooks and NumPy arrays. It spells
// each cell as a CSV file would, so that the same table means the same in every format.
package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

const (
	maxColumns = 1 << 18
	maxCells   = 1 << 32
	maxEntries = 10_000 // of a zip archive
)

// Sheet is an open table. Every fault in its file is an *input.Error.
type Sheet struct {
	Names []string // of the columns, if the format has them
	Notes []string // on what is passed over

	// Freeform says that the rows are as a person laid them out: of any length, and perhaps with titles and a header.
	Freeform bool

	path, format string
	file         *os.File
	size         int64
	next         func() ([]string, error)
	release      func() error // may be nil
}

// ErrText is returned for a file in none of the formats, and for a pipe, since they need to seek.
var ErrText = errors.New("this is no Parquet, Excel or NumPy file")

// Open tells the format from the content. name chooses a workbook's sheet, and may be empty for the first.
func Open(path, name string) (_ *Sheet, err error) {
	info, err := os.Stat(input.ExpandHome(path))
	if err != nil || !info.Mode().IsRegular() {
		return nil, ErrText
	}
	s := &Sheet{path: path, size: info.Size()}
	if s.file, err = os.Open(input.ExpandHome(path)); err != nil {
		return nil, input.Wrap(path, err)
	}
	defer func() {
		if s.explain(&err, recover()); err != nil {
			_ = s.Close()
		}
	}()
	head := make([]byte, 8)
	_, _ = s.file.ReadAt(head, 0) // a short file is in none of the formats
	switch starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }; {
	case starts("PARE\x15"), starts("PAR1") && (head[4] < ' ' && head[4] > '\r' || s.endsAsParquet()): // a header may start so
		s.format = "Parquet file"
		err = s.openParquet()
	case starts("\x93NUMPY"):
		s.format = "NumPy file"
		err = s.openArray()
	case starts("PK\x03\x04"):
		s.format = "zip archive"
		err = s.openArchive(name)
	default:
		err = ErrText
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Sheet) openArchive(name string) error {
	archive, err := zip.NewReader(s.file, s.size)
	if errors.Is(err, zip.ErrFormat) {
		return input.Wrap(s.path, input.ErrCutOff)
	} else if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is unpacked to a path
		return err
	}
	has := func(ending string) bool {
		return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(strings.ToLower(f.Name), ending) })
	}
	switch {
	case len(archive.File) > maxEntries:
		return s.errorf("the archive has more than the limit of %d entries", maxEntries)
	case has("workbook.xml"):
		s.format = "workbook"
		return s.openWorkbook(archive, name)
	case has(".npy"):
		s.format = "NumPy file"
		return s.openArrays(archive)
	case has("workbook.bin"), has("content.xml"):
		return s.errorf("this is an .xlsb or OpenDocument file; save it as .xlsx or CSV")
	}
	return input.Wrap(s.path, input.ErrZip)
}

// Next returns the cells of the next row, or io.EOF. They last until the next call.
func (s *Sheet) Next() (cells []string, err error) {
	defer func() { s.explain(&err, recover()) }()
	return s.next()
}

// explain also takes what the libraries panic with on some damaged files.
func (s *Sheet) explain(err *error, panicked any) {
	if panicked != nil {
		*err = errors.New("its parts do not fit together")
	}
	if _, named := errors.AsType[*input.Error](*err); *err != nil && !named && *err != io.EOF && *err != ErrText { //nolint:errorlint // a wrapped EOF is damage
		*err = s.errorf("the %s is damaged: %.200s", s.format, (*err).Error())
	}
}

// Close closes the file.
func (s *Sheet) Close() (err error) {
	if s.release != nil {
		err = s.release()
	}
	return errors.Join(err, s.file.Close())
}

func (s *Sheet) errorf(format string, args ...any) error {
	return input.Errorf(s.path, "", format, args...)
}

func (s *Sheet) checkSize(rows, columns float64) error {
	switch {
	case columns > maxColumns:
		return s.errorf("there are %.0f columns, and the limit is %d", columns, maxColumns)
	case rows > math.MaxInt32 || rows*columns > maxCells:
		return s.errorf("there are %.0f rows of %.0f columns, and the limits are %d rows and %d cells", rows, columns, math.MaxInt32, int64(maxCells))
	case columns == 0:
		return s.errorf("there is no column of plain values")
	}
	return nil
}

// checkRoom leaves half of the free memory for the rows.
func (s *Sheet) checkRoom(bytes int64) error {
	const megabyte = 1_000_000
	if free := machine.FreeMemory(); 2*bytes > free {
		return s.errorf("reading the %s takes %d MB, which is more than half of the %d MB that are free", s.format, bytes/megabyte, free/megabyte)
	}
	return nil
}

// unexpected keeps a file that ends too soon from passing for one that has no more rows.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// batch gathers cells in one string, which saves an allocation for each.
type batch struct {
	text  []byte
	ends  []int
	cells []string
}

func (b *batch) endCell() { b.ends = append(b.ends, len(b.text)) }

func (b *batch) take() []string {
	all, start := string(b.text), 0
	b.cells = b.cells[:0]
	for _, end := range b.ends {
		b.cells, start = append(b.cells, all[start:end]), end
	}
	b.text, b.ends = b.text[:0], b.ends[:0]
	return b.cells
}

// appendFloat has the fewest digits that give a float of so many bits back.
func appendFloat(text []byte, x float64, bits int) []byte {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return text
	case size >= 1e-5 && size < 1e21:
		return strconv.AppendFloat(text, x, 'f', -1, bits)
	}
	return strconv.AppendFloat(text, x, 'g', -1, bits)
}

func appendTime(text []byte, t time.Time) []byte {
	if t = t.UTC(); t.Equal(t.Truncate(24 * time.Hour)) {
		return t.AppendFormat(text, time.DateOnly)
	}
	return t.AppendFormat(text, time.DateTime+".999999999")
}

// sinceEpoch is the time so many ticks after the start of 1970.
func sinceEpoch(ticks int64, tick time.Duration) time.Time {
	if tick >= time.Second {
		return time.Unix(ticks*int64(tick/time.Second), 0)
	}
	perSecond := int64(time.Second / tick)
	return time.Unix(ticks/perSecond, ticks%perSecond*int64(tick))
}

func (s *Sheet) notef(format string, args ...any) {
	s.Notes = append(s.Notes, s.path+": "+fmt.Sprintf(format, args...))
}
