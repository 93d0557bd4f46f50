package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset/cache"
	"github.com/nntrain/nntrain/internal/dataset/download"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

const mirrorVariable = "NNTRAIN_MIRROR"

// The values of OwnRequest.Cache.
const (
	CacheAlways = "true"
	CacheNever  = "false"
)

// holds decides whether cached samples are brought into memory, and says so if they are not.
func (r OwnRequest) holds(path string, bytes int64) bool {
	const copies = 3 // holding rows out makes one, and the model needs room too
	inMemory := r.Cache != CacheAlways && copies*bytes <= machine.FreeMemory()
	if !inMemory {
		r.note("The %.0f MB of samples from %s stay on disk, and are read as they are needed.", float64(bytes)/1e6, path)
	}
	return inMemory
}

// Download fetches and verifies a set's published files, and returns their folder: Dir, or one in the cache.
// A file with the wrong checksum is replaced in the cache, and is an error in Dir. A built-in set has no folder.
func Download(ctx context.Context, r Request) (folder string, err error) {
	if s, ok := lookupSparse(r.Name); ok {
		return s.download(ctx, r, true)
	}
	s, err := lookup(r.Name)
	if err != nil {
		return "", err
	}
	if s.builtIn() {
		r.note("%s is built in and needs no download.", s.name)
		return "", nil
	}
	return s.download(ctx, r)
}

func (s source) download(ctx context.Context, r Request) (folder string, err error) {
	if folder = input.ExpandHome(r.Dir); folder == "" {
		if folder, err = s.cacheFolder(); err != nil {
			return "", err
		}
	}
	mirrors, err := s.mirrorsFor(cmp.Or(r.Mirror, os.Getenv(mirrorVariable)))
	if err != nil {
		return "", err
	}
	err = download.Job{Folder: folder, Files: s.files, Mirrors: mirrors, Progress: r.Progress, Replace: r.Dir == ""}.Run(ctx)
	if _, ok := errors.AsType[*download.Unavailable](err); ok {
		err = fmt.Errorf("%w\n%sOr set data.dir to a folder that has them, or %s to a server that does",
			err, s.placing(folder), mirrorVariable)
	}
	if err != nil {
		return "", err
	}
	return folder, nil
}

func (s source) cacheFolder() (string, error) {
	root, err := cache.Folder()
	if err != nil {
		return "", fmt.Errorf("%w or data.dir", err)
	}
	return filepath.Join(root, s.name), nil
}

// mirrorsFor gives the published addresses, unless the user has named others. A user's mirror may be a copy of
// a cache, with a folder for each set, or hold the files directly.
func (s source) mirrorsFor(list string) ([]string, error) {
	var mirrors []string
	for address := range strings.FieldsSeq(strings.ReplaceAll(list, ",", " ")) {
		base, err := url.Parse(address)
		if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
			return nil, input.Errorf("", "", "the mirror %q is not an http:// or https:// address; for a folder, use data.dir", address)
		}
		mirrors = append(mirrors, base.JoinPath(s.name).String(), address)
	}
	if len(mirrors) == 0 {
		return s.mirrors, nil
	}
	return mirrors, nil
}

// placing tells the user how to supply the files by hand.
func (s source) placing(folder string) string {
	text := fmt.Sprintf("Put these files in %s:\n", folder)
	for _, file := range s.files {
		text += "  " + s.mirrors[0] + file.Name + "\n"
	}
	return text
}
