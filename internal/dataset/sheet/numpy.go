package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"codeberg.org/sbinet/npyio/npy"
	"codeberg.org/sbinet/npyio/npy/float16"

	"github.com/nntrain/nntrain/internal/input"
)

const (
	maxArrayHeader = 1 << 20  // bytes
	maxArrayRow    = 16 << 20 // bytes
	maxArrays      = 16 << 30 // bytes of an .npz file, unpacked
)

// array gives a row for each index of its first axis. The other axes are flattened, the last one fastest.
type array struct {
	name        string // in an .npz file
	data        io.ReaderAt
	rows, width int     // width counts elements
	fields      []field // of an element; one, unless it is a record
	size        int     // of an element, in bytes
	fortran     []int   // if the first axis is the fastest in the file: where each element of a row is

	block       []byte // rows from first on
	first, held int
}

type field struct {
	name  string
	size  int
	spell func(text, value []byte) []byte
}

func (s *Sheet) openArray() error {
	a, err := s.readHeader(io.NewSectionReader(s.file, 0, s.size), "")
	if err != nil {
		return err
	}
	return s.join([]*array{a})
}

// openArrays sets the longest arrays of an .npz file side by side.
func (s *Sheet) openArrays(archive *zip.Reader) error {
	var unpacked int64
	for _, f := range archive.File {
		unpacked += int64(min(f.UncompressedSize64, maxArrays+1))
	}
	if unpacked > maxArrays {
		return s.errorf("the arrays unpack to more than the limit of %d GiB; save one array as .npy", maxArrays>>30)
	}
	if err := s.checkRoom(unpacked); err != nil {
		return err
	}
	var arrays []*array
	longest := 0
	for _, f := range archive.File {
		name, isArray := strings.CutSuffix(f.Name, ".npy")
		if !isArray {
			continue
		}
		content, err := unpack(f)
		if err != nil {
			return unexpected(err)
		}
		a, err := s.readHeader(io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), name)
		if err != nil {
			return err
		}
		arrays, longest = append(arrays, a), max(longest, a.rows)
	}
	shorter := func(a *array) bool { return a.rows < longest }
	if at := slices.IndexFunc(arrays, shorter); at >= 0 {
		s.notef("the arrays of %d rows are read, and shorter ones such as %.40q are passed over", longest, arrays[at].name)
	}
	return s.join(slices.DeleteFunc(arrays, shorter))
}

func unpack(f *zip.File) ([]byte, error) {
	content, err := f.Open()
	if err != nil {
		return nil, err
	}
	return input.ReadAtMost(content, int64(f.UncompressedSize64)+1) // to the end, where the checksum is tested
}

func (s *Sheet) readHeader(file *io.SectionReader, name string) (*array, error) {
	var start [12]byte // the magic bytes, the version, and the header's length
	if _, err := file.ReadAt(start[:], 0); err != nil {
		return nil, input.Wrap(s.path, input.ErrCutOff)
	}
	if start[6] > 2 {
		return nil, s.errorf("the array has version %d of the format, as names beyond Latin-1 need; rename its fields", start[6])
	} else if start[6] == 2 && binary.LittleEndian.Uint32(start[8:]) > maxArrayHeader {
		return nil, s.errorf("the array's header is longer than the limit of %d MiB", maxArrayHeader>>20)
	}
	reader, err := npy.NewReader(file)
	if err != nil {
		return nil, unexpected(err)
	}
	described, a := reader.Header.Descr, &array{name: name}
	if err := a.readType(described.Type); err != nil {
		return nil, s.errorf("%w", err)
	}
	shape, width := append(slices.Clone(described.Shape), 1), 1.0 // a scalar is one row
	for _, length := range shape[1:] {
		width *= float64(length)
	}
	if slices.Min(shape) < 0 {
		return nil, errors.New("an axis has a negative length")
	}
	if err := s.checkSize(float64(shape[0]), width*float64(len(a.fields))); err != nil {
		return nil, err
	}
	a.rows, a.width = shape[0], int(width)
	offset, _ := file.Seek(0, io.SeekCurrent) // cannot fail
	if int64(a.width)*int64(a.size) > maxArrayRow {
		return nil, s.errorf("a row is longer than the limit of %d MiB", maxArrayRow>>20)
	} else if int64(a.rows)*int64(a.width*a.size) > file.Size()-offset {
		return nil, input.Wrap(s.path, input.ErrCutOff)
	}
	if a.data = io.NewSectionReader(file, offset, file.Size()-offset); described.Fortran {
		a.fortran = transposed(shape[1:])
	}
	return a, nil
}

// transposed gives, for each element in C's order, its place in Fortran's.
func transposed(shape []int) []int {
	places, stride := []int{0}, 1
	for _, length := range slices.DeleteFunc(shape, func(length int) bool { return length == 1 }) {
		var longer []int
		for _, place := range places {
			for i := range length {
				longer = append(longer, place+i*stride)
			}
		}
		places, stride = longer, stride*length
	}
	return places
}

var (
	recordField = regexp.MustCompile(`\('([^'\\]*)', ('[^']*')\)`)
	plainType   = regexp.MustCompile(`^'([<>|=])([a-zA-Z])(\d{1,6})(?:\[(\w+)\])?'$`)
)

