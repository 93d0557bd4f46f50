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
	dev, err := r.assemble(data)
	if err != nil {
		return c, err
	}
	defer func() { err = errors.Join(r.dismiss(err), dev.Close()) }()
	if err := r.prepare(dev, data); err != nil {
		return c, err
	}
	objective := r.task.Objective()
	if r.team != nil {
		objective = r.team.leader.Local()
	}
	if host, ok := objective.Space().(interface{ HostBytes() int64 }); ok {
		c.HostBytes = int64(max(1, r.workers())) * host.HostBytes() // generously, each worker takes as much as rank 0
	}
	return Checked{c.HostBytes + weightCopies*int64(len(r.kept)), r.manifest.InitFingerprint}, nil
}
