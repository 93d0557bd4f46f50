// Package cache keeps decoded samples on disk, so that they are decoded once and need not fit in memory. Nothing in
// it is the only copy: an entry that is stale, damaged or half written is built again.
package cache

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/gofrs/flock"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// Entry is the samples that some files give.
type Entry struct {
	Source   string   // the user's file or folder
	Settings string   // with Source, it names the entry
	Files    []string // if their names or content change, the entry is stale
	Bytes    int64    // about what it will take, if that is known
	Progress io.Writer

	// Build puts the rows, and returns their Extra.
	Build func(w *Writer) (extra []byte, err error)

	// Usable may be nil. It can refuse stored rows by their Extra.
	Usable func(extra []byte) bool
}

// Unavailable is the error when the cache itself fails, as on a full or read-only disk.
type Unavailable struct{ error }

func (u Unavailable) Error() string {
	return fmt.Sprintf("the cache cannot be written (%v); %s can name another folder for it", u.error, Variable)
}

func (e Entry) path() (string, error) {
	folder, err := DecodedFolder()
	return filepath.Join(folder, fmt.Sprintf("%.12x%s", sha256.Sum256([]byte(absolute(e.Source)+"\x00"+e.Settings)), ending)), err
}

func absolute(path string) string {
	whole, _ := filepath.Abs(input.ExpandHome(path))
	return cmp.Or(whole, path)
}

// Exists reports whether the entry has been built, though it may be stale.
func (e Entry) Exists() bool {
	path, err := e.path()
	_, missing := os.Stat(path)
	return err == nil && missing == nil
}

// Open gives the entry's rows, and builds them if need be. Processes that both need to take turns.
func (e Entry) Open(ctx context.Context) (*Rows, error) {
	const lockInterval = 50 * time.Millisecond
	e.Progress = cmp.Or(e.Progress, io.Discard)
	path, err := e.path()
	if err != nil {
		return nil, Unavailable{err}
	}
	stamp := e.stamp(ctx)
	if rows := e.stored(ctx, path, stamp); rows != nil || ctx.Err() != nil {
		return rows, ctx.Err()
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil { // the samples may be private
		return nil, Unavailable{err}
	}
	lock := flock.New(path + lockEnding)
	defer func() { _ = lock.Unlock() }()
	locked, err := lock.TryLock()
	if err == nil && !locked {
		fmt.Fprintf(e.Progress, "Waiting for another run that is decoding %s\n", e.Source)
		_, err = lock.TryLockContext(ctx, lockInterval)
	}
	if err != nil {
		return nil, cmp.Or[error](ctx.Err(), Unavailable{err})
	}
	if rows := e.stored(ctx, path, stamp); rows != nil || ctx.Err() != nil {
		return rows, ctx.Err()
	}
	return e.build(path, stamp)
}

func (e Entry) stored(ctx context.Context, path, stamp string) *Rows {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	if rows := read(file, stamp); rows != nil && (e.Usable == nil || e.Usable(rows.Extra)) && rows.sound(ctx) {
		_ = os.Chtimes(path, time.Time{}, time.Now()) // see removeUnused
		return rows
	}
	_ = file.Close()
	return nil
}

func (e Entry) build(path, stamp string) (_ *Rows, err error) {
	folder, part := filepath.Dir(path), path+partEnding
	removeUnused()
	_, _ = os.Remove(path), os.Remove(part) // a run that is reading the old one keeps it
	if err := checkSpace(folder, e.Bytes); err != nil {
		return nil, Unavailable{err}
	}
	file, err := os.OpenFile(part, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, Unavailable{err}
	}
	defer func() {
		if err != nil {
			_, _ = file.Close(), os.Remove(part)
		}
	}()
	fmt.Fprintf(e.Progress, "Decoding %s once, into %s; 'nntrain cache' lists and clears that.\n", e.Source, folder)
	w := &Writer{rows: &Rows{file: file}}
	if w.rows.Extra, err = e.Build(w); err == nil {
		err = w.finish(absolute(e.Source), stamp)
	}
	if w.err != nil {
		return nil, Unavailable{w.err}
	} else if err != nil {
		return nil, err
	}
	// If the cache has just been cleared, the open file still serves. Windows renames no file that is open.
	if err := os.Rename(part, path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		if err = errors.Join(file.Close(), os.Rename(part, path)); err == nil {
			w.rows.file, err = os.Open(path)
		}
		if err != nil {
			return nil, Unavailable{err}
		}
	}
	return w.rows, nil
}

// stamp digests the program and the files' content, since an edit may keep a file's size and time. That takes far
// less than decoding. A file that cannot be read counts as empty.
func (e Entry) stamp(ctx context.Context) string {
	sums := make([][sha256.Size]byte, len(e.Files))
	machine.Share(runtime.GOMAXPROCS(0), len(sums), func(_, lo, hi int) {
		buffer := make([]byte, 256<<10)
		for i := lo; i < hi && ctx.Err() == nil; i++ {
			hash := sha256.New()
			fmt.Fprintln(hash, absolute(e.Files[i]))
			if file, err := os.Open(input.ExpandHome(e.Files[i])); err == nil {
				for n := 1; n > 0 && ctx.Err() == nil; hash.Write(buffer[:n]) {
					n, _ = file.Read(buffer)
				}
				_ = file.Close()
			}
			hash.Sum(sums[i][:0])
		}
	})
	hash := sha256.New()
	fmt.Fprintln(hash, program())
	for i := range sums {
		hash.Write(sums[i][:])
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// program tells builds apart, as another may decode the same files otherwise.
func program() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		settings := map[string]string{}
		for _, s := range build.Settings {
			settings[s.Key] = s.Value
		}
		if settings["vcs.modified"] == "false" {
			return settings["vcs.revision"] + build.GoVersion + runtime.GOARCH
		}
	}
	path, _ := os.Executable()
	if info, err := os.Stat(path); err == nil {
		return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
	}
	return ""
}
