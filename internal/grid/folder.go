package grid

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// checkFolder accepts a missing or empty folder, and a grid's if resume is set.
func checkFolder(path string, resume bool) error {
	entries, err := os.ReadDir(path) // before the look for a manifest, which another shard may be about to write
	if path == "" || gridfile.Holds(path) && resume {
		return nil
	}
	if gridfile.Holds(path) {
		return input.Errorf(path, "", "the folder already holds a grid; pass --resume to continue it, or name another --out")
	}
	if _, err := rundir.ReadManifest(path); err == nil {
		return input.Errorf(path, "", "the folder holds a single run and no grid; name another --out")
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		if name := entry.Name(); !strings.HasPrefix(name, ".") && name != "Thumbs.db" && name != "lost+found" {
			return input.Errorf(path, "", "the folder holds %s and no grid; --out needs a new or empty folder", name)
		}
	}
	return input.Wrap(path, err)
}

// openFolder locks the grid's folder, takes up the runs that it holds, and sees to it that it has a manifest.
func (s *search) openFolder(ctx context.Context) (err error) {
	switch {
	case s.Out == "":
		s.dir, err = rundir.OpenNew(run.RunsFolder, run.FolderName(s.trials[0].cfg, "grid"))
		if err == nil && s.shared() { // the new folder is this process's alone, until it lets the others in
			if s.Out, err = s.dir.Path(), s.dir.Close(); err == nil {
				s.dir, err = rundir.Share(s.Out)
			}
		}
	case s.shared():
		s.dir, err = rundir.Share(s.Out)
	default:
		s.dir, err = rundir.Lock(s.Out)
	}
	if err != nil {
		return err
	}
	var isNew bool
	err = s.withRecords(ctx, func() error {
		if err := checkFolder(s.Out, s.Resume); err != nil {
			return err
		}
		if isNew = !gridfile.Holds(s.dir.Path()); isNew {
			return s.save()
		}
		return nil
	})
	if err == nil && !isNew {
		if err = s.adoptRuns(); err == nil && s.keepsRecords() {
			err = s.withRecords(ctx, s.save)
		}
	}
	if err != nil {
		return errors.Join(err, s.dir.Close())
	}
	return nil
}

func (s *search) folder(t *trial) string { return s.dir.File(t.Run) }

// retire frees the checkpoint of a trial that takes no more steps. Its weights and log stay.
func (s *search) retire(t *trial) {
	if !s.KeepCheckpoints {
		_ = s.dir.Remove(filepath.Join(t.Run, rundir.CheckpointFile)) // at worst it takes up space
	}
}
