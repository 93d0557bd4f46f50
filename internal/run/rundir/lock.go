package rundir

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/gofrs/flock"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/report/tensorboard"
)

// Dir is a run's or a grid's folder that this process alone may write. It writes through a handle on the folder, and
// never through its path, which may come to name another.
type Dir struct {
	path    string
	root    *os.Root
	lock    *flock.Flock
	locked  fs.FileInfo // of the lock file
	metrics *os.File
	events  *tensorboard.Writer
}

// Open locks the folder at path, and makes it if need be. It refuses a folder that holds anything but a run,
// and one that holds a run unless resume is set.
func Open(path string, resume bool) (*Dir, error) {
	return openRun(path, resume, func() (*Dir, error) { return Lock(path) })
}

// Open is the function of that name for a folder within d.
func (d *Dir) Open(name string, resume bool) (*Dir, error) {
	if err := d.Check(); err != nil {
		return nil, err
	}
	return openRun(d.File(name), resume, func() (*Dir, error) {
		return lock(d.File(name), name, d.root.MkdirAll, d.root.OpenRoot, (*flock.Flock).TryLock)
	})
}

func openRun(path string, resume bool, lock func() (*Dir, error)) (*Dir, error) {
	// Looking first keeps the lock file out of folders that are not ours.
	if _, err := holdsRun(path); err != nil {
		return nil, err
	}
	d, err := lock()
	if err != nil {
		return nil, err
	}
	found, err := holdsRun(path)
	if err == nil && found && !resume {
		err = input.Errorf(path, "", "the folder already holds a run; pass --resume to continue it, or name another --out")
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Lock is Open for a caller that checks by itself what the folder holds.
func Lock(path string) (*Dir, error) {
	return lock(path, path, os.MkdirAll, os.OpenRoot, (*flock.Flock).TryLock)
}

// Share is Lock for processes that work in one folder together, and see to it that they write different files.
func Share(path string) (*Dir, error) {
	return lock(path, path, os.MkdirAll, os.OpenRoot, (*flock.Flock).TryRLock)
}

// lock takes the folder at path, which the two functions know as name.
func lock(path, name string, mkdir func(string, fs.FileMode) error, open func(string) (*os.Root, error),
	try func(*flock.Flock) (bool, error),
) (d *Dir, err error) {
	d = &Dir{path: path, lock: flock.New(filepath.Join(path, lockFile), flock.SetPermissions(0o666))}
	if err = mkdir(name, 0o777); err == nil {
		d.root, err = open(name)
	}
	if err != nil {
		return nil, writeError(path, err)
	}
	switch locked, lockErr := try(d.lock); {
	case lockErr != nil:
		err = writeError(path, lockErr)
	case !locked:
		err = input.Errorf(path, "", "another process is training in this folder; wait for it, or name another --out")
	default:
		if d.locked, err = d.lock.Stat(); err == nil {
			err = d.Check()
		}
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// held fails if the folder has lost its lock file, since another process may then have taken it.
func (d *Dir) held() error {
	if info, err := d.root.Stat(lockFile); errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(info, d.locked) {
		return fmt.Errorf("the folder %s was deleted or emptied while it was in use, so training stops", d.path)
	}
	return nil
}

// Check fails unless Path still names the folder that was locked.
func (d *Dir) Check() error {
	if err := d.held(); err != nil {
		return err
	}
	if info, err := os.Stat(d.File(lockFile)); errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(info, d.locked) {
		return fmt.Errorf("the folder %s was moved while it was in use, so training stops; to go on, pass its new name to --out, with --resume", d.path)
	}
	return nil
}

// OpenNew makes and locks a folder in parent that is called name, or name-2, name-3, ... if that is taken.
func OpenNew(parent, name string) (*Dir, error) {
	if err := os.MkdirAll(parent, 0o777); err != nil {
		return nil, writeError(parent, err)
	}
	path := filepath.Join(parent, name)
	for n := 2; ; n++ {
		err := os.Mkdir(path, 0o777)
		if err == nil {
			return Open(path, false)
		}
		if !errors.Is(err, fs.ErrExist) {
			return nil, writeError(path, err)
		}
		path = filepath.Join(parent, fmt.Sprintf("%s-%d", name, n))
	}
}

// holdsRun tells a run's folder from a missing or empty one. Anything else is an error.
func holdsRun(path string) (bool, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return false, input.Errorf(path, "", "this is a file, and a run needs a folder")
	}
	entries, err := os.ReadDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, input.Wrap(path, err)
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == ManifestFile }) {
		return true, nil
	}
	for _, entry := range entries {
		switch entry.Name() {
		case lockFile, partialName(ManifestFile), ".DS_Store", "Thumbs.db", "lost+found":
		default:
			return false, input.Errorf(path, "", "the folder holds %s and no run; --out needs a new or empty folder", entry.Name())
		}
	}
	return false, nil
}

// Path is the folder as it was named.
func (d *Dir) Path() string { return d.path }

// File is the path of the named file in the folder, for reading and for messages.
func (d *Dir) File(name string) string { return filepath.Join(d.path, name) }

// Has reports whether the named file exists.
func (d *Dir) Has(name string) bool {
	_, err := d.root.Lstat(name)
	return !errors.Is(err, fs.ErrNotExist)
}

// Holds reports whether the named file has exactly this content.
func (d *Dir) Holds(name string, content []byte) bool {
	stored, err := d.root.ReadFile(name)
	return err == nil && bytes.Equal(stored, content)
}

// Remove removes the named file, if there is one.
func (d *Dir) Remove(name string) error {
	if err := d.held(); err != nil {
		return err
	}
	if err := d.root.Remove(name); !errors.Is(err, fs.ErrNotExist) {
		return writeError(d.File(name), err)
	}
	return nil
}
