package predict

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/dataset/sheet"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

// The formats of text, for Options.Format.
const (
	CSV    = "csv"
	LIBSVM = "libsvm"
)

const (
	stdinPath = "-"
	stdinName = "standard input"
	headSize  = 4096 // the bytes that tell a format
)

// Options say how to read files.
type Options struct {
	Format   string // of text; empty to tell it from the content
	Table    table.Options
	Invert   bool     // images become their negatives
	Labelled bool     // every sample must have a label
	Keep     []string // the columns of a table whose cells go with its predictions

	Stdin io.Reader // read for the path "-"
	Note  func(message string)
}

// reader is one pass over some files.
type reader struct {
	*Model
	Options
	visit func(sample) error
	dense []float64 // see buffer
	noted map[string]bool

	readable   int // images
	unreadable picture.Faults
}

// Files is the source of images, folders of images, CSV and LIBSVM files. A path that is missing is found before
// any is read.
func (m *Model) Files(paths []string, options Options) Source {
	return func(visit func(sample) error) error {
		paths, folders, err := locate(paths)
		if err != nil {
			return err
		}
		r := &reader{Model: m, Options: options, visit: visit, noted: map[string]bool{}}
		for i, path := range paths {
			read := r.file
			if folders[i] && (m.manifest.Types != nil || r.Keep != nil) {
				read = r.parts
			} else if folders[i] {
				read = r.folder
			}
			if err := read(path); err != nil {
				return err
			}
		}
		return r.unreadableImages()
	}
}

// locate expands patterns such as *.png, which Windows' shells leave to the program, and tells the folders.
func locate(patterns []string) (paths []string, folders []bool, err error) {
	for _, pattern := range patterns {
		if pattern == stdinPath {
			paths, folders = append(paths, pattern), append(folders, false)
			continue
		}
		matches := []string{pattern}
		if _, err := os.Stat(input.ExpandHome(pattern)); err != nil {
			if found, _ := filepath.Glob(input.ExpandHome(pattern)); found != nil {
				matches = found
			}
		}
		for _, path := range matches {
			info, err := os.Stat(input.ExpandHome(path))
			if err != nil {
				return nil, nil, input.Wrap(path, err)
			}
			paths, folders = append(paths, path), append(folders, info.IsDir())
		}
	}
	return paths, folders, nil
}

// parts reads a folder that holds a table.
func (r *reader) parts(folder string) error {
	paths, err := load.Parts(folder)
	for i := 0; i < len(paths) && err == nil; i++ {
		if err = r.file(paths[i]); errors.Is(err, table.ErrNoRows) && len(paths) > 1 {
			err = nil
		}
	}
	return err
}

// buffer holds one dense sample. A wide sparse model never asks for it.
func (r *reader) buffer() []float64 {
	if r.dense == nil {
		r.dense = make([]float64, r.shape.Size())
	}
	return r.dense
}

// noteOnce keeps a thousand files from bringing the same note each.
func (r *reader) noteOnce(format string, args ...any) {
	if !r.noted[format] {
		r.noted[format] = true
		r.Note(fmt.Sprintf(format, args...))
	}
}

// file opens a path only once, as it may be a pipe.
func (r *reader) file(path string) error {
	if path != stdinPath {
		if file, err := table.OpenSheet(path, r.tableOptions()); err == nil {
			return errors.Join(r.rows(path, file), file.Close())
		} else if !errors.Is(err, sheet.ErrText) {
			return err
		}
	}
	content, name, err := r.open(path)
	if errors.Is(err, input.ErrZip) {
		return input.Errorf(name, "", "this is an Excel workbook or another zip archive; name a workbook's file, as it cannot come through a pipe, and unpack an archive")
	}
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()

	raw := bufio.NewReaderSize(content, headSize)
	head, err := peek(raw)
	if err != nil {
		return err
	}
	if picture.Resembles(head) && r.Keep != nil {
		return input.Errorf(name, "", "--keep copies columns of a table, and this is an image")
	} else if picture.Resembles(head) {
		label := ""
		if path != stdinPath {
			label = folderName(filepath.Dir(path))
		}
		return r.image(name, label, func() (picture.Sample, error) { return r.manifest.Resize.Read(name, raw, r.shape) })
	}
	text := bufio.NewReaderSize(input.Narrow(raw), headSize)
	if head, err = peek(text); err != nil {
		return input.Wrap(name, err)
	}
	if cmp.Or(r.Format, r.formatOf(head)) == LIBSVM {
		return r.libsvm(name, text)
	}
	return r.csv(name, text)
}

func (r *reader) open(path string) (content io.ReadCloser, name string, err error) {
	if path == stdinPath {
		content, err = input.Unwrap(stdinName, io.NopCloser(r.Stdin))
		return content, stdinName, err
	}
	content, err = input.Open(path)
	return content, path, err
}

func peek(content *bufio.Reader) ([]byte, error) {
	head, err := content.Peek(headSize)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

var (
	comment = regexp.MustCompile(`#[^\r\n]*`)
	// sparseRow does not take a time of day in a CSV cell for index:value.
	sparseRow = regexp.MustCompile(`(?:^|[\r\n])[ \t]*(?:[-+.\deE]+(?:,[-+]?[\d.]+(?:[eE][-+]?\d+)?)*[ \t]+)?(?:qid:\d+[ \t]+)?\d+:[-+.\deE]+(?:[ \t]+\d+:|[ \t]*(?:[\r\n]|$))`)
	feature   = regexp.MustCompile(`(?:^|\s)\d+:`)
)

// formatOf leans to the format that the run was trained on, whose reader can say what is wrong with a broken file.
func (r *reader) formatOf(head []byte) string {
	head = comment.ReplaceAll(bytes.TrimPrefix(head, []byte("\ufeff")), nil)
	switch {
	case sparseRow.Match(head):
		return LIBSVM
	case r.manifest.IndexBase == nil:
		return CSV
	case feature.Match(head), !bytes.ContainsAny(bytes.TrimSpace(head), ",;|\t "):
		return LIBSVM
	}
	return CSV
}
