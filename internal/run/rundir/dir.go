// Package rundir reads and writes a run's folder. Every file but the log is replaced atomically, and the
// checkpoint holds a copy of the log, so a process may be killed at any moment.
package rundir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/report/tensorboard"
)

// The files of a run.
const (
	ManifestFile   = "run.json" // written first: a folder holds a run if it has this file
	ConfigFile     = "config.yaml"
	MetricsFile    = "metrics.jsonl"
	SummaryFile    = "summary.json"
	WeightsFile    = "weights.safetensors"
	CheckpointFile = "checkpoint.bin"
	EventsFile     = "events.out.tfevents.nntrain"

	lockFile = ".lock"
)

// Dir is a run's folder that this process alone may write.
type Dir struct {
	path    string
	lock    *flock.Flock
	metrics *os.File
	events  *tensorboard.Writer
}

// Open locks the folder at path, and makes it if need be. It refuses a folder that holds anything but a run,
// and one that holds a run unless resume is set.
func Open(path string, resume bool) (*Dir, error) {
	// Looking first keeps the lock file out of folders that are not ours.
	if _, err := holdsRun(path); err != nil {
		return nil, err
	}
	d, err := Lock(path)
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
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, writeError(path, err)
	}
	d := &Dir{path: path, lock: flock.New(filepath.Join(path, lockFile), flock.SetPermissions(0o666))}
	locked, err := d.lock.TryLock()
	if err != nil {
		return nil, writeError(path, err)
	}
	if !locked {
		return nil, input.Errorf(path, "", "another process is training in this folder; wait for it, or name another --out")
	}
	return d, nil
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

// File is the path of the named file in the folder.
func (d *Dir) File(name string) string { return filepath.Join(d.path, name) }

// Has reports whether the named file exists.
func (d *Dir) Has(name string) bool {
	_, err := os.Lstat(d.File(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// Begin readies the folder for training that goes on from log, the part of the metrics that is kept.
func (d *Dir) Begin(manifest Manifest, config, log []byte) error {
	if err := d.writeManifest(manifest); err != nil {
		return err
	}
	if err := d.removeStale(); err != nil {
		return err
	}
	if err := d.WriteFile(ConfigFile, config); err != nil {
		return err
	}
	if err := d.WriteFile(MetricsFile, log); err != nil {
		return err
	}
	var err error
	if d.events, err = tensorboard.Open(d.File(EventsFile), log); err != nil {
		return writeError(d.File(EventsFile), err)
	}
	d.metrics, err = os.OpenFile(d.File(MetricsFile), os.O_WRONLY|os.O_APPEND, 0)
	return writeError(d.File(MetricsFile), err)
}

// removeStale removes the summary, which stands for a run that has ended, and what a killed process half wrote.
func (d *Dir) removeStale() error {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := entry.Name()
		if name == SummaryFile || strings.HasPrefix(name, ".") && strings.HasSuffix(name, partialSuffix) {
			if err := os.Remove(d.File(name)); err != nil {
				return writeError(d.File(name), err)
			}
		}
	}
	return nil
}

// AppendMetrics adds a line to the log. It does not wait for the disk: the checkpoint has the copy that counts.
func (d *Dir) AppendMetrics(line []byte) error {
	if _, err := d.metrics.Write(line); err != nil {
		return writeError(d.File(MetricsFile), err)
	}
	return writeError(d.File(EventsFile), d.events.Append(line))
}

// Close releases the folder. The lock file stays, since removing it would let two processes lock two files.
func (d *Dir) Close() error {
	var err error
	if d.metrics != nil {
		err = writeError(d.File(MetricsFile), d.metrics.Close())
		d.metrics = nil
	}
	if d.events != nil {
		err = errors.Join(err, writeError(d.File(EventsFile), d.events.Close()))
		d.events = nil
	}
	return errors.Join(err, d.lock.Close())
}
