// Package load turns the name of a data set into samples: it finds the files, or downloads them to the
// user's cache, and reads them.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
)

// Request names a data set.
type Request struct {
	Name string
	Dir  string // the files or a folder above them; empty for the cache

	Limit, TestLimit int // keep only the first rows; 0 keeps all

	Mirror   string    // base addresses, separated by commas, in place of NNTRAIN_MIRROR and the published ones
	Progress io.Writer // gets the progress of downloads, and notes; may be nil
}

// Load reads a data set. Without a Dir it reads from the cache, and downloads what is missing there. A fault in
// the request or the files is an *input.Error.
func Load(ctx context.Context, r Request) (train, test *data.Set, err error) {
	s, err := lookup(r.Name)
	if err != nil {
		return nil, nil, err
	}
	return s.load(ctx, r)
}

func (s source) load(ctx context.Context, r Request) (train, test *data.Set, err error) {
	switch {
	case r.Limit < 0 || r.TestLimit < 0:
		err = input.Errorf("", "", "a limit on the rows of a data set cannot be negative")
	case s.builtIn():
		if r.Dir != "" {
			r.note("%s is built in, so %s is not read.", s.name, r.Dir)
		}
		train, test, err = s.read("")
	case r.Dir != "":
		if train, test, err = s.read(r.Dir); errors.Is(err, fs.ErrNotExist) {
			err = fmt.Errorf("%w\n%sOr leave out data.dir, and %s is downloaded", err, s.placing(r.Dir), s.name)
		}
	default:
		train, test, err = s.readCache(ctx, r)
	}
	if err != nil {
		return nil, nil, err
	}
	if train.Len() < min(s.trainRows, cmp.Or(r.Limit, s.trainRows)) {
		r.note("These files hold %d of the %d training rows of %s.", train.Len(), s.trainRows, s.name)
	}
	return head(train, r.Limit), head(test, r.TestLimit), nil
}

// readCache reads before it verifies, because files put there by hand may be in any form.
func (s source) readCache(ctx context.Context, r Request) (train, test *data.Set, err error) {
	folder, err := s.cacheFolder()
	if err != nil {
		return nil, nil, err
	}
	train, test, err = s.readQuickly(folder)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err = s.download(ctx, r); err != nil {
			return nil, nil, err
		}
		train, test, err = s.readQuickly(folder)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%w\nTo get a fresh copy, delete %s", err, folder)
	}
	return train, test, nil
}

func (s source) builtIn() bool { return len(s.files) == 0 }

func (r Request) note(format string, args ...any) {
	if r.Progress != nil {
		fmt.Fprintf(r.Progress, format+"\n", args...)
	}
}
