package table

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset/sheet"
	"github.com/nntrain/nntrain/internal/input"
)

// sheetRows are the records of a Parquet file, a workbook or an array. Their line is the row's number.
type sheetRows struct {
	*sheet.Sheet
	oddities
	head        []record // read ahead
	line, given int      // of the latest row that was read, and that next gave
	width       int      // that a workbook's rows are filled up to
}

func (s *sheetRows) isQuoted(int) bool { return false }

func (s *sheetRows) next() (r record, err error) {
	if len(s.head) > 0 {
		r, s.head = s.head[0], s.head[1:]
	} else if r, err = s.read(); err != nil {
		return r, err
	}
	s.emptyRows, s.given = s.emptyRows+r.line-s.given-1, r.line
	return r, nil
}

// read passes over empty rows.
func (s *sheetRows) read() (record, error) {
	for {
		cells, err := s.Next()
		if err != nil {
			return record{}, err
		}
		if s.line++; (record{cells: cells}).filled() > 0 {
			return record{s.line, padded(cells, s.width)}, nil
		}
	}
}

func padded(cells []string, width int) []string {
	return append(cells, make([]string, max(width-len(cells), 0))...)
}

// OpenSheet is Open for the formats that are not text. It returns sheet.ErrText for any other file.
func OpenSheet(path string, options Options) (*File, error) {
	opened, err := sheet.Open(path, options.Sheet)
	if err != nil {
		return nil, err
	}
	rows := &sheetRows{Sheet: opened}
	f := &File{path: path, options: options, noted: map[string]bool{}, numbers: numbers{mark: Point}, unit: "row", rows: rows, closer: opened, Notes: opened.Notes}
	if err := f.layOutSheet(rows); err != nil {
		return nil, errors.Join(err, opened.Close())
	}
	return f, nil
}

func (f *File) layOutSheet(rows *sheetRows) error {
	for cells := 0; len(rows.head) < headRecords && cells < 4*maxColumns; {
		r, err := rows.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		rows.head, rows.width, cells = append(rows.head, record{r.line, slices.Clone(r.cells)}), max(rows.width, len(r.cells)), cells+len(r.cells)
	}
	if len(rows.head) == 0 {
		return input.Wrap(f.path, ErrNoRows)
	}
	for i, r := range rows.head {
		rows.head[i].cells = padded(r.cells, rows.width)
	}
	if rows.Freeform {
		return f.layOut(newOutline(rows.head), nil)
	}
	f.sample, f.header = rows.head, rows.Names
	if err := f.nameColumns(padded(slices.Clone(rows.Names), rows.width)); err != nil {
		return err
	}
	f.renameRepeats()
	return nil
}

// place names a line of text, or a row of a sheet. Row 0 is the names that some formats have.
func (f *File) place(line int) string {
	if line == 0 {
		return ""
	}
	return fmt.Sprintf("%s %d", f.unit, line)
}

// IsSheet reports whether the file is not text, so that its lines are rows.
func (f *File) IsSheet() bool { return f.unit == "row" }
