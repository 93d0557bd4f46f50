// Package config reads a run's settings from YAML and from --set, checks them, and writes them back in full.
// One table, which keys.go joins from its sections, defines every key.
package config

import (
	"math"
	"time"

	"github.com/nntrain/nntrain/internal/device"
)

// Config is a run's settings, checked, with every default filled in. Names are in their canonical spelling and
// paths are absolute. A field that the run does not use, such as Optimizer.Memory with Adam, is zero.
type Config struct {
	Model  string  // empty when Layers defines the network
	Layers []Layer // nil when Model names it
	Task   string  // Classification or Regression
	Loss   string  // CrossEntropy, MSE or Huber

	Data      Data
	Optimizer Optimizer
	Batch     Batch
	Cluster   Cluster
	Augment   device.Augment // without data.augment and the seed; see Augmentation
	Hardware
	MLP
	Training
	FineTuning

	Epochs, Steps int  // exactly one is positive
	StepsBySize   bool // Steps is only the least; see SettingsFor

	Budget Budget

	Seed            uint64
	L2              float64
	L2ByRows        bool // σ is 1/n, and L2 is zero; see Penalty
	Intercept       bool
	Init            string        // a file of weights, or empty
	Freeze          []string      // prefixes of the names of tensors that do not train, or "backbone" alone
	CheckpointEvery time.Duration // positive

	// SetAside lists the file's keys that the optimizer which --set chose does not use. One warning serves them all.
	SetAside []string

	path   string           // of the file
	places map[string]place // where each given key was written
}

// Amount is a count, or a percentage of a total that is not known until the data is read. One field is zero.
type Amount struct {
	Count   int
	Percent float64
}

// Of is the count, or the percentage of total rounded to nearest and at least 1.
func (a Amount) Of(total int) int {
	if a.Percent == 0 {
		return a.Count
	}
	return max(1, int(math.Round(a.Percent*float64(total)/100)))
}
