package picture

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/internal/input"
)

// Walk visits the images in root and at any depth below it, and hands the other files to skip. Unlike List, it
// holds only the names of the folders that it is in. An image's Class is the name of the folder in root that holds
// it, and is empty in root itself.
func Walk(root string, visit func(File) error, skip func(path string)) error {
	return walker{visit, skip}.walk(input.ExpandHome(root), "", nil)
}

type walker struct {
	visit func(File) error
	skip  func(path string)
}

func (w walker) walk(folder, class string, above []fs.FileInfo) error {
	above, err := descend(folder, above)
	if err != nil {
		return err
	}
	folders, files, err := list(folder)
	if err != nil {
		return err
	}
	for _, file := range files {
		if !isImage(file) {
			w.skip(file)
		} else if err := w.visit(File{file, class}); err != nil {
			return err
		}
	}
	for _, inner := range folders {
		if len(above) == 1 {
			class = filepath.Base(inner)
		}
		if err := w.walk(inner, class, above); err != nil {
			return err
		}
	}
	return nil
}

// descend adds a folder to those on the way to it.
func descend(folder string, above []fs.FileInfo) ([]fs.FileInfo, error) {
	info, err := os.Stat(folder)
	if err != nil {
		return nil, input.Wrap(folder, err)
	}
	if slices.ContainsFunc(above, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return nil, input.Errorf(folder, "", "this link leads back to a folder above it")
	}
	return append(above, info), nil
}
