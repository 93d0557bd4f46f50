package grid

import (
	"fmt"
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

// storedRun is a folder of the grid's that holds a run.
type storedRun struct {
	name     string
	cfg      *config.Config
	manifest rundir.Manifest
}

// storedRuns is what the grid's folder held when it was opened.
type storedRuns struct {
	byName    map[string]storedRun
	unclaimed map[string][]storedRun // by identity
	causes    map[string]string      // of divergence, by name; older summaries lack them
}

// adoptRuns gives each trial the folder that holds its run already. It writes nothing.
func (s *search) adoptRuns() error {
	if err := s.readStored(); err != nil {
		return err
	}
	if err := s.adopt(s.trials); err != nil {
		return err
	}
	for _, alike := range s.stored.unclaimed {
		if slices.ContainsFunc(alike, func(r storedRun) bool { return !strings.HasPrefix(r.name, confirmPrefix) }) {
			s.once(s.Watcher.Note, "the folder has runs that are no longer in the grid; they are kept, and left out of the results")
		}
	}
	return nil
}

func (s *search) readStored() error {
	before, err := gridfile.Read(s.Out)
	if err != nil {
		return err
	}
	s.stored = storedRuns{map[string]storedRun{}, map[string][]storedRun{}, map[string]string{}}
	for _, row := range before.Trials {
		if row.Status == gridfile.Diverged {
			s.stored.causes[row.Run] = row.Error
		}
	}
	entries, err := os.ReadDir(s.Out)
	if err != nil {
		return input.Wrap(s.Out, err)
	}
	for _, entry := range entries {
		r := storedRun{name: entry.Name()}
		path := filepath.Join(s.Out, r.name, rundir.ConfigFile)
		if _, err := os.Stat(path); err != nil {
			continue
		}
		if r.cfg, _, err = config.Load(path, nil); err != nil {
			return err
		}
		if r.manifest, err = rundir.ReadManifest(filepath.Dir(path)); err != nil {
			return err
		}
		id := s.identity(r.cfg)
		s.stored.byName[r.name], s.stored.unclaimed[id] = r, append(s.stored.unclaimed[id], r)
	}
	return nil
}

// adopt goes by the folders' settings and fingerprints, and not by names or paths, so a run is found when the grid
// varies more keys or has moved.
func (s *search) adopt(trials []*trial) error {
	for _, t := range trials {
		id := s.identity(t.cfg)
		r, found := s.match(t, s.stored.unclaimed[id])
		if !found {
			if other, taken := s.stored.byName[t.Run]; taken {
				return s.refuseChange(t, other.cfg)
			}
			continue
		}
		if change := t.changeSince(r); change != "" {
			return input.Errorf(s.dir.File(r.name), "", "cannot resume this grid: %s, or name another --out", change)
		}
		t.Run, t.Error, t.lengthened = r.name, s.stored.causes[r.name], !sameLength(r.cfg, t.cfg)
		s.stored.unclaimed[id] = slices.DeleteFunc(s.stored.unclaimed[id], func(other storedRun) bool { return other.name == r.name })
		if err := s.observe(t); err != nil {
			return err
		}
	}
	return nil
}

// match prefers a run of the trial's length to one that can be made so long, and then one with the trial's paths to
// one with their content.
func (s *search) match(t *trial, alike []storedRun) (storedRun, bool) {
	for _, fits := range []func(storedRun) bool{
		func(r storedRun) bool { return sameLength(r.cfg, t.cfg) },
		func(r storedRun) bool { return s.canLengthen(r, t.cfg) },
	} {
		at := slices.IndexFunc(alike, func(r storedRun) bool { return s.paths(r.cfg) == s.paths(t.cfg) && fits(r) })
		if at < 0 {
			at = slices.IndexFunc(alike, func(r storedRun) bool { return t.changeSince(r) == "" && fits(r) })
		}
		if at >= 0 {
			return alike[at], true
		}
	}
	return storedRun{}, false
}

func sameLength(a, b *config.Config) bool { return a.Epochs == b.Epochs && a.Steps == b.Steps }

// canLengthen reports whether a stored run is the beginning of a longer one, and nothing that it has trained is lost.
func (s *search) canLengthen(r storedRun, longer *config.Config) bool {
	if slices.ContainsFunc(s.Keys, isLength) || longer.FollowsLength() || r.cfg.Epochs > longer.Epochs || r.cfg.Steps > longer.Steps {
		return false
	}
	summary, _ := rundir.ReadSummary(s.dir.File(r.name)) // observe reports a damaged one
	ranOut := summary.Status == rundir.Completed && (summary.StopReason == "" || summary.StopReason == core.StopLength)
	return !ranOut || s.dir.Has(filepath.Join(r.name, rundir.CheckpointFile))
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

// refuseChange tells how a trial differs from the run that has its folder.
func (s *search) refuseChange(t *trial, before *config.Config) error {
	var lines []string
	advice := "Undo that, list both values in the grid, or name another --out"
	for _, c := range config.Changes(before, t.cfg) {
		if config.IsLocal(c.Key) {
			continue
		}
		lines = append(lines, c.String())
		if c.IsOfLength() {
			advice = fmt.Sprintf("A grid's trials keep their length, unless it grows, they ran with --keep-checkpoints, and no schedule is spread "+
				"over the whole run. Name another --out to train them all anew, or give %s the new length with nntrain train", s.dir.File(gridfile.BestFile))
		}
	}
	return input.Errorf(s.Out, "", "cannot resume this grid: the config has changed\n  %s\n%s", strings.Join(lines, "\n  "), advice)
}
