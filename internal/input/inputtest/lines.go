package inputtest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Lines returns the lines of all the files that match pattern. There must be such a file.
func Lines(t *testing.T, pattern string) (lines []string) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("no file matches %s: %v", pattern, err)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		lines = append(lines, strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })...)
	}
	return lines
}
