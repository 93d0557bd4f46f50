package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/xuri/excelize/v2"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// read gives a file's names and rows as lines.
func read(t testing.TB, content []byte, name string) (string, error) {
	path := filepath.Join(t.TempDir(), "table")
	must(t, os.WriteFile(path, content, 0o666))
	s, err := Open(path, name)
	if err != nil {
		return "", err
	}
	defer func() { must(t, s.Close()) }()
	lines := []string{strings.Join(s.Names, "|")}
	for len(lines) < 1000 {
		cells, err := s.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return "", err
		}
		lines = append(lines, strings.Join(cells, "|"))
	}
	return strings.TrimSpace(strings.Join(lines, "\n")), nil
}

var noon = time.Date(2024, 4, 3, 12, 0, 1, 0, time.UTC)

const twoRows = "x|ok|city|when\n0.126|true|Zürich|2024-04-03 12:00:01\n|false|Oslo|2024-04-03"

func parquetFile(t testing.TB, codec compress.Codec) []byte {
	type row struct {
		X    *float64  `parquet:"x,optional"`
		OK   bool      `parquet:"ok"`
		City string    `parquet:"city,dict"`
		When time.Time `parquet:"when,timestamp"`
		Tags []int32   `parquet:"tags,list"`
	}
	var file bytes.Buffer
	must(t, parquet.Write(&file, []row{{new(0.126), true, "Zürich", noon, nil}, {nil, false, "Oslo", noon.Truncate(24 * time.Hour), nil}}, parquet.Compression(codec)))
	return file.Bytes()
}

func workbook(t testing.TB) []byte {
	book := excelize.NewFile()
	_, err := book.NewSheet("Data")
	percent, other := book.NewStyle(&excelize.Style{NumFmt: 9})
	must(t, err, other, book.SetSheetRow("Data", "A1", &[]any{"x", "ok", "city", "when"}), book.SetSheetRow("Data", "A2", &[]any{0.126, true, "Zürich", noon}),
		book.SetSheetRow("Data", "B3", &[]any{false, "Oslo", noon.Truncate(24 * time.Hour)}), book.SetCellStyle("Data", "A2", "A2", percent))
	file, err := book.WriteToBuffer()
	must(t, err)
	return file.Bytes()
}

func arrayFile(description, shape, data string) []byte {
	header := fmt.Sprintf("{'descr': %s, 'fortran_order': True, 'shape': %s, }\n", description, shape)
	return slices.Concat(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(header))), []byte(header+data))
}

// archive declares the given size for its one entry.
func archive(t testing.TB, name string, size uint64) []byte {
	var file bytes.Buffer
	w := zip.NewWriter(&file)
	_, err := w.CreateRaw(&zip.FileHeader{Name: name, UncompressedSize64: size})
	must(t, err, w.Close())
	return file.Bytes()
}

func samples(t testing.TB) [][]byte {
	return [][]byte{parquetFile(t, &parquet.Snappy), parquetFile(t, &parquet.Lz4Raw), parquetFile(t, &parquet.Zstd), parquetFile(t, &parquet.Uncompressed), workbook(t)}
}

func TestCellsAreSpeltAsInCSV(t *testing.T) {
	for i, content := range samples(t) {
		if got, err := read(t, content, ""); err != nil || !strings.EqualFold(got, twoRows) {
			t.Errorf("file %d gives %q, %v", i, got, err)
		}
	}
	if got, err := read(t, arrayFile("'>i2'", "(2, 2)", "\x00\x01\x00\x02\xff\xfd\x01\x00"), ""); err != nil || got != "1|-3\n2|256" {
		t.Errorf("the array gives %q, %v", got, err)
	}
}

// withFooter changes what a Parquet file declares.
func withFooter(t testing.TB, content []byte, change func(*format.FileMetaData)) []byte {
	start := len(content) - trailerSize - int(binary.LittleEndian.Uint32(content[len(content)-trailerSize:]))
	var footer format.FileMetaData
	must(t, thrift.Unmarshal(new(thrift.CompactProtocol), content[start:len(content)-trailerSize], &footer))
	change(&footer)
	changed, err := thrift.Marshal(new(thrift.CompactProtocol), &footer)
	must(t, err)
	return slices.Concat(content[:start], changed, binary.LittleEndian.AppendUint32(nil, uint32(len(changed))), []byte("PAR1"))
}

