// Package cluster spreads an objective over workers, each of which holds a shard of the training set.
//
// Rank 0 is a worker like the others, and also runs the optimizer and writes the run. A process that has a
// Transport enters training like this:
//
//	if t.Rank() > 0 {
//		return run.Serve(ctx, cfg, t) // prints nothing; returns nil when rank 0 says stop
//	}
//	data, err := run.LoadShard(ctx, cfg, t, progress)
//	...
//	result, err := run.Run(ctx, cfg, data, run.Options{Transport: t, ...})
//
// All three abort the transport when they fail, so that rank 0 alone has to report an error. A caller that
// fails before them calls Abort itself.
package cluster

import (
	"errors"
	"fmt"
	"time"

	"github.com/nntrain/nntrain/internal/input"
)

// Transport is one rank's connection to the others. One goroutine uses it at a time, and its maker closes it.
// Package transporttest checks this contract.
//
// A call that waits returns ErrDeadline once its deadline has passed, but it looks first: what has arrived is
// delivered however late the caller is.
type Transport interface {
	Rank() int      // from 0 to Size()−1
	Size() int      // the number of ranks
	LocalRank() int // among the processes of this machine; it picks the GPU

	Messenger
	Collectives

	// Abort ends the job without waiting: the calls of every rank, this one too, soon fail with an *AbortError,
	// even those that are waiting already. A rank keeps the first cause that it learns of. See NewAbortError.
	Abort(cause error)
}

// Messenger passes messages between two ranks. It is all that fault-tolerant mode uses, so it must go on working
// among the other ranks when one is slow, stopped or dead, even halfway through a message.
type Messenger interface {
	// Send queues a copy of data, which may be empty, for another rank. It never waits for that rank.
	// Messages from one rank to another arrive whole and in order. One for a dead rank is lost, with or without an
	// error; an error other than an *AbortError concerns that rank alone.
	//
	// A transport may need further calls of Send or Receive to move a long message along.
	Send(to int, data []byte) error

	// Receive returns the next message from any rank. Its data is valid until the next Receive.
	// After ErrDeadline the transport is as good as before.
	Receive(deadline time.Time) (from int, data []byte, err error)
}

// Collectives are called by all ranks in the same order, and never disturb the Messenger's messages.
// Sums give the same bits whenever the same ranks repeat them.
//
// After an error only Abort may be called, and the transport may hold on to the call's slices.
type Collectives interface {
	// Broadcast returns rank 0's data, which is valid until the next Broadcast. The other ranks pass nil.
	Broadcast(data []byte, deadline time.Time) ([]byte, error)

	// AllGather completes data, which is the ranks' pieces one after the other. Rank r's piece has sizes[r] bytes,
	// perhaps none, and that rank has filled it in.
	AllGather(data []byte, sizes []int, deadline time.Time) error

	// ReduceScatter sums data over the ranks, and sets piece to this rank's piece of the sum. Pieces are laid out
	// as for AllGather, and hold little-endian floats of elementSize bytes: 4 or 8.
	ReduceScatter(piece, data []byte, sizes []int, elementSize int, deadline time.Time) error

	// AllReduce replaces values, which are not empty, by their sums over the ranks.
	AllReduce(values []float64, deadline time.Time) error
}

// ErrDeadline is the error of a wait that ran out of time.
var ErrDeadline = errors.New("the deadline has passed")

// AbortError says why a job was aborted. Its fields are plain, so that a transport can send them.
type AbortError struct {
	Rank     int    `json:"rank"` // that failed
	Message  string `json:"message"`
	BadInput bool   `json:"bad_input"` // the cause was an *input.Error, and so is this
}

// NewAbortError is the error that all ranks get when one of them aborts.
func NewAbortError(rank int, cause error) *AbortError {
	if earlier, ok := errors.AsType[*AbortError](cause); ok {
		return earlier
	}
	_, bad := errors.AsType[*input.Error](cause)
	return &AbortError{Rank: rank, Message: cause.Error(), BadInput: bad}
}

func (e *AbortError) Error() string { return fmt.Sprintf("rank %d: %s", e.Rank, e.Message) }

// Unwrap keeps a fault of the user's recognisable as one.
func (e *AbortError) Unwrap() error {
	if !e.BadInput {
		return nil
	}
	return &input.Error{Err: errors.New(e.Message)}
}
