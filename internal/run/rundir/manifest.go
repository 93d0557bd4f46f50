package rundir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

// manifestVersion is the newest. Version 2 adds encoders, targets, levels and resize; a run that needs none is written as 1.
const manifestVersion = 2

// Manifest says what a run's model expects of its input. With the config and the weights, it is all that
// using the model takes.
type Manifest struct {
	Version int `json:"version"`

	Channels int      `json:"channels"`
	Height   int      `json:"height"`
	Width    int      `json:"width"`
	Classes  []string `json:"classes"` // nil for regression

	// Mean and Std are those of each channel, if the inputs are standardised. In version 1 they are the Preprocessor.
	Mean []float64 `json:"mean"`
	Std  []float64 `json:"std"`
	dataset.Preprocessor

	// IndexBase is the index of the first feature, if the data was in the LIBSVM format.
	IndexBase *int `json:"index_base,omitempty"`

	// Schema is that of the training file, if it was a table. Without Types, the features fill a sample in their order: row by row,
	// with its channels side by side.
	table.Schema

	// Images says that the data was image files, each brought to Channels, Height and Width.
	Images bool `json:"images,omitempty"`

	// Levels says that a sample has the levels of its image file, and not bytes from 0 to 1. So have Mean and Std.
	Levels bool `json:"levels,omitempty"`

	// Resize is how the images were brought to their size, if not by stretching.
	Resize picture.Resize `json:"resize,omitzero"`

	Pretrained Pretrained `json:"pretrained,omitzero"`

	// Fingerprint identifies the samples that the run was trained and tested on.
	Fingerprint string `json:"data_fingerprint"`

	// InitFingerprint identifies the weights that the run began with, if they came from a file.
	InitFingerprint string `json:"init_fingerprint,omitempty"`
}

// Shape is that of a sample.
func (m Manifest) Shape() data.Shape {
	return data.Shape{Channels: m.Channels, Height: m.Height, Width: m.Width}
}

// RawShape is that of a sample before it is encoded.
func (m Manifest) RawShape() data.Shape {
	if m.Types != nil {
		return dataset.Flat(len(m.Types))
	}
	return m.Shape()
}

// InputGroups says which of the model's inputs each named column has become. It is nil for images and LIBSVM files.
func (m Manifest) InputGroups() []dataset.Group {
	if m.Height*m.Width > 1 {
		return nil
	}
	return m.Groups(m.Features())
}

// SetShape is the inverse of Shape.
func (m *Manifest) SetShape(s data.Shape) {
	m.Channels, m.Height, m.Width = s.Channels, s.Height, s.Width
}

// Outputs is the number of classes, or of numeric labels.
func (m Manifest) Outputs() int { return len(m.Classes) + len(m.Targets) }

// IsTable reports whether the data was a table or LIBSVM, and not images.
func (m Manifest) IsTable() bool { return m.Columns != nil || m.IndexBase != nil }

// Layout is what the indices and labels of a LIBSVM file mean to the model.
func (m Manifest) Layout() svmlight.Layout {
	layout := svmlight.Layout{Base: 1, Width: m.Shape().Size(), Classes: m.Classes, Targets: len(m.Targets)}
	if m.IndexBase != nil {
		layout.Base = *m.IndexBase
	}
	return layout
}

// FeatureNames says, for messages, what the user calls the given features: channels, if they have more than one value.
func (m Manifest) FeatureNames(features ...int) (names []string) {
	columns := m.Features()
	for _, i := range features {
		switch {
		case m.Height*m.Width > 1 && i < m.Channels || !m.IsTable():
			names = append(names, fmt.Sprintf("channel %d", i+1))
		case i < len(columns):
			names = append(names, fmt.Sprintf("column %q", columns[i]))
		default:
			names = append(names, fmt.Sprintf("feature %d", i+m.Layout().Base))
		}
	}
	return names
}

// SetPreprocessor also sets Mean and Std, or the shape that a table is encoded to.
func (m *Manifest) SetPreprocessor(p dataset.Preprocessor) {
	m.Preprocessor, m.Mean, m.Std = p, nil, nil
	m.SetShape(p.Encoded(m.Shape()))
	for _, e := range p.Encoders {
		if e.Std > 0 && !p.Expands() {
			m.Mean, m.Std = append(m.Mean, e.Mean), append(m.Std, e.Std)
		}
	}
}

// Complete checks a manifest that has been read, and gives one of version 1 its Preprocessor.
func (m *Manifest) Complete() error {
	switch s := m.Shape(); {
	case min(s.Channels, s.Height, s.Width) < 1 || float64(s.Channels)*float64(s.Height)*float64(s.Width) > math.MaxInt32:
		return errors.New("no sample has this shape")
	case len(m.Targets) == 0 && len(m.Classes) < 2 || len(m.Targets) > 0 && len(m.Classes) > 0:
		return errors.New("it needs two or more classes, or else targets")
	case len(m.Mean) != len(m.Std) || len(m.Mean) != s.Channels && (len(m.Mean) > 0 || !m.IsTable()):
		return errors.New("mean and std need one value a channel")
	case m.IndexBase != nil && *m.IndexBase != 0 && *m.IndexBase != 1:
		return errors.New("index_base must be 0 or 1")
	case m.Columns != nil && (len(m.Features()) != m.RawShape().Size() || len(m.Labels) != len(m.Targets)):
		return errors.New("the columns do not fill a sample and its labels")
	}
	if m.Encoders == nil {
		m.Encoders = dataset.Standardizer(m.Mean, m.Std).Encoders
	}
	if err := cmp.Or(m.Check(m.RawShape().Channels), m.Resize.Check()); err != nil {
		return err
	}
	if m.Expands() != (m.Types != nil) || m.Encoded(m.Shape()) != m.Shape() || m.Types != nil && m.Columns == nil ||
		slices.ContainsFunc(m.Types, func(t dataset.Type) bool { return !slices.Contains(dataset.Types(), t) }) {
		return errors.New("the types of the columns, their encoders and the shape do not agree")
	}
	return nil
}

// ReadManifest reads the manifest of the run in dir, as its file has it.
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

// writeManifest writes m in the oldest version that can hold it.
func (d *Dir) writeManifest(m Manifest) error {
	m.Version = manifestVersion
	if !m.Levels && m.Pretrained.Source == "" && m.Targets == nil && !slices.ContainsFunc(m.Encoders, func(e dataset.Encoder) bool { return e.Kind != dataset.Number }) {
		m.Version, m.Encoders = 1, nil
	}
	return d.writeJSON(ManifestFile, m)
}
