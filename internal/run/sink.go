package run

import (
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Sink is told how a run is going. It is called from the run's goroutine, so it should be quick.
type Sink interface {
	// Note passes on something that the user should know.
	Note(message string)

	// Warn passes on something that is likely to spoil the result.
	Warn(message string)

	// Started comes once, before the calls below.
	Started(Plan)

	// Stepped comes at the start and after each step.
	Stepped(loop.Event)

	// Measured comes with each new line of the log.
	Measured(rundir.LogLine)
}

// Plan describes a run that is about to take its steps.
type Plan struct {
	Dir, Device         string
	Parameters, Samples int
	Fold, Folds         int // of a cross-validation; 0 for a run that is none
	Workers             int // 0 for a run without any

	FirstStep     int // the number of steps that a resumed run has behind it
	Steps, Epochs int // in all; in fault-tolerant mode one of them is a forecast
}

type silence struct{}

func (silence) Note(string)             {}
func (silence) Warn(string)             {}
func (silence) Started(Plan)            {}
func (silence) Stepped(loop.Event)      {}
func (silence) Measured(rundir.LogLine) {}
