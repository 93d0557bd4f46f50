//go:build mpi

package mpi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
)

// The kinds of message.
const (
	tagData    = iota
	tagAbort   // holds a cluster.AbortError
	tagLeaving // a worker is in Close
	tagHold    // rank 0 is alive, but not in Close yet
	tagRelease // rank 0 is in Close; a byte follows if all ranks are
)

// stalled is the age at which a message is taken to wait for a slow or dead rank, and no longer hurried.
const stalled = time.Second

type message struct {
	request
	peer, tag int
	data      []byte
	began     time.Time
}

// mailbox is the messages on their way. Each sender has a queue of its own, so that one who dies halfway through
// a message holds up nobody else.
type mailbox struct {
	outgoing []*message
	incoming [][]*message // by sender, oldest first
	arrived  []*message
	reading  *message // returned by the last Receive
	spare    []*message
	broken   error // of MPI itself, not of one peer
}

func (b *mailbox) newMessage(peer, tag, size int) *message {
	var m *message
	if last := len(b.spare) - 1; last >= 0 {
		m, b.spare = b.spare[last], b.spare[:last]
	} else {
		m = &message{}
	}
	m.peer, m.tag, m.data, m.began = peer, tag, resize(m.data, size), time.Now()
	return m
}

func resize[T byte | int32](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func (b *mailbox) post(to, tag int, data []byte) error {
	m := b.newMessage(to, tag, len(data))
	copy(m.data, data)
	m.send(m.data, to, tag)
	b.outgoing = append(b.outgoing, m)
	return m.err
}

func (b *mailbox) inFlight() bool {
	fresh := func(queue []*message) bool { return len(queue) > 0 && time.Since(queue[len(queue)-1].began) < stalled }
	return fresh(b.outgoing) || slices.ContainsFunc(b.incoming, fresh)
}

// advance does all that can be done without waiting. A message that fails is lost, and its buffer is not used again.
func (t *Transport) advance() {
	t.startReceives()
	for from, queue := range t.incoming {
		for len(queue) > 0 && queue[0].test() {
			if queue[0].err == nil {
				t.deliver(queue[0])
			}
			queue = slices.Delete(queue, 0, 1)
		}
		t.incoming[from] = queue
	}
	t.outgoing = slices.DeleteFunc(t.outgoing, func(m *message) bool {
		if m.test() && m.err == nil {
			t.spare = append(t.spare, m)
		}
		return m.done
	})
}

func (b *mailbox) startReceives() {
	// A probe that finds nothing makes MPI read its connections, so only a second one proves that nothing came.
	for misses := 0; misses < 2 && b.broken == nil; {
		e, found, err := probe()
		if b.broken = err; err != nil || !found {
			misses++
			continue
		}
		m := b.newMessage(e.from, e.tag, e.size)
		m.receive(m.data, e.from, e.tag)
		b.incoming[e.from], misses = append(b.incoming[e.from], m), 0
	}
}

func (t *Transport) deliver(m *message) {
	switch m.tag {
	case tagData:
		t.arrived = append(t.arrived, m)
		return
	case tagAbort:
		cause := &cluster.AbortError{Rank: m.peer}
		if err := json.Unmarshal(m.data, cause); err != nil {
			cause.Message = "it failed, and its reason cannot be read: " + err.Error()
		}
		t.cause = cmp.Or(t.cause, cause)
	default:
		t.hearFarewell(m)
	}
	t.spare = append(t.spare, m)
}

// Send implements cluster.Messenger.
func (t *Transport) Send(to int, data []byte) error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if err := cmp.Or(t.aborted(), checkLength(len(data))); err != nil {
		return err
	}
	if err := t.post(to, tagData, data); err != nil {
		return fmt.Errorf("cannot send to rank %d: %w", to, err)
	}
	return nil
}

// Receive implements cluster.Messenger.
func (t *Transport) Receive(deadline time.Time) (from int, data []byte, err error) {
	waitErr := t.await(deadline, func() bool {
		if err = cmp.Or(t.aborted(), t.broken); err != nil || len(t.arrived) == 0 {
			return err != nil
		}
		if t.reading != nil {
			t.spare = append(t.spare, t.reading)
		}
		t.reading = t.arrived[0]
		t.arrived = slices.Delete(t.arrived, 0, 1)
		from, data = t.reading.peer, t.reading.data
		return true
	})
	return from, data, cmp.Or(waitErr, err)
}

// Abort implements cluster.Transport. It sends plain messages, since MPI_Abort would kill rank 0 before it could
// say why.
func (t *Transport) Abort(cause error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.cause != nil {
		return
	}
	t.cause = cluster.NewAbortError(t.rank, cause)
	text, _ := json.Marshal(t.cause) // its fields are plain
	for rank := range t.size {
		if rank != t.rank {
			_ = t.post(rank, tagAbort, text) // a rank that cannot be told meets its deadline
		}
	}
}
