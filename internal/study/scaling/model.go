package scaling

import (
	"math/bits"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
)

// wire converts the collectives of a step to the messages and bytes between all ranks, if a broadcast goes down a
// tree, an all-reduce goes up one and down again, and pieces go straight to the ranks that need them.
func wire(t cluster.Traffic, workers int) (messages, bytes int64) {
	k := int64(workers)
	messages = (k - 1) * (t.Broadcast.Calls + 2*t.AllReduce.Calls + k*(t.AllGather.Calls+t.ReduceScatter.Calls))
	bytes = (k - 1) * (t.Broadcast.Bytes + 2*t.AllReduce.Bytes + t.AllGather.Bytes + t.ReduceScatter.Bytes)
	return messages, bytes
}

// Network is the links that the cost model assumes: a message of n bytes takes Latency + n/Bandwidth, and a rank
// sends one at a time.
type Network struct {
	Latency   time.Duration
	Bandwidth float64 // bytes a second
}

// predict models the step of base on another number of workers. Its computation divides perfectly, and its
// collectives take the routes of wire.
func (n Network) predict(base Point, workers int) (compute, communication time.Duration) {
	k, depth := float64(workers), float64(bits.Len(uint(workers-1)))
	send := func(t cluster.Tally, parts float64) float64 {
		return float64(t.Calls)*n.Latency.Seconds() + float64(t.Bytes)/parts/n.Bandwidth
	}
	t := base.Traffic
	seconds := depth*(send(t.Broadcast, 1)+2*send(t.AllReduce, 1)) + (k-1)*(send(t.AllGather, k)+send(t.ReduceScatter, k))
	work := (base.Gradient.Compute + base.Direction.Compute) * time.Duration(base.Workers)
	return work / time.Duration(workers), time.Duration(seconds * float64(time.Second))
}
