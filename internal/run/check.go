package run

import (
	"errors"

	"github.com/nntrain/nntrain/internal/config"
)

// weightCopies is how many times its size a weights file takes while it is exported, encoded and kept.
const weightCopies = 8

// Checked is what Check finds out about a run.
type Checked struct {
	HostBytes       int64  // an estimate of the host's memory that it takes besides its data
	InitFingerprint string // as in its manifest
}

// Check sets a run up, to find the faults that Run would find before it writes anything.
func Check(cfg *config.Config, data *Data) (c Checked, err error) {
	r := &run{cfg: cfg, sink: silence{}}
	dev, err := r.open(data)
	if err != nil {
		return c, err
	}
	defer func() { err = errors.Join(r.stopWorkers(err), dev.Close()) }()
	if err := r.prepare(dev, data); err != nil {
		return c, err
	}
	objective := r.task.Objective()
	if r.distributed != nil {
		objective = r.distributed.leader.Local()
	}
	if host, ok := objective.Space().(interface{ HostBytes() int64 }); ok {
		c.HostBytes = int64(max(1, r.workers())) * host.HostBytes() // generously, each worker takes as much as rank 0
	}
	return Checked{c.HostBytes + weightCopies*int64(len(r.weights)), r.manifest.InitFingerprint}, nil
}

// WithTask calls use with the config's Task, outside any run, and the name of its device. Its objective takes segments of up
// to maxSegment samples. A lack of memory is reported by the first Wait on the objective's Space.
func WithTask(cfg *config.Config, data *Data, maxSegment int, use func(task Task, device string) error) (err error) {
	dev, err := openDevice(cfg, silence{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	whole := *cfg
	whole.Batch = config.Batch{Size: config.Amount{Count: maxSegment}}
	task, err := newTask(&whole, data, dev)
	if err != nil {
		return err
	}
	return use(task, dev.Name())
}