func (a *array) readType(description string) error {
	fields := [][]string{{"", "", description}}
	if strings.HasPrefix(description, "[") && strings.Trim(recordField.ReplaceAllString(description, ""), "[], ") == "" {
		fields = recordField.FindAllStringSubmatch(description, -1)
	}
	for _, match := range fields {
		f, ok := fieldOf(match[2])
		if strings.HasPrefix(match[2], "'|O") {
			return errors.New("the array holds Python objects, which only pickle can read; save numbers or fixed-width strings, or the table as Parquet")
		} else if !ok {
			return fmt.Errorf("the array's type is %.60q, and those of booleans, integers, floats, strings and dates are read", match[2])
		}
		f.name = match[1]
		a.fields, a.size = append(a.fields, f), min(a.size+f.size, maxArrayRow+1)
	}
	return nil
}

func fieldOf(description string) (f field, ok bool) {
	match := plainType.FindStringSubmatch(description)
	if match == nil {
		return f, false
	}
	f.size, _ = strconv.Atoi(match[3]) // a few digits
	bits := func(value []byte) (n uint64) {
		for i := range value {
			if match[1] != ">" {
				i = len(value) - 1 - i
			}
			n = n<<8 | uint64(value[i])
		}
		return n
	}
	tick := map[string]time.Duration{"D": 24 * time.Hour, "h": time.Hour, "m": time.Minute, "s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": 1}[match[4]]
	switch kind, spare := match[2]+match[3], 64-8*f.size; {
	case kind == "b1":
		f.spell = func(text, value []byte) []byte { return strconv.AppendBool(text, value[0] != 0) }
	case kind == "f2":
		f.spell = func(text, value []byte) []byte { return appendHalf(text, uint16(bits(value))) }
	case kind == "f4":
		f.spell = func(text, value []byte) []byte {
			return appendFloat(text, float64(math.Float32frombits(uint32(bits(value)))), 32)
		}
	case kind == "f8":
		f.spell = func(text, value []byte) []byte { return appendFloat(text, math.Float64frombits(bits(value)), 64) }
	case kind[0] == 'u' && spare >= 0:
		f.spell = func(text, value []byte) []byte { return strconv.AppendUint(text, bits(value), 10) }
	case kind[0] == 'i' && spare >= 0:
		f.spell = func(text, value []byte) []byte { return strconv.AppendInt(text, int64(bits(value)<<spare)>>spare, 10) }
	case kind == "M8" && tick > 0:
		f.spell = func(text, value []byte) []byte {
			if ticks := int64(bits(value)); ticks != math.MinInt64 { // which is NaT
				return appendTime(text, sinceEpoch(ticks, tick))
			}
			return text
		}
	case kind[0] == 'S':
		f.spell = func(text, value []byte) []byte { return append(text, bytes.TrimRight(value, "\x00")...) }
	case kind[0] == 'U':
		f.size *= utf8.UTFMax
		f.spell = func(text, value []byte) []byte {
			for ; len(value) > 0 && bits(value[:utf8.UTFMax]) != 0; value = value[utf8.UTFMax:] {
				text = utf8.AppendRune(text, rune(bits(value[:utf8.UTFMax])))
			}
			return text
		}
	}
	return f, f.spell != nil && f.size > 0
}

func appendHalf(text []byte, bits uint16) []byte {
	return appendFloat(text, float64(float16.Float16Frombits(bits).Float32()), 32)
}

// join reads arrays of one length as a table.
func (s *Sheet) join(arrays []*array) error {
	columns, rows := 0, 0
	for _, a := range arrays {
		columns, rows = columns+a.width*len(a.fields), a.rows
	}
	if err := s.checkSize(float64(rows), float64(columns)); err != nil {
		return err
	}
	for _, a := range arrays {
		if len(arrays) > 1 || a.fields[0].name != "" {
			s.Names = append(s.Names, a.names()...)
		}
	}
	var row int
	var cells batch
	s.next = func() ([]string, error) {
		if row == rows {
			return nil, io.EOF
		}
		for _, a := range arrays {
			if err := a.spellRow(&cells, row); err != nil {
				return nil, unexpected(err)
			}
		}
		row++
		return cells.take(), nil
	}
	return nil
}

// names calls the columns of X X_0, X_1 and so on.
func (a *array) names() (names []string) {
	for i := range a.width {
		for _, f := range a.fields {
			name := f.name
			if name == "" {
				name = a.name
			}
			if a.width > 1 {
				name += "_" + strconv.Itoa(i)
			}
			names = append(names, name)
		}
	}
	return names
}

func (a *array) spellRow(cells *batch, row int) error {
	if row >= a.first+a.held {
		if err := a.readBlock(row); err != nil {
			return err
		}
	}
	for i := range a.width {
		at := ((row-a.first)*a.width + i) * a.size
		if a.fortran != nil {
			at = (i*a.held + row - a.first) * a.size
		}
		for _, f := range a.fields {
			cells.text, at = f.spell(cells.text, a.block[at:][:f.size]), at+f.size
			cells.endCell()
		}
	}
	return nil
}

func (a *array) readBlock(row int) error {
	const blockSize = 4 << 20
	rowSize := a.width * a.size
	a.first, a.held = row, min(a.rows-row, 1+blockSize/rowSize)
	if a.block = slices.Grow(a.block[:0], a.held*rowSize)[:a.held*rowSize]; a.fortran == nil {
		_, err := a.data.ReadAt(a.block, int64(row)*int64(rowSize))
		return err
	}
	for i, place := range a.fortran {
		if _, err := a.data.ReadAt(a.block[i*a.held*a.size:][:a.held*a.size], (int64(place)*int64(a.rows)+int64(row))*int64(a.size)); err != nil {
			return err
		}
	}
	return nil
}
