// Package rundir reads and writes a run's folder. Every file but the log is replaced atomically, and the
// checkpoint holds a copy of the log, so a process may be killed at any moment.
package rundir

import (
	"errors"
	"io/fs"
	"os"
	"strconv"

	"github.com/nntrain/nntrain/internal/report/tensorboard"
)

// The files of a run.
const (
	ManifestFile   = "run.json" // written first: a folder holds a run if it has this file
	ConfigFile     = "config.yaml"
	MetricsFile    = "metrics.jsonl"
	SummaryFile    = "summary.json"
	WeightsFile    = "weights.safetensors"
	CheckpointFile = "checkpoint.bin"
	AssessmentFile = "assessment.json"
	EventsFile     = "events.out.tfevents.nntrain"

	lockFile = ".lock"
)

// FoldDir is the folder of one fold's run, counted from 1, within that of a cross-validation.
func FoldDir(fold int) string { return "fold-" + strconv.Itoa(fold) }

// Begin readies the folder for training that goes on from log, the part of the metrics that is kept.
// An earlier summary stays until the caller has saved something newer.
func (d *Dir) Begin(manifest Manifest, config, log []byte) error {
	if err := errors.Join(d.Check(), d.removePartial()); err != nil {
		return err
	}
	if err := d.writeManifest(manifest); err != nil {
		return err
	}
	if err := d.WriteFile(ConfigFile, config); err != nil {
		return err
	}
	if !d.Holds(MetricsFile, log) {
		if err := d.WriteFile(MetricsFile, log); err != nil {
			return err
		}
	}
	var err error
	if d.events, err = tensorboard.Open(d.root, EventsFile, log); err != nil {
		return writeError(d.File(EventsFile), err)
	}
	d.metrics, err = d.root.OpenFile(MetricsFile, os.O_WRONLY|os.O_APPEND, 0)
	return writeError(d.File(MetricsFile), err)
}

// removePartial removes what a killed process half wrote.
func (d *Dir) removePartial() error {
	names, err := fs.Glob(d.root.FS(), partialName("*"))
	for _, name := range names {
		err = errors.Join(err, d.Remove(name))
	}
	return err
}

// AppendMetrics adds a line to the log. It does not wait for the disk: the checkpoint has the copy that counts.
func (d *Dir) AppendMetrics(line []byte) error {
	if err := d.held(); err != nil {
		return err
	}
	if _, err := d.metrics.Write(line); err != nil {
		return writeError(d.File(MetricsFile), err)
	}
	return writeError(d.File(EventsFile), d.events.Append(line))
}

// Close releases the folder. The lock file stays, since removing it would let two processes lock two files.
func (d *Dir) Close() error {
	var err error
	if d.metrics != nil {
		err = writeError(d.File(MetricsFile), d.metrics.Close())
		d.metrics = nil
	}
	if d.events != nil {
		err = errors.Join(err, writeError(d.File(EventsFile), d.events.Close()))
		d.events = nil
	}
	return errors.Join(err, d.lock.Close(), d.root.Close())
}
