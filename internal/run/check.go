package run

import (
	"context"
	"errors"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/trainer"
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
	if cfg.TrainsFolds() {
		cfg = cfg.ForFold(1)
		if data, err = LoadData(context.Background(), cfg, nil); err != nil {
			return c, err
		}
	}
	r := &run{cfg: cfg, sink: silence{}}
	err = r.with(data, func() error {
		objective := r.Task.Objective()
		if r.distributed != nil {
			objective = r.distributed.leader.Local()
		}
		c = Checked{weightCopies * int64(len(r.weights)), r.manifest.InitFingerprint}
		if host, ok := objective.Space().(interface{ HostBytes() int64 }); ok {
			c.HostBytes += int64(max(1, r.workers())) * host.HostBytes() // generously, each worker takes as much as rank 0
		}
		return nil
	})
	return c, err
}

// WithTask calls use with the config's Task, outside any run, and the name of its device. Its objective takes segments of up
// to maxSegment samples. A lack of memory is reported by the first Wait on the objective's Space.
func WithTask(cfg *config.Config, data *Data, maxSegment int, use func(task trainer.Task, device string) error) (err error) {
	dev, err := openDevice(cfg, silence{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	m := modelOf(cfg, data)
	m.MaxSegment = min(maxSegment, data.Samples())
	task, err := m.Bind(data.Data, dev)
	if err != nil {
		return err
	}
	return use(task, dev.Name())
}
