package cluster

import "github.com/nntrain/nntrain/internal/noise"

// These keep the cluster's random numbers apart from the seed's other uses.
const (
	partitionStream = 0x6465616c
	dropStream      = 0x64726f70
)

// Partition gives each row of the training set to one worker, round-robin: every round of Workers rows has one
// for each, so row r is row r/Workers of its shard. In partition 0 each round starts at worker 0. In later partitions it
// starts at a random one, except for an incomplete last round, so that no shard ever changes its size.
type Partition struct {
	Samples, Workers int
	Seed             uint64
	Number           int
}

// Size is the number of rows that a worker holds.
func (d Partition) Size(worker int) int { return (d.Samples - worker + d.Workers - 1) / d.Workers }

// Rows lists the rows that a worker holds, in order.
func (d Partition) Rows(worker int) []int {
	rows := make([]int, d.Size(worker))
	for round := range rows {
		rows[round] = round*d.Workers + (worker+d.turn(round))%d.Workers
	}
	return rows
}

// Holder is the worker that holds a row. In partition 0 it does not depend on Samples.
func (d Partition) Holder(row int) int { return (row + d.Workers - d.turn(row/d.Workers)) % d.Workers }

// turn is the place in a round of worker 0's row.
func (d Partition) turn(round int) int {
	if d.Number == 0 || round >= d.Samples/d.Workers {
		return 0
	}
	return int(noise.Key(noise.Key(d.Seed^partitionStream, uint64(d.Number)), uint64(round)) % uint64(d.Workers))
}

// before is the number of rows that the workers of lower rank hold.
func (d Partition) before(worker int) int {
	return worker*(d.Samples/d.Workers) + min(worker, d.Samples%d.Workers)
}
