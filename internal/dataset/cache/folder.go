package cache

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/input"
)

// Variable names the cache's folder.
const Variable = "NNTRAIN_CACHE"

const ending, partEnding, lockEnding, scratchEnding = ".rows", ".part", ".lock", ".scratch"

var isOurs = regexp.MustCompile(`^([0-9a-f]{24}\.rows(\.part|\.lock)?|\d+\.scratch)$`).MatchString

// Folder holds the published sets that have been downloaded, and the DecodedFolder.
func Folder() (string, error) {
	if root := os.Getenv(Variable); root != "" {
		return input.ExpandHome(root), nil
	}
	root, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("there is no cache folder (%w); set %s", err, Variable)
	}
	return filepath.Join(root, "nntrain"), nil
}

// DecodedFolder holds the entries.
func DecodedFolder() (string, error) {
	root, err := Folder()
	return filepath.Join(root, "decoded"), err
}

func checkSpace(folder string, bytes int64) error {
	if free, known := freeSpace(folder); known && bytes > free {
		return fmt.Errorf("it needs %d MB, and %s has %d MB free", bytes/1e6, folder, free/1e6)
	}
	return nil
}

// Stored is a file of the cache.
type Stored struct {
	Source string // empty if the entry is unfinished or damaged
	Rows   int
	Bytes  int64
	Used   time.Time

	path string
}

// List finds the entries. It passes over any other file.
func List() (all []Stored, err error) {
	folder, err := DecodedFolder()
	if err != nil {
		return nil, err
	}
	files, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, f := range files {
		info, err := f.Info()
		if err != nil || !isOurs(f.Name()) || strings.HasSuffix(f.Name(), lockEnding) {
			continue
		}
		s := Stored{Bytes: info.Size(), Used: info.ModTime(), path: filepath.Join(folder, f.Name())}
		if file, err := os.Open(s.path); err == nil {
			d, _ := describe(file)
			s.Source, s.Rows, _ = d.Source, d.Count, file.Close()
		}
		all = append(all, s)
	}
	return all, err
}

// Remove deletes the entry. A run that is using it goes on.
func (s Stored) Remove() error {
	_ = os.Remove(strings.TrimSuffix(s.path, partEnding) + lockEnding)
	if err := os.Remove(s.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// removeUnused keeps the entries of data that has gone from piling up.
func removeUnused() {
	const longest = 30 * 24 * time.Hour
	all, _ := List()
	for _, s := range all {
		if time.Since(s.Used) > longest {
			_ = os.Remove(s.path)
		}
	}
}
