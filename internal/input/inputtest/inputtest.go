// Package inputtest helps to test the readers of users' files.
package inputtest

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input"
)

// Tree maps slash-separated paths to contents.
type Tree map[string][]byte

// Write puts the files in a new temporary folder, and returns that folder.
func (tree Tree) Write(t testing.TB) string {
	t.Helper()
	root := t.TempDir()
	for name, content := range tree {
		path := filepath.Join(root, filepath.FromSlash(name))
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

// Map returns the tree with every file changed by edit.
func (tree Tree) Map(edit func(name string, content []byte) (string, []byte)) Tree {
	edited := Tree{}
	for name, content := range tree {
		name, content = edit(name, content)
		edited[name] = content
	}
	return edited
}

// Under returns the tree moved into a folder.
func (tree Tree) Under(folder string) Tree {
	return tree.Map(func(name string, content []byte) (string, []byte) { return folder + "/" + name, content })
}

// With returns the files of both trees. Those of other win, and a nil content there removes a file.
func (tree Tree) With(other Tree) Tree {
	merged := Tree{}
	for _, files := range []Tree{tree, other} {
		for name, content := range files {
			if merged[name] = content; content == nil {
				delete(merged, name)
			}
		}
	}
	return merged
}

// Gzip compresses content.
func Gzip(content []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(content) // a buffer cannot fail
	_ = w.Close()
	return packed.Bytes()
}

// WantError fails the test unless err is an *input.Error whose message has all the phrases.
func WantError(t testing.TB, err error, phrases ...string) {
	t.Helper()
	if _, ok := errors.AsType[*input.Error](err); !ok {
		t.Fatalf("got %v (%T), want an *input.Error", err, err)
	}
	for _, phrase := range phrases {
		if !strings.Contains(filepath.ToSlash(err.Error()), phrase) {
			t.Errorf("the message lacks %q: %v", phrase, err)
		}
	}
}

// RealData returns a folder of the full data sets, and skips the test unless NNTRAIN_TEST_DATA says where they are.
func RealData(t testing.TB, name string) string {
	t.Helper()
	root := os.Getenv("NNTRAIN_TEST_DATA")
	if root == "" {
		t.Skip("NNTRAIN_TEST_DATA is not set")
	}
	return filepath.Join(root, name)
}
