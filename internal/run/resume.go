package run

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// resume checks that the folder's run is this one, and takes up its checkpoint if it has one. It writes nothing.
func (r *run) resume() (err error) {
	manifest, err := rundir.ReadManifest(r.dir.Path())
	if err != nil {
		return err
	}
	summary, err := rundir.ReadSummary(r.dir.Path())
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // a run that was killed has none
		return err
	}
	if !r.dir.Has(rundir.CheckpointFile) {
		return r.checkUnsavedRun(manifest, summary)
	}
	saved, err := rundir.OpenCheckpoint(r.dir.File(rundir.CheckpointFile))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, saved.Close()) }()

	// The checkpoint's own copy counts, because the user may have edited config.yaml to train from it.
	before, err := saved.Bytes(partConfig)
	if err != nil {
		return err
	}
	if err := r.checkSameRun(manifest, before); err != nil {
		return err
	}
	if err := r.restore(saved); err != nil {
		return err
	}
	if r.steps = r.Optimizer.Progress().PlannedSteps; r.savedSteps > r.steps {
		return r.refusal("it has taken %d steps, and the config asks for only %d", r.savedSteps, r.steps)
	}
	if r.state.Device != r.device {
		r.sink.Note(fmt.Sprintf("the run moves from %s to %s, so its last bits may differ from an unbroken run's", r.state.Device, r.device))
	}
	return nil
}

// checkUnsavedRun lets a run that ended before its first checkpoint start again, but no other replace it.
func (r *run) checkUnsavedRun(manifest rundir.Manifest, summary rundir.Summary) error {
	// The first epoch's line is followed by a checkpoint, and that by its weights.
	log, _ := os.ReadFile(r.dir.File(rundir.MetricsFile)) // the run may have been killed before it had one
	epochs := bytes.Count(log, []byte("\n"))
	trained := epochs > 1 || epochs == 1 && r.dir.Has(rundir.WeightsFile) && !r.dir.Holds(rundir.WeightsFile, r.weights)
	if (trained || summary.Epochs > 0) && r.options.Within == nil {
		return r.refusal("its %s is gone; to go on from its weights, start a new run with init", rundir.CheckpointFile)
	}
	if !r.dir.Has(rundir.ConfigFile) {
		return nil
	}
	path := r.dir.File(rundir.ConfigFile)
	before, err := os.ReadFile(path)
	if err != nil {
		return input.Wrap(path, err)
	}
	return r.checkSameRun(manifest, before)
}

func (r *run) refusal(format string, args ...any) error {
	return input.Errorf(r.dir.Path(), "", "cannot resume this run: "+format, args...)
}

func (r *run) checkSameRun(manifest rundir.Manifest, savedConfig []byte) error {
	document, err := config.Parse(r.dir.File(rundir.ConfigFile), savedConfig)
	if err != nil {
		return r.refusal("its config cannot be read: %w", err)
	}
	before, _, err := document.Resolve()
	if err != nil {
		return r.refusal("its config cannot be read: %w", err)
	}
	changes := inconsistent(config.Changes(before, r.cfg), r.cfg.FollowsLength())
	switch {
	case len(changes) > 0:
		return r.refusal("the config has changed\n  %s\nUndo that, or name another --out; with --set init=%s the new run goes on from this one's weights",
			strings.Join(changes, "\n  "), r.dir.Path())
	case manifest.Pretrained.Source != "" && manifest.InitFingerprint != r.manifest.InitFingerprint:
		return r.refuseOtherPretrained(manifest.Pretrained)
	case manifest.Images && !manifest.Levels && r.manifest.Levels:
		return r.refusal("it was trained on images rounded to 8 bits, and these images now keep their own levels; train again, with another --out")
	case manifest.Images && manifest.Fingerprint != r.manifest.Fingerprint:
		return r.refusal("the data has changed since it began, or the first release misread some of the images (such as TIFF faxes, which it " +
			"inverted); point to the same images, or train again with another --out")
	case manifest.Fingerprint != r.manifest.Fingerprint:
		return r.refusal("the data has changed since it began; point to the same data, or name another --out")
	case manifest.InitFingerprint != r.manifest.InitFingerprint:
		return r.refusal("init names other weights than it began with; undo that, or name another --out")
	}
	return nil
}

// inconsistent describes the changes that would make the second half of a run inconsistent with the first.
func inconsistent(changes []config.Change, fixedLength bool) (lines []string) {
	free := []string{"init", "pretrained", "cluster.workers", "cluster.deadline", "cluster.timeout"} // the first two have a fingerprint
	for _, c := range changes {
		switch {
		case config.IsLocal(c.Key) || slices.Contains(free, c.Key):
		case !c.IsOfLength():
			lines = append(lines, c.String())
		case fixedLength:
			lines = append(lines, c.String()+", but this schedule is spread over the whole run")
		}
	}
	return lines
}
