package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const (
	maxWorkbook      = 1 << 30 // bytes, unpacked
	maxWorkbookCells = 1 << 27 // with the empty ones before a row's last
)

func (s *Sheet) openWorkbook(archive *zip.Reader, name string) error {
	if err := s.checkWorkbook(archive); err != nil {
		return err
	}
	// With equal limits, nothing is unpacked to a temporary file.
	book, err := excelize.OpenReader(io.NewSectionReader(s.file, 0, s.size), excelize.Options{UnzipSizeLimit: maxWorkbook, UnzipXMLSizeLimit: maxWorkbook})
	if err != nil {
		return unexpected(err)
	}
	s.release, s.Freeform = book.Close, true
	if name, err = s.chooseSheet(book, name); err != nil {
		return err
	}
	if err := plainFormats(book); err != nil {
		return unexpected(err)
	}
	rows, err := book.Rows(name)
	if err != nil {
		return unexpected(err)
	}
	read := 0
	s.next = func() ([]string, error) {
		if !rows.Next() {
			if err := rows.Error(); err != nil {
				return nil, unexpected(err)
			}
			return nil, io.EOF
		}
		cells, err := rows.Columns()
		if read += len(cells); read > maxWorkbookCells {
			return nil, s.errorf("the sheet has more than the limit of %d cells", maxWorkbookCells)
		}
		for i, cell := range cells {
			if len(cell) == len(time.DateTime) {
				cells[i] = strings.TrimSuffix(cell, " 00:00:00")
			}
		}
		return cells, unexpected(err)
	}
	return nil
}

// checkWorkbook tests the sizes and checksums. The library takes a sheet that breaks off for a shorter one.
func (s *Sheet) checkWorkbook(archive *zip.Reader) error {
	const parsed = 16 // times its text is what a part takes that the library holds as a tree
	isSheet := func(f *zip.File) bool {
		return strings.HasPrefix(strings.ToLower(f.Name), "xl/worksheets/") && strings.HasSuffix(f.Name, ".xml")
	}
	var unpacked, held int64
	for _, f := range archive.File {
		size := int64(min(f.UncompressedSize64, maxWorkbook+1))
		if unpacked, held = unpacked+size, held+size; !isSheet(f) && strings.HasSuffix(f.Name, ".xml") {
			held += parsed * size
		}
	}
	if max(unpacked, s.size) > maxWorkbook {
		return s.errorf("the workbook unpacks to more than the limit of %d GiB; save the sheet as CSV", maxWorkbook>>30)
	}
	if err := s.checkRoom(held + s.size); err != nil {
		return err
	}
	for _, f := range archive.File {
		var end tail
		content, err := f.Open()
		if err == nil {
			_, err = io.Copy(&end, content) // the zip reader stops at the declared size
		}
		if err != nil {
			return fmt.Errorf("%.80q: %w", f.Name, unexpected(err))
		}
		if isSheet(f) && !bytes.Contains(end, []byte("worksheet>")) {
			return fmt.Errorf("%.80q breaks off", f.Name)
		}
	}
	return nil
}

// tail keeps the last bytes written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	const kept = 256
	*t = append(*t, p[max(len(p)-kept, 0):]...)
	*t = (*t)[max(len(*t)-kept, 0):]
	return len(p), nil
}

// chooseSheet finds the named sheet, or else the first that is neither hidden nor empty.
func (s *Sheet) chooseSheet(book *excelize.File, name string) (string, error) {
	const shown = 8
	all := book.GetSheetList()
	listed := fmt.Sprintf("%.40q", all[:min(len(all), shown)])
	if at := slices.IndexFunc(all, func(other string) bool { return strings.EqualFold(other, name) }); at >= 0 {
		return all[at], nil
	} else if name != "" {
		return "", s.errorf("data.sheet: there is no sheet %q; the sheets are %s", name, listed)
	}
	for _, name := range all {
		visible, _ := book.GetSheetVisible(name) // an odd name fails again below
		if rows, err := book.Rows(name); err == nil && visible && rows.Next() {
			if len(all) > 1 {
				s.notef("the sheet %.40q is read, of %s; data.sheet can name another", name, listed)
			}
			return name, nil
		}
	}
	if len(all) == 0 {
		return "", errors.New("it has no sheet")
	}
	return all[0], nil
}

var (
	literals   = regexp.MustCompile(`"[^"]*"|\\.|[_*].|\[[^\]hms][^\]]*\]|\[[hms][^hms\]][^\]]*\]|general`)
	zeroPadded = regexp.MustCompile(`^00+$`)
)

// plainFormats makes cells read as their values and not as they are shown, where 0.126 may be 13%. Only the format
// tells a date from a number, so dates get one that leaves no doubt.
func plainFormats(book *excelize.File) error {
	const none = 1 << 30 // no format has this number
	if book.Styles == nil || book.Styles.CellXfs == nil {
		return nil
	}
	codes, styles := map[int]string{14: "d", 15: "d", 16: "d", 17: "d", 22: "d", 18: "h", 19: "h", 20: "h", 21: "h", 45: "h", 47: "h"}, len(book.Styles.CellXfs.Xf)
	for _, id := range []int{27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58} { // East Asian dates
		codes[id] = "d"
	}
	if book.Styles.NumFmts != nil {
		for _, custom := range book.Styles.NumFmts.NumFmt {
			codes[custom.NumFmtID] = literals.ReplaceAllString(strings.ToLower(custom.FormatCode), "")
		}
	}
	var iso [2]*int
	for i, code := range []string{"[$-409]yyyy-mm-dd hh:mm:ss", "[$-409]hh:mm:ss"} { // without a locale, each cell searches for one
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &code})
		if err != nil {
			return err
		}
		iso[i] = new(*book.Styles.CellXfs.Xf[style].NumFmtID)
	}
	for i := range styles {
		id := &book.Styles.CellXfs.Xf[i].NumFmtID
		if *id == nil {
			*id = new(0)
		}
		switch code := codes[**id]; {
		case zeroPadded.MatchString(code): // a postal code keeps its zeros
		case strings.Contains(code, "["), !strings.ContainsAny(code, "ymdhs"): // [h] is a duration, in days
			*id = new(none)
		case strings.ContainsAny(code, "yd") || !strings.ContainsAny(code, "hs"):
			*id = iso[0]
		default:
			*id = iso[1]
		}
	}
	return nil
}
