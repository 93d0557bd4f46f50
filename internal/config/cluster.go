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
	if search := c.Optimizer.LineSearch; c.Cluster.Mode == FaultTolerant && search != "" && search != "none" && search != "backtrack" {
		return c.Errorf("optimizer.line_search",
			"a line search needs the same batch twice, which workers that may fail cannot promise; use cluster.mode: sync")
	}
	return nil
}

func (c *Config) clusterKeys() table {
	tolerant := when("cluster.mode", FaultTolerant)
	return table{
		{name: "cluster.workers", value: count{&c.Cluster.Workers, 1, maxWorkers},
			doc: "Shard the training set over so many [workers](cluster.md) in this process. Under `mpirun` the ranks are the workers."},
		{name: "cluster.mode", value: oneOf(&c.Cluster.Mode, Sync, FaultTolerant), def: Sync,
			doc: "Every step waits for all workers, or its batch is the shards of those that answer in time."},
		{name: "cluster.deadline", value: duration{&c.Cluster.Deadline}, def: "10s", when: tolerant,
			doc: "How long a step waits for answers."},
		{name: "cluster.drop", value: number{&c.Cluster.Drop, belowOne}, def: "0", when: tolerant,
			doc: "p: the chance that a worker's answer is lost. It follows `seed`."},
		{name: "cluster.reshuffle_every", value: count{&c.Cluster.ReshuffleEvery, 0, maxCount}, def: "0", when: tolerant,
			doc: "Draw the shards anew after so many steps. 0 never does."},
		{name: "cluster.timeout", value: optionalDuration{duration{&c.Cluster.Timeout}},
			doc: "The longest that a worker waits for another. Without it, a minute under `mpirun` and a day in one process."},
	}
}
