package input_test

import (
	"bytes"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

const (
	table = "a,b\n1,2\n"

	// Go has no bzip2 writer.
	tableBzip2 = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\xbf\x87\x40\x7f\x00\x00\x03\x59\x00\x00\x10\x00\x04\x30\x00" +
		"\x30\x00\x20\x00\x30\xc0\x08\x69\xb2\x88\x23\x27\x8b\xb9\x22\x9c\x28\x48\x5f\xc3\xa0\x3f\x80"
)

func compressedTables(t testing.TB) map[string][]byte {
	var packed bytes.Buffer
	w, err := xz.NewWriter(&packed)
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.Write([]byte(table))
	if err = errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	encoder, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	return map[string][]byte{
		"gzip":       inputtest.Gzip([]byte(table)),
		"gzip twice": inputtest.Gzip(inputtest.Gzip([]byte(table))),
		"bzip2":      []byte(tableBzip2),
		"xz":         packed.Bytes(),
		"zstd":       encoder.EncodeAll([]byte(table), nil),
	}
}

func readText(t *testing.T, content []byte) ([]byte, error) {
	const name = "my données.gz"
	return input.ReadText(filepath.Join(inputtest.Tree{name: content}.Write(t), name), 1000)
}

func TestCompressionIsToldByContent(t *testing.T) {
	forms := compressedTables(t)
	forms["plain"] = []byte(table)
	for name, content := range forms {
		if got, err := readText(t, content); err != nil || string(got) != table {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	const longestMagic = 6
	for name, content := range compressedTables(t) {
		for n := longestMagic; n < len(content); n++ {
			if _, err := readText(t, content[:n]); !errors.Is(err, input.ErrCutOff) {
				t.Errorf("%s cut at %d of %d: got %v", name, n, len(content), err)
			}
		}
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	damaged := inputtest.Gzip([]byte(table))
	damaged[len(damaged)-6]++
	nested := []byte(table)
	for range 4 {
		nested = inputtest.Gzip(nested)
	}
	for _, c := range []struct{ content, want string }{
		{"", "empty"},
		{"\ufeff", "empty"},
		{string(inputtest.Gzip(nil)), "empty"},
		{"\n<!DOCTYPE html><title>403</title>", "HTML"},
		{string(inputtest.Gzip([]byte("<html>"))), "HTML"},
		{"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "git lfs pull"},
		{"PK\x03\x04", "zip"},
		{"abc\x00", "binary"},
		{"déjà\nd\xe9j", "line 2: the file mixes"},
		{string(damaged), "gzip data is damaged"},
		{string(nested), "times over"},
		{"\x28\xb5\x2f\xfd\x00\xf8\x01\x00\x00", "zstd data is damaged"}, // asks for a window of terabytes
		{string(inputtest.Gzip(bytes.Repeat([]byte("a"), 1001))), "more than 1000 bytes"},
	} {
		_, err := readText(t, []byte(c.content))
		inputtest.WantError(t, err, "my données.gz: ", c.want)
	}
	if _, err := input.Open(t.TempDir()); !errors.Is(err, input.ErrFolder) {
		t.Errorf("a folder: got %v", err)
	}
	_, err := input.Open(filepath.Join(t.TempDir(), "absent"))
	if !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), "absent") != 1 {
		t.Errorf("a missing file: got %v", err)
	}
}

func TestEncodings(t *testing.T) {
	for name, raw := range map[string]string{
		"UTF-8":            "aé\nb",
		"UTF-8 with mark":  "\ufeffaé\r\nb",
		"old Mac":          "aé\rb",
		"Windows-1252":     "a\xe9\r\nb",
		"UTF-16LE":         "\xff\xfea\x00\xe9\x00\r\x00\n\x00b\x00",
		"UTF-16BE":         "\xfe\xff\x00a\x00\xe9\x00\n\x00b",
		"UTF-16LE no mark": "a\x00\xe9\x00\n\x00b\x00",
		"UTF-16BE no mark": "\x00a\x00\xe9\x00\n\x00b",
		"UTF-32LE":         "\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00",
	} {
		if got, err := readText(t, []byte(raw)); err != nil || string(got) != "aé\nb" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestHomeFolder(t *testing.T) {
	home := inputtest.Tree{"t.csv": []byte(table)}.Write(t)
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	for path, want := range map[string]string{"~": home, "~x/y": "~x/y", "a/~": "a/~", "": ""} {
		if got := input.ExpandHome(path); got != want {
			t.Errorf("ExpandHome(%q) = %q, want %q", path, got, want)
		}
	}
	if got, err := input.ReadText("~/t.csv", int64(len(table))); err != nil || string(got) != table {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestReadAtMostGrowsWithTheContent(t *testing.T) {
	content := bytes.Repeat([]byte("abc"), 1<<19)
	for _, limit := range []int64{0, 5, 1<<20 + 1, 1 << 60} {
		got, err := input.ReadAtMost(bytes.NewReader(content), limit)
		if err != nil || !bytes.Equal(got, content[:min(limit, int64(len(content)))]) {
			t.Errorf("limit %d: got %d bytes, %v", limit, len(got), err)
		}
	}
}

func FuzzReadText(f *testing.F) {
	for _, content := range compressedTables(f) {
		f.Add(content)
	}
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, content []byte) {
		text, err := readText(t, content)
		if err != nil {
			inputtest.WantError(t, err)
		} else if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") {
			t.Errorf("got %q", text)
		}
	})
}
