package runs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/internal/predict"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Open loads the run in a folder, and reads nothing afterwards. Each of set is a config's key=value, as --set takes
// it: "threads=1" or "device=cpu", say.
func Open(dir string, set ...string) (*Predictor, error) {
	trained, _, err := run.OpenTrained(dir, set) // a config's warnings are about training
	if err != nil {
		return nil, err
	}
	model, err := predict.Open(trained)
	if err != nil {
		return nil, err
	}
	return &Predictor{manifest: trained.Manifest, labels: model.Labels(), model: model}, nil
}

// OpenFS is [Open] for a folder in a file system, such as an embed.FS. It needs the run's run.json, config.yaml and
// weights.safetensors, and those of its folds. They pass through a temporary folder.
func OpenFS(fsys fs.FS, dir string, set ...string) (*Predictor, error) {
	if fsys == nil {
		return nil, errors.New("the file system is nil")
	}
	copied, err := os.MkdirTemp("", "nntrain-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(copied) }()
	if err := copyModel(copied, fsys, dir); err != nil {
		return nil, err
	}
	p, err := Open(copied, set...)
	if err != nil {
		return nil, fmt.Errorf("opening a copy of %s: %w", dir, err)
	}
	return p, nil
}

func copyModel(to string, fsys fs.FS, dir string) error {
	entries, err := fs.ReadDir(fsys, dir)
	for i := 0; i < len(entries) && err == nil; i++ {
		name := entries[i].Name()
		if entries[i].IsDir() {
			err = copyModel(filepath.Join(to, name), fsys, path.Join(dir, name))
		} else if slices.Contains([]string{rundir.ManifestFile, rundir.ConfigFile, rundir.WeightsFile}, name) {
			var content []byte
			if content, err = fs.ReadFile(fsys, path.Join(dir, name)); err == nil {
				err = errors.Join(os.MkdirAll(to, 0o700), os.WriteFile(filepath.Join(to, name), content, 0o600))
			}
		}
	}
	return err
}
