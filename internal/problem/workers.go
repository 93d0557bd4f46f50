package problem

import (
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Workers is an Objective whose samples are divided among workers that may fail to answer. An optimizer cannot choose
// its batches, so it never calls Evaluate: a step's batch is the shards of those that answer.
type Workers interface {
	core.Objective

	// Workers is their number.
	Workers() int

	// Local is the one shard that is always at hand. It stands in for all where an optimizer watches layers.
	Local() core.Objective

	// Turnout is the fraction of the samples that a step can expect while no worker is late.
	Turnout() float64

	// Ask has the workers evaluate their shards at w, for the given step, counted from 0. It asks until at least
	// one has answered. With sameDraws, a sample keeps its random numbers for as long as it stays in its shard.
	Ask(step int, w vec.Vector, sameDraws bool) (Round, error)

	// Gradient queues setting dst to the mean gradient of a worker that answered the latest Ask.
	Gradient(worker int, dst vec.Vector)

	// GradientNorm is that of the mean gradient at w, the weights after the given number of steps, over the
	// samples of the workers that answer.
	GradientNorm(steps int, w vec.Vector) (norm float64, samples int, err error)
}

// Round is the outcome of an Ask. It is valid until the next.
type Round struct {
	Partition int      // a worker has the same shard in two rounds if and only if this is the same
	Answers   []Answer // in the order of the workers
}

// Answer is one worker's part of a Round.
type Answer struct {
	Worker  int
	Samples int     // in its shard
	Loss    float64 // their mean, regulariser included
}
