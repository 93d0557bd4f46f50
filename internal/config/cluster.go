package config

import "time"

// The modes of a cluster.
const (
	Sync          = "sync"
	FaultTolerant = "fault-tolerant"
)

const maxWorkers = 4096

// Cluster holds the keys under "cluster".
type Cluster struct {
	Workers int // 0 if not given
	Mode    string
	Timeout time.Duration // 0 if not given

	Deadline       time.Duration
	Drop           float64
	ReshuffleEvery int // 0 for never
}

// optionalDuration is a duration that has no default.
type optionalDuration struct{ duration }

func (v optionalDuration) String() string {
	if *v.field == 0 {
		return ""
	}
	return v.duration.String()
}

func (c *Config) checkCluster() error {
	if search := c.Optimizer.LineSearch; c.Cluster.Mode == FaultTolerant && search != "" && search != "none" {
		return c.Errorf("optimizer.line_search",
			"a line search needs the same batch twice, which workers that may fail cannot promise; use cluster.mode: sync")
	}
	return nil
}
