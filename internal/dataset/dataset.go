// Package dataset is the data that a model trains on: rows that are read by index, since overlapping batches read
// them twice. Its subpackages read files. None of them knows a config, a model or a worker.
package dataset

import "github.com/nntrain/nntrain/data"

// Set is samples and what a model should answer for them. It never changes, so runs may share it.
type Set struct {
	Inputs  Inputs
	Targets Targets
}

// Len is the number of rows.
func (s *Set) Len() int { return s.Inputs.Len() }

// Inputs are samples as a network sees them: preprocessed, and channels last.
type Inputs interface {
	Len() int
	Shape() data.Shape

	// Gather writes the given rows to dst, one after another. Goroutines may call it at the same time.
	Gather(dst []float32, rows []int32) error

	// Blank is what a raw 0 becomes in each channel. Augmentation pads images with it.
	Blank() []float32
}

// Targets has either a class or numbers for each row.
type Targets struct {
	Classes []int32
	Values  []float32 // row after row, as the network should give them
	Weights []float32 // of each row's loss; nil for all ones
}

// FromData views a set of the public API.
func FromData(set *data.Set) *Set {
	s := Standardizer(set.Mean, set.Std).Dense(Raw(set))
	s.Targets.Values = set.Targets
	return s
}
