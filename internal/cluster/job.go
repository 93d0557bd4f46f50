package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const protocolVersion = 2

// Job is what a rank brings to a cluster. All but Shard and Open is the same on every rank.
type Job struct {
	Samples    int // of the whole training set; at least one a rank
	Parameters int

	// Shard is this rank's part of partition 0. Its Close is left to the caller.
	Shard Shard

	// Handshake is whatever else the ranks must agree on, by name.
	Handshake map[string]string

	// Sums is the number of sums that the shards' Measure gives.
	Sums int

	// GradientNorm adds the norm of the gradient to a Measurement.
	GradientNorm bool

	// Timeout is the longest that a rank waits for another. It must be positive.
	Timeout time.Duration

	// FaultTolerant selects that mode, and the fields below are its own.
	FaultTolerant bool

	Deadline       time.Duration // how long a step waits for answers
	Drop           float64       // the chance, below 1, that an answer is lost
	Seed           uint64        // of the drops and the partitions
	ReshuffleEvery int           // the steps of one partition, or 0 for only one

	// Open makes this rank's part of a later partition.
	Open func(Partition) (Shard, error)
}

// Shard is a model bound to the rows that one rank holds.
type Shard struct {
	// Objective has the regulariser of the whole problem, so that a mean over shards is the whole objective.
	Objective core.Objective

	// MinSegment is the fewest rows that Objective takes as a segment.
	MinSegment int

	// Statistics is what Evaluate changes, or none. Rank 0's count: the others get a copy with the weights,
	// and after a step it holds the mean of all, weighted by their rows.
	Statistics vec.Vector

	// Measure gives the mean loss of w on the shard, and sums over its rows. A loss that is not finite is a result,
	// and needs no sums.
	Measure func(ctx context.Context, w vec.Vector) (loss float64, sums []float64, err error)

	// Measuring gives the gradient that goes with a Measure. It may be Objective.
	Measuring core.Objective

	// Close may be nil.
	Close func() error
}

// Measurement describes weights on the shards of the workers that answered.
type Measurement struct {
	Loss         float64
	Sums         []float64 // the shards', added up
	GradientNorm float64   // if the Job asks for it
	Samples      int       // that they cover
}

// Serve is the life of every rank but 0. It returns nil when that rank says stop.
// A failure of its own aborts the job.
func Serve(t Transport, job Job) error {
	n := newNode(t, job)
	err := errors.Join(n.space().Wait(), t.Send(0, n.greeting()))
	switch {
	case err != nil:
	case job.FaultTolerant:
		if err = errors.Join(n.serveRequests(), n.closeShard()); errors.Is(err, errCutOff) {
			return err // the others may be well
		}
	default:
		err = (&executor{node: n}).serve()
	}
	if err != nil {
		t.Abort(err)
	}
	return err
}

func (n *node) handshake() map[string]string {
	handshake := map[string]string{
		"the protocol's version":   strconv.Itoa(protocolVersion),
		"the number of rows":       strconv.Itoa(n.Samples),
		"the number of parameters": strconv.Itoa(n.Parameters),
	}
	maps.Copy(handshake, n.Handshake)
	return handshake
}

// greeting is a worker's first message.
func (n *node) greeting() []byte {
	text, _ := json.Marshal(n.handshake()) // strings always encode
	return text
}

func (n *node) checkGreeting(from int, greeting []byte) error {
	var theirs map[string]string
	if err := json.Unmarshal(greeting, &theirs); err != nil {
		return fmt.Errorf("rank %d does not speak this program's protocol: %w", from, err)
	}
	ours := n.handshake()
	names := slices.Concat(slices.Sorted(maps.Keys(ours)), slices.Sorted(maps.Keys(theirs)))
	for _, name := range names {
		if ours[name] != theirs[name] {
			return input.Errorf("", "", "the ranks disagree on %s: rank 0 has %q, and rank %d has %q; "+
				"give them the same program, config and files", name, ours[name], from, theirs[name])
		}
	}
	return nil
}
