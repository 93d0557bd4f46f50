package hub

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset/download"
)

// repository is a model on the hub, and its folder in the cache. There, blobs/ has the files under their
// checksums, snapshots/COMMIT/ has links to them under their names, and refs/BRANCH holds a commit.
type repository struct {
	authorizer
	name, revision string
	folder         string
	progress       io.Writer
}

var (
	files    = []string{ConfigFile, WeightsFile}
	isCommit = regexp.MustCompile(`^[0-9a-f]{40}$`).MatchString
)

func newRepository(name string, progress io.Writer) (*repository, error) {
	address, err := endpoint()
	if err != nil {
		return nil, err
	}
	cache, err := CacheFolder()
	name, revision, _ := strings.Cut(name, "@")
	return &repository{
		authorizer: authorizer{download.NewTransport(), address, token()}, name: name, revision: cmp.Or(revision, "main"),
		folder: filepath.Join(cache, "models--"+strings.ReplaceAll(name, "/", "--")), progress: progress,
	}, err
}

// path is that of a revision's files on the server.
func (r *repository) path(revision string) string {
	return r.name + "/resolve/" + url.PathEscape(revision)
}

func (r *repository) snapshot(commit string) string {
	return filepath.Join(r.folder, "snapshots", commit)
}

func (r *repository) ref() string {
	return filepath.Join(r.folder, "refs", filepath.FromSlash(r.revision))
}

// fetch returns a commit whose snapshot is whole: the hub's newest, or failing that the cache's.
func (r *repository) fetch(ctx context.Context) (string, error) {
	defer r.CloseIdleConnections()
	cached, offline := r.cached(), isOn("HF_HUB_OFFLINE")
	switch {
	case cached != "" && (offline || isCommit(r.revision)):
		return cached, nil
	case offline:
		return "", errors.New("HF_HUB_OFFLINE is set")
	}
	commit, err := r.update(ctx, cached)
	if err != nil && cached != "" && ctx.Err() == nil {
		fmt.Fprintf(r.progress, "Using the cache's copy of %s: %v\n", r.name, err)
		return cached, nil
	}
	return commit, err
}

// cached is the revision's commit if the cache has all its files undamaged, and else empty.
func (r *repository) cached() string {
	commit := r.revision
	if !isCommit(commit) {
		saved, _ := os.ReadFile(r.ref())
		commit = strings.TrimSpace(string(saved))
	}
	if !isCommit(commit) {
		return ""
	}
	for _, name := range files {
		path := filepath.Join(r.snapshot(commit), name)
		target, _ := os.Readlink(path) // a plain file has no checksum to check
		if sound, _ := (blob{tag: filepath.Base(target), size: -1}).isAt(path); !sound {
			return ""
		}
	}
	return commit
}

// update downloads the revision, unless it is the commit that the cache has. It asks for the later files by commit,
// so that they belong together.
func (r *repository) update(ctx context.Context, cached string) (commit string, err error) {
	for _, name := range files {
		b, err := r.describe(ctx, cmp.Or(commit, r.revision), name, cached == "")
		if err != nil || b.commit == cached {
			return cached, err
		}
		commit = cmp.Or(commit, b.commit)
		job := download.Job{
			Folder: filepath.Join(r.folder, "blobs"), Files: []download.File{{Name: b.name(), Remote: name, MaxSize: b.limit(), IsAt: b.isAt}},
			Mirrors: []string{r.endpoint.String() + "/" + r.path(commit)}, Progress: r.progress,
			Replace: true, Transport: r.authorizer, Stall: seconds("HF_HUB_DOWNLOAD_TIMEOUT"),
		}
		if err := job.Run(ctx); err != nil {
			return "", err
		}
		stored := filepath.Join(job.Folder, b.name())
		_ = os.Remove(stored + ".replaced") // a damaged copy
		err = replace(filepath.Join(r.snapshot(commit), name), func(path string) error {
			if os.Symlink(filepath.Join("..", "..", "blobs", b.name()), path) == nil {
				return nil
			}
			return os.Link(stored, path) // Windows allows few users the other kind
		})
		if err != nil {
			return "", err
		}
	}
	if isCommit(r.revision) {
		return commit, nil
	}
	return commit, replace(r.ref(), func(path string) error { return os.WriteFile(path, []byte(commit), 0o644) })
}

// replace makes a file under another name first, as other processes may be reading or making it.
func replace(path string, create func(path string) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	temporary := path + "." + rand.Text()
	defer func() { _ = os.Remove(temporary) }()
	if err := create(temporary); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}
