package rundir

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"syscall"
)

func partialName(name string) string { return "." + name + ".partial" }

// WriteFile replaces the named file atomically.
func (d *Dir) WriteFile(name string, content []byte) error {
	return d.replace(name, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

func (d *Dir) writeJSON(name string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return d.WriteFile(name, append(text, '\n'))
}

// replace gives the named file the content that write produces. After a failure or a power cut the file is
// either as it was or complete.
func (d *Dir) replace(name string, write func(io.Writer) error) error {
	if err := d.held(); err != nil {
		return err
	}
	partial := partialName(name)
	err := d.writeSynced(partial, write)
	if err == nil {
		err = d.root.Rename(partial, name)
	}
	if err != nil {
		_ = d.root.Remove(partial) // frees the space; a leftover goes when the run resumes
		if gone := d.held(); gone != nil {
			return gone
		}
		return writeError(d.File(name), err)
	}
	// Windows and some network file systems cannot sync a folder. The rename is atomic there too.
	if folder, err := d.root.Open("."); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}

func (d *Dir) writeSynced(name string, write func(io.Writer) error) (err error) {
	file, err := d.root.Create(name)
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := file.Close(); err == nil {
			err = closeErr
		}
	}()
	buffered := bufio.NewWriter(file)
	if err := write(buffered); err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	return file.Sync()
}

// writeError names the file once and adds what the user can do. It passes nil through.
func writeError(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	advice := ""
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		advice = "; what was saved before is intact: free some space, then pass --resume"
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		advice = "; make the folder writable, or name another --out"
	}
	return fmt.Errorf("cannot write %s: %w%s", path, err, advice)
}
