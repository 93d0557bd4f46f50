package grid

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// checkFolder accepts a missing or empty folder, and a grid's if resume is set.
func checkFolder(path string, resume bool) error {
	if path == "" || gridfile.Holds(path) && resume {
		return nil
	}
	if gridfile.Holds(path) {
		return input.Errorf(path, "", "the folder already holds a grid; pass --resume to continue it, or name another --out")
	}
	if _, err := rundir.ReadManifest(path); err == nil {
		return input.Errorf(path, "", "the folder holds a single run and no grid; name another --out")
	}
	entries, err := os.ReadDir(path)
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

func (s *search) openFolder() (err error) {
	if s.Out == "" {
		s.dir, err = rundir.OpenNew(run.RunsFolder, run.FolderName(s.trials[0].cfg, "grid"))
		return err
	}
	if s.dir, err = rundir.Lock(s.Out); err != nil {
		return err
	}
	if err = checkFolder(s.Out, s.Resume); err == nil && gridfile.Holds(s.Out) {
		err = s.adoptRuns()
	}
	if err != nil {
		return errors.Join(err, s.dir.Close())
	}
	return nil
}

func (s *search) folder(t *trial) string { return s.dir.File(t.Run) }

// adoptRuns gives each trial the folder that holds its run already. It goes by the folders' configs and not by
// their names, so a run is found even when the grid has come to vary more keys. It writes nothing.
func (s *search) adoptRuns() error {
	before, err := gridfile.Read(s.Out)
	if err != nil {
		return err
	}
	causes := map[string]string{}
	for _, row := range before.Trials {
		causes[row.Run] = row.Error
	}
	configs, folders, err := s.storedRuns()
	if err != nil {
		return err
	}
	for _, t := range s.trials {
		id := s.identity(t.cfg)
		if folder, ok := folders[id]; ok {
			delete(folders, id)
			t.Run = folder
			if err := s.adopt(t, causes[folder]); err != nil {
				return err
			}
		} else if other, taken := configs[t.Run]; taken {
			return s.refuseChange(t, other)
		}
	}
	if len(folders) > 0 {
		s.Watcher.Note("the folder has runs that are no longer in the grid; they are kept, and left out of the results")
	}
	return nil
}

// storedRuns gives the config in each folder, and the folder of each identity.
func (s *search) storedRuns() (configs map[string]*config.Config, folders map[string]string, err error) {
	entries, err := os.ReadDir(s.Out)
	configs, folders = map[string]*config.Config{}, map[string]string{}
	for _, entry := range entries {
		path := filepath.Join(s.Out, entry.Name(), rundir.ConfigFile)
		if _, err := os.Stat(path); err != nil {
			continue
		}
		cfg, _, err := config.Load(path, nil)
		if err != nil {
			return nil, nil, err
		}
		configs[entry.Name()], folders[s.identity(cfg)] = cfg, entry.Name()
	}
	return configs, folders, input.Wrap(s.Out, err)
}

func (s *search) adopt(t *trial, cause string) error {
	manifest, err := rundir.ReadManifest(s.folder(t))
	if err != nil {
		return err
	}
	if !(&run.Trained{Manifest: manifest}).Saw(t.data) {
		return input.Errorf(s.folder(t), "", "cannot resume this grid: the data has changed; point to the same data, or name another --out")
	}
	switch summary, err := rundir.ReadSummary(s.folder(t)); {
	case errors.Is(err, fs.ErrNotExist): // the run was killed
		t.Status = gridfile.Interrupted
	case err != nil:
		return err
	default:
		t.record(summary)
	}
	if t.Status == gridfile.Diverged {
		t.Error = cause
	}
	return nil
}

// refuseChange tells how a trial differs from the run that has its folder. Even the length is fixed: the ranking and
// the cuts rest on it, and trials that have ended keep no checkpoint.
func (s *search) refuseChange(t *trial, before *config.Config) error {
	var lines []string
	advice := "Undo that, list both values in the grid, or name another --out"
	for _, c := range config.Changes(before, t.cfg) {
		if config.IsLocal(c.Key) {
			continue
		}
		lines = append(lines, c.String())
		if c.IsOfLength() {
			advice = fmt.Sprintf("A grid's trials keep their length. Name another --out to train them all anew, "+
				"or give %s the new length with nntrain train", s.dir.File(gridfile.BestFile))
		}
	}
	return input.Errorf(s.Out, "", "cannot resume this grid: the config has changed\n  %s\n%s", strings.Join(lines, "\n  "), advice)
}

// retire frees the checkpoint of a trial that takes no more steps. Its weights and log stay.
func (s *search) retire(t *trial) {
	if !s.KeepCheckpoints {
		_ = os.Remove(filepath.Join(s.folder(t), rundir.CheckpointFile)) // at worst it takes up space
	}
}

// revive lets a retired trial start again from its beginning, which a run with a summary would refuse.
func (s *search) revive(t *trial) {
	if _, err := os.Stat(filepath.Join(s.folder(t), rundir.CheckpointFile)); errors.Is(err, fs.ErrNotExist) {
		_ = os.Remove(filepath.Join(s.folder(t), rundir.SummaryFile)) // if it stays, the run says so
	}
}
