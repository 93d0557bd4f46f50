package load

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
)

// readQuickly reads a set from its folder in the cache. Decompressing an archive takes most of a run's start,
// so the first read leaves a plain copy beside the folder. Any trouble with that only costs the time again.
func (s source) readQuickly(folder string) (train, test *data.Set, err error) {
	name := s.files[0].Name
	info, err := os.Stat(filepath.Join(folder, name))
	if err != nil || !strings.HasSuffix(name, ".tar.gz") {
		return s.read(folder)
	}
	copies := folder + ".unpacked"
	plain := filepath.Join(copies, fmt.Sprintf("%d-%d", info.Size(), info.ModTime().UnixNano()))
	if train, test, err = s.read(plain); err == nil {
		return train, test, nil
	}
	if train, test, err = s.read(folder); err == nil && os.RemoveAll(copies) == nil {
		if unpack(plain, filepath.Join(folder, name)) != nil {
			_ = os.RemoveAll(copies)
		}
	}
	return train, test, err
}

// unpack puts the archive's record files in the new folder plain, which gets its name only when it is whole.
func unpack(plain, archive string) (err error) {
	in, err := input.Open(archive)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, in.Close()) }()
	if err := os.MkdirAll(filepath.Dir(plain), 0o777); err != nil {
		return err
	}
	part, err := os.MkdirTemp(filepath.Dir(plain), "part")
	if err != nil {
		return err
	}
	for entries := tar.NewReader(in); ; {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return os.Rename(part, plain)
		}
		// Only the last part of a member's name is used, so it cannot lead out of the folder.
		if err == nil && header.Typeflag == tar.TypeReg && filepath.Ext(header.Name) == ".bin" {
			err = writeSynced(filepath.Join(part, filepath.Base(header.Name)), entries)
		}
		if err != nil {
			return err
		}
	}
}

func writeSynced(path string, content io.Reader) error {
	out, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, content)
	return errors.Join(err, out.Sync(), out.Close())
}
