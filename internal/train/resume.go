package train

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/rundir"
)

// resume checks that the folder's run is this one, and takes up its checkpoint if it has one. It writes nothing.
func (r *run) resume() (err error) {
	if !r.dir.Has(rundir.CheckpointFile) {
		return r.checkUnsavedRun()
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
	if err := r.checkSameRun(before); err != nil {
		return err
	}
	if err := r.restore(saved); err != nil {
		return err
	}
	if r.steps = r.optimizer.Progress().PlannedSteps; r.savedSteps > r.steps {
		return r.refusal("it has taken %d steps, and the config asks for only %d", r.savedSteps, r.steps)
	}
	if r.state.Device != r.device {
		r.sink.Note(fmt.Sprintf("the run moves from %s to %s, so its last bits may differ from an unbroken run's", r.state.Device, r.device))
	}
	return nil
}

// checkUnsavedRun lets a run that ended before its first checkpoint start again, but no other replace it.
func (r *run) checkUnsavedRun() error {
	if summary, err := rundir.ReadSummary(r.dir.Path()); err == nil && summary.Epochs > 0 {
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
	return r.checkSameRun(before)
}

func (r *run) refusal(format string, args ...any) error {
	return input.Errorf(r.dir.Path(), "", "cannot resume this run: "+format, args...)
}

func (r *run) checkSameRun(savedConfig []byte) error {
	before, err := flatten(savedConfig)
	if err != nil {
		return r.refusal("its config cannot be read: %w", err)
	}
	now, err := flatten(r.cfg.YAML())
	if err != nil {
		return err
	}
	if changes := changedKeys(before, now, followsLength(r.cfg.Optimizer) && !r.cfg.SolvesExactly()); len(changes) > 0 {
		return r.refusal("the config has changed\n  %s\nUndo that, or name another --out", strings.Join(changes, "\n  "))
	}
	manifest, err := rundir.ReadManifest(r.dir.Path())
	switch {
	case err != nil:
		return err
	case manifest.Fingerprint != r.manifest.Fingerprint:
		return r.refusal("the data has changed since it began; point to the same data, or name another --out")
	case manifest.InitFingerprint != r.manifest.InitFingerprint:
		return r.refusal("init names other weights than it began with; undo that, or name another --out")
	}
	return nil
}

// followsLength reports whether an optimizer's step lengths depend on the length of the run.
func followsLength(o config.Optimizer) bool {
	return o.Warmup.Percent > 0 || !slices.Contains([]string{"constant", "inverse", "inverse-sqrt"}, o.Schedule)
}

// changedKeys describes the differences that would make the second half of a run belie the first.
func changedKeys(before, now map[string]string, fixedLength bool) []string {
	keys := maps.Clone(before)
	maps.Copy(keys, now)
	var changes []string
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if before[key] == now[key] {
			continue
		}
		change := fmt.Sprintf("%s was %s and is now %s", key, cmp.Or(before[key], "not set"), cmp.Or(now[key], "not set"))
		switch key {
		case "device", "tf32", "threads", "checkpoint_every":
		case "data.dir", "data.mirror", "data.train", "data.test", "init": // files may move; the fingerprints vouch for their content
		case "optimizer.line_search", "optimizer.tolerance", "optimizer.weight_decay",
			"optimizer.damping", "optimizer.variance_reduction": // a config without them has them switched off
			if before[key] != "" || !slices.Contains([]string{"none", "0", "false"}, now[key]) {
				changes = append(changes, change)
			}
		case "cluster.workers", "cluster.deadline", "cluster.timeout":
		case "cluster.mode": // a run without workers does not write it
			if before[key] == config.FaultTolerant || now[key] == config.FaultTolerant {
				changes = append(changes, change)
			}
		case "epochs", "steps":
			if fixedLength {
				changes = append(changes, change+", but this schedule is spread over the whole run")
			}
		default:
			changes = append(changes, change)
		}
	}
	return changes
}

// flatten gives the scalars of a YAML document by their dotted keys.
func flatten(text []byte) (map[string]string, error) {
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		return nil, err
	}
	values := map[string]string{}
	var walk func(path string, node *yaml.Node)
	walk = func(path string, node *yaml.Node) {
		switch node.Kind {
		case yaml.MappingNode:
			for pair := range slices.Chunk(node.Content, 2) {
				walk(path+"."+pair[0].Value, pair[1])
			}
		case yaml.SequenceNode:
			for i, item := range node.Content {
				walk(fmt.Sprintf("%s.%d", path, i), item)
			}
		default:
			values[strings.TrimPrefix(path, ".")] = node.Value
		}
	}
	for _, root := range document.Content {
		walk("", root)
	}
	return values, nil
}