// withRun has a page of 2 values, whose one run of nulls is 2³⁰ long.
func withRun(t testing.TB) []byte {
	whole, header := parquetFile(t, &parquet.Uncompressed), format.PageHeader{UncompressedPageSize: 10, CompressedPageSize: 10}
	header.DataPageHeader.V, header.DataPageHeader.Valid = format.DataPageHeader{NumValues: 2, DefinitionLevelEncoding: format.RLE}, true
	page, err := thrift.Marshal(new(thrift.CompactProtocol), &header)
	must(t, err)
	return slices.Concat(whole[:4], page, []byte("\x06\x00\x00\x00\x80\x80\x80\x80\x08\x00"), whole[4+len(page)+10:])
}

func TestFilesPastALimitAreRefused(t *testing.T) {
	whole := parquetFile(t, &parquet.Snappy)
	withPage := func(size int32) []byte { // 5 bytes of Snappy that declare 4 GiB
		page, err := thrift.Marshal(new(thrift.CompactProtocol), &format.PageHeader{UncompressedPageSize: size, CompressedPageSize: 5})
		must(t, err)
		return slices.Concat(whole[:4], page, []byte("\xff\xff\xff\xff\x0f"), whole[4+len(page)+5:])
	}
	for want, content := range map[string][]byte{
		"cut off":                   whole[:len(whole)-1],
		"footer is longer":          slices.Concat(whole[:len(whole)-trailerSize], []byte("\xff\xff\xff\x7fPAR1")),
		"too long":                  []byte("PAR1\x29\xfc\xff\xff\xff\xff\x07\x07\x00\x00\x00PAR1"),
		"too deep":                  []byte("PAR1" + strings.Repeat("\x1c", 100) + "\x64\x00\x00\x00PAR1"),
		"the limits are":            withFooter(t, whole, func(f *format.FileMetaData) { f.RowGroups[0].NumRows = 1 << 40 }),
		"differ in length":          withFooter(t, whole, func(f *format.FileMetaData) { f.RowGroups[0].NumRows = 1 }),
		"limits of 256 MiB":         withPage(maxPage + 1),
		"more than it declares":     withPage(100),
		"more values than":          withRun(t),
		"limit of 1 GiB":            archive(t, "xl/workbook.xml", maxWorkbook+1),
		"the workbook is damaged":   archive(t, "xl/workbook.xml", 10),
		"limit of 16 GiB":           archive(t, "x.npy", 1<<63),
		"unpack it first":           archive(t, "x.csv", 0),
		"1000000 columns":           arrayFile("'<f8'", "(1, 1000, 1000)", ""),
		"9000000000 rows":           arrayFile("'<f8'", "(9000000000,)", ""),
		"download or copy it again": arrayFile("'<f8'", "(1000000000, 2)", ""),
		"limit of 16 MiB":           arrayFile("'<U999999'", "(1, 5)", ""),
		"Python objects":            arrayFile("'|O'", "(1,)", ""),
		`type is "'<c16'"`:          arrayFile("'<c16'", "(1,)", ""),
		"limit of 1 MiB":            []byte("\x93NUMPY\x02\x00\xff\xff\xff\xff"),
	} {
		_, err := read(t, content, "")
		inputtest.WantError(t, err, "table", want)
	}
	_, err := read(t, workbook(t), "Sales")
	inputtest.WantError(t, err, `no sheet "Sales"; the sheets are ["Sheet1" "Data"]`)
}

func FuzzOpen(f *testing.F) {
	for _, content := range append(samples(f), arrayFile("[('a', '<U1'), ('b', '|u1')]", "(1,)", "a\x00\x00\x00\x07")) {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		if _, err := read(t, content, ""); err != nil && !errors.Is(err, ErrText) {
			inputtest.WantError(t, err, "table")
		}
	})
}
