// Package download fetches files with known checksums over unreliable connections.
package download

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/nntrain/nntrain/internal/input"
)

// File is a published file.
type File struct {
	Name    string
	SHA256  string // in hexadecimal; if empty, the file must be a whole bzip2 or xz archive
	MaxSize int64  // a server that sends more is sending something else

	Remote string                          // its name on the server, if that is not Name
	IsAt   func(path string) (bool, error) // if not nil, it verifies the file in place of SHA256
}

// Job puts files into a folder. A file gets its name only when it is whole and verified. Until then it is
// NAME.part, from which a later job resumes.
type Job struct {
	Folder   string
	Files    []File
	Mirrors  []string  // base addresses, in order of preference
	Progress io.Writer // may be nil

	// Replace lets a file with the wrong checksum be fetched again; the old one is kept as NAME.replaced.
	// Otherwise such a file is an *input.Error.
	Replace bool

	// Transport makes the requests. If it is nil, NewTransport's does.
	Transport http.RoundTripper

	Stall   time.Duration // the silence that ends an attempt; default 20 s
	Backoff time.Duration // the first pause between rounds of attempts, which then doubles; default 0.5 s
}

const (
	lockName     = ".nntrain.lock"
	lockInterval = 50 * time.Millisecond
)

// Run fetches the files that the folder lacks, and verifies the others. Jobs on one folder take turns, also
// across processes. If no mirror delivers a file, the error is an *Unavailable.
func (j Job) Run(ctx context.Context) error {
	j.Stall = cmp.Or(j.Stall, 20*time.Second)
	j.Backoff = cmp.Or(j.Backoff, 500*time.Millisecond)
	j.Mirrors = slices.Clone(j.Mirrors)
	if j.Progress == nil {
		j.Progress = io.Discard
	}

	// Looking first lets a complete folder be read-only.
	if needed, err := j.needed(); err != nil || len(needed) == 0 {
		return err
	}
	lock, err := j.lock(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	needed, err := j.needed()
	if err != nil {
		return err
	}

	client := &http.Client{Transport: j.Transport}
	if j.Transport == nil {
		client.Transport = NewTransport()
	}
	defer client.CloseIdleConnections()
	for _, file := range needed {
		t := transfer{Job: &j, client: client, file: file, part: j.path(file) + ".part"}
		if err := t.run(ctx); err != nil {
			return err
		}
		if err := os.Rename(j.path(file), j.path(file)+".replaced"); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := os.Rename(t.part, j.path(file)); err != nil {
			return err
		}
	}
	return nil
}

func (j *Job) path(file File) string { return filepath.Join(j.Folder, file.Name) }

func (j *Job) needed() ([]File, error) {
	var needed []File
	for _, file := range j.Files {
		switch sound, err := file.isAt(j.path(file)); {
		case sound:
		case errors.Is(err, fs.ErrNotExist), err == nil && j.Replace:
			needed = append(needed, file)
		case err != nil:
			return nil, input.Wrap(j.path(file), err)
		case file.isArchive():
			return nil, input.Errorf(j.path(file), "", "the archive is cut off or damaged; move it away to download it again")
		default:
			return nil, input.Errorf(j.path(file), "", "its SHA-256 checksum is not the published one; move it away to download it again")
		}
	}
	return needed, nil
}

// lock takes a lock that the system drops if the process dies.
func (j *Job) lock(ctx context.Context) (*flock.Flock, error) {
	if err := os.MkdirAll(j.Folder, 0o755); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(j.Folder, lockName), flock.SetPermissions(0o666))
	locked, err := lock.TryLock()
	if err == nil && !locked {
		fmt.Fprintf(j.Progress, "Waiting for another download into %s\n", j.Folder)
		_, err = lock.TryLockContext(ctx, lockInterval)
	}
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", j.Folder, err)
	}
	return lock, nil
}

func checksum(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return "", err
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}
