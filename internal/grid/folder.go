package grid

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim/core"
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

// storedRun is a folder of the grid's that holds a run.
type storedRun struct {
	name     string
	cfg      *config.Config
	manifest rundir.Manifest
}

// adoptRuns gives each trial the folder that holds its run already. It goes by the folders' settings and fingerprints,
// and not by names or paths, so a run is found when the grid varies more keys or has moved. It writes nothing.
func (s *search) adoptRuns() error {
	before, err := gridfile.Read(s.Out)
	if err != nil {
		return err
	}
	causes := map[string]string{} // older summaries lack them
	for _, row := range before.Trials {
		causes[row.Run] = row.Error
	}
	byName, unclaimed, err := s.storedRuns()
	if err != nil {
		return err
	}
	left := len(byName)
	for _, t := range s.trials {
		id := s.identity(t.cfg)
		alike := unclaimed[id]
		at := slices.IndexFunc(alike, func(r storedRun) bool { return s.paths(r.cfg) == s.paths(t.cfg) })
		if at < 0 {
			at = slices.IndexFunc(alike, func(r storedRun) bool { return t.changeSince(r) == "" })
		}
		if at < 0 {
			if other, taken := byName[t.Run]; taken {
				return s.refuseChange(t, other.cfg)
			}
			continue
		}
		if change := t.changeSince(alike[at]); change != "" {
			return input.Errorf(s.dir.File(alike[at].name), "", "cannot resume this grid: %s, or name another --out", change)
		}
		t.Run, left = alike[at].name, left-1
		unclaimed[id] = slices.Delete(alike, at, at+1)
		if err := s.adopt(t, causes[t.Run]); err != nil {
			return err
		}
	}
	if left > 0 {
		s.Watcher.Note("the folder has runs that are no longer in the grid; they are kept, and left out of the results")
	}
	return nil
}

// storedRuns lists the folder's runs by name, and by identity.
func (s *search) storedRuns() (byName map[string]storedRun, byIdentity map[string][]storedRun, err error) {
	entries, err := os.ReadDir(s.Out)
	if err != nil {
		return nil, nil, input.Wrap(s.Out, err)
	}
	byName, byIdentity = map[string]storedRun{}, map[string][]storedRun{}
	for _, entry := range entries {
		r := storedRun{name: entry.Name()}
		path := filepath.Join(s.Out, r.name, rundir.ConfigFile)
		if _, err := os.Stat(path); err != nil {
			continue
		}
		if r.cfg, _, err = config.Load(path, nil); err != nil {
			return nil, nil, err
		}
		if r.manifest, err = rundir.ReadManifest(filepath.Dir(path)); err != nil {
			return nil, nil, err
		}
		id := s.identity(r.cfg)
		byName[r.name], byIdentity[id] = r, append(byIdentity[id], r)
	}
	return byName, byIdentity, nil
}

// changeSince says how the content of the trial's files differs from what a stored run began with, or is empty.
func (t *trial) changeSince(r storedRun) string {
	unchecked := t.cfg.Init != "" && t.InitFingerprint == "" // the trial fails in its turn
	switch {
	case !(&run.Trained{Manifest: r.manifest}).Saw(t.data):
		return "the data has changed; point to the same data"
	case t.InitFingerprint != r.manifest.InitFingerprint && !unchecked:
		return "init names other weights than the grid began with; undo that"
	}
	return ""
}

func (s *search) adopt(t *trial, cause string) error {
	switch summary, err := rundir.ReadSummary(s.folder(t)); {
	case errors.Is(err, fs.ErrNotExist): // the run was killed
		t.Status = gridfile.Interrupted
	case err != nil:
		return err
	default:
		t.record(summary)
	}
	if t.Status == gridfile.Diverged {
		t.Error = cmp.Or(t.Error, cause, core.ErrDiverged.Error())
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
		_ = s.dir.Remove(filepath.Join(t.Run, rundir.CheckpointFile)) // at worst it takes up space
	}
}
