package run

import (
	"errors"

	"github.com/nntrain/nntrain/internal/config"
)

// weightCopies is how many times its size a weights file takes while it is exported, encoded and kept.
const weightCopies = 8

// Check sets a run up, to find the faults that Run would find before it writes anything. It estimates the
// host's memory that the run takes besides its data.
func Check(cfg *config.Config, data *Data) (hostBytes int64, err error) {
	r := &run{cfg: cfg, sink: silence{}}
	dev, err := r.assemble(data)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(r.dismiss(err), dev.Close()) }()
	if err := r.prepare(dev, data); err != nil {
		return 0, err
	}
	objective := r.task.Objective()
	if r.team != nil {
		objective = r.team.leader.Local()
	}
	if host, ok := objective.Space().(interface{ HostBytes() int64 }); ok {
		hostBytes = int64(max(1, r.workers())) * host.HostBytes() // generously, each worker takes as much as rank 0
	}
	return hostBytes + weightCopies*int64(len(r.kept)), nil
}
