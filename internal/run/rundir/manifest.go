package rundir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/input"
)

const manifestVersion = 1

// Manifest says what a run's model expects of its input. With the config and the weights, it is all that
// using the model takes.
type Manifest struct {
	Version int `json:"version"`

	Channels int       `json:"channels"`
	Height   int       `json:"height"`
	Width    int       `json:"width"`
	Classes  []string  `json:"classes"`
	Mean     []float64 `json:"mean"`
	Std      []float64 `json:"std"`

	// IndexBase is the index of the first feature, if the data was in the LIBSVM format. Logistic regression
	// takes those features, and CSV's, as they are: it has no Mean or Std.
	IndexBase *int `json:"index_base,omitempty"`

	// Columns names all the columns of the training file, if it was CSV. Those that are neither the Label nor
	// Ignored are the features. They fill a sample in their order: row by row, with its channels side by side.
	Columns []string `json:"columns,omitempty"`
	Label   string   `json:"label,omitempty"`
	Ignored []string `json:"ignored,omitempty"`

	// Images says that the data was image files, each brought to Channels, Height and Width.
	Images bool `json:"images,omitempty"`

	// Levels says that a sample has the levels of its image file, and not bytes from 0 to 1. So have Mean and Std.
	Levels bool `json:"levels,omitempty"`

	// Fingerprint identifies the samples that the run was trained and tested on.
	Fingerprint string `json:"data_fingerprint"`

	// InitFingerprint identifies the weights that the run began with, if they came from a file.
	InitFingerprint string `json:"init_fingerprint,omitempty"`
}

// ReadManifest reads the manifest of the run in dir.
func ReadManifest(dir string) (Manifest, error) {
	var m Manifest
	info, err := os.Stat(dir)
	if err != nil {
		return m, input.Wrap(dir, err)
	}
	path := filepath.Join(dir, ManifestFile)
	if !info.IsDir() {
		return m, input.Errorf(dir, "", "this is a file, not a run's folder; name the folder that train wrote")
	}
	if _, err := os.Stat(path); err != nil && !errors.Is(err, fs.ErrPermission) {
		return m, input.Errorf(dir, "", "this is not a run's folder: it has no %s", ManifestFile)
	}
	err = ReadVersioned(path, manifestVersion, &m)
	return m, err
}

// writeManifest writes m in the current version.
func (d *Dir) writeManifest(m Manifest) error {
	m.Version = manifestVersion
	return d.writeJSON(ManifestFile, m)
}
