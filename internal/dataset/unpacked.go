package dataset

import (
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
		if decompress(filepath.Join(plain, strings.TrimSuffix(name, ".gz")), filepath.Join(folder, name)) != nil {
			_ = os.RemoveAll(copies)
		}
	}
	return train, test, err
}

// decompress makes the file plain, which gets its name only when it is whole.
func decompress(plain, packed string) error {
	if err := os.MkdirAll(filepath.Dir(plain), 0o777); err != nil {
		return err
	}
	in, err := input.Open(packed)
	if err != nil {
		return err
	}
	out, err := os.CreateTemp(filepath.Dir(plain), "part")
	if err != nil {
		return errors.Join(err, in.Close())
	}
	_, err = io.Copy(out, in)
	if err := errors.Join(err, in.Close(), out.Sync(), out.Close()); err != nil {
		return err
	}
	return os.Rename(out.Name(), plain)
}
