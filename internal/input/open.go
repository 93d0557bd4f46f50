package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	bufferSize = 64 << 10
	headSize   = 1024 // enough to recognise any kind of content
	maxLayers  = 3    // browsers sometimes compress a compressed download again
)

// ExpandHome replaces a leading ~ by the user's home folder.
func ExpandHome(path string) string {
	rest, ok := strings.CutPrefix(path, "~")
	if !ok || rest != "" && !os.IsPathSeparator(rest[0]) {
		return path
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return path
	}
	return filepath.Join(home, rest)
}

// Open gives the content of a file, decompressed if it is gzip, bzip2, xz or zstd, whatever its name. It refuses
// empty files, web pages and Git LFS pointers. Every error of Open and of Read, except io.EOF, is an *Error.
//
// The content is streamed, so the caller decides how much of it to accept. Compression checksums are verified
// only by reading to the end.
func Open(path string) (io.ReadCloser, error) {
	file, err := os.Open(ExpandHome(path))
	if err != nil {
		return nil, Wrap(path, err)
	}
	if info, err := file.Stat(); err == nil && info.IsDir() {
		_ = file.Close()
		return nil, Wrap(path, ErrFolder)
	}
	return Unwrap(path, file)
}

// Unwrap is Open for a file that is already open, which it takes over. path names it in messages.
func Unwrap(path string, file io.ReadCloser) (io.ReadCloser, error) {
	s := &stream{path: path, content: bufio.NewReaderSize(file, bufferSize), closers: []io.Closer{file}}
	if err := s.unwrap(); err != nil {
		_ = s.Close()
		return nil, Wrap(path, err)
	}
	return s, nil
}

// stream is an open file behind its layers of compression.
type stream struct {
	path    string
	content *bufio.Reader
	format  string // of the innermost compression, if any
	closers []io.Closer
}

func (s *stream) unwrap() error {
	for range maxLayers + 1 {
		head, err := s.content.Peek(headSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return s.explain(err)
		}
		format, open := compression(head)
		if open == nil {
			return Impostor(head)
		}
		s.format = format
		inner, err := open(s.content)
		if err != nil {
			return s.explain(err)
		}
		s.closers = append(s.closers, inner)
		s.content = bufio.NewReaderSize(inner, bufferSize)
	}
	return fmt.Errorf("the file is compressed more than %d times over", maxLayers)
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.content.Read(p)
	if err == nil || err == io.EOF {
		return n, err
	}
	return n, Wrap(s.path, s.explain(err))
}

// explain puts a decompressor's error in the user's terms.
func (s *stream) explain(err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return ErrCutOff
	case s.format != "":
		return fmt.Errorf("the %s data is damaged: %w", s.format, err)
	}
	return err
}

func (s *stream) Close() error {
	var err error
	for _, closer := range slices.Backward(s.closers) {
		err = closer.Close() // only the file's counts: decompressors repeat their read errors
	}
	return err
}

// Impostor says what a file that starts with head is, if it is plainly not data. Otherwise it returns nil.
func Impostor(head []byte) error {
	switch {
	case len(head) == 0:
		return ErrEmpty
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return ErrZip
	}
	text := strings.TrimPrefix(string(head[:min(len(head), headSize)]), byteOrderMark)
	text = strings.ToLower(strings.TrimSpace(text))
	if strings.HasPrefix(text, "version https://git-lfs.") {
		return ErrLFS
	}
	for _, start := range []string{"<!doctype ", "<html", "<head>", "<body", "<?xml", "<!-- ", "<h1>", "<title>", "<error>"} {
		if strings.HasPrefix(text, start) {
			return ErrWebPage
		}
	}
	return nil
}

// ReadAtMost reads until r ends or n bytes have come. Its memory grows with what arrives, so n may come from an
// untrusted header.
func ReadAtMost(r io.Reader, n int64) ([]byte, error) {
	const firstSize, growth = 1 << 20, 8
	content := make([]byte, 0, min(n, firstSize))
	for int64(len(content)) < n {
		if len(content) == cap(content) {
			content = append(make([]byte, 0, min(n, growth*int64(len(content)))), content...)
		}
		count, err := r.Read(content[len(content):cap(content)])
		content = content[:len(content)+count]
		if err == io.EOF {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	return content, nil
}
