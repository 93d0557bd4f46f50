package cluster

import (
	"slices"
	"sync"
	"time"
)

// NewGoroutines returns the transports of size ranks that live in this process. They need no closing.
func NewGoroutines(size int) []Transport {
	g := &group{ranks: make([]*goroutine, size), aborted: make(chan struct{})}
	transports := make([]Transport, size)
	for rank := range size {
		g.ranks[rank] = &goroutine{
			group: g, rank: rank, timer: time.NewTimer(0),
			mail: make(chan struct{}, 1), released: make(chan struct{}, 1),
		}
		transports[rank] = g.ranks[rank]
	}
	return transports
}

// group is what the ranks share.
type group struct {
	ranks []*goroutine

	mutex   sync.Mutex
	arrived int // at the barrier
	cause   error
	aborted chan struct{} // closed when cause is set
}

type letter struct {
	from int
	data []byte
}

// goroutine is one rank's Transport.
type goroutine struct {
	*group
	rank           int
	timer          *time.Timer
	mail, released chan struct{} // wake-up calls

	// Under the group's mutex.
	inbox []letter
	spare [][]byte // of letters that have been read

	// What the others read during a collective, between its two barriers.
	bytes  []byte
	values []float64

	reading, broadcast []byte
}

func (g *goroutine) Rank() int { return g.rank }

func (g *goroutine) Size() int { return len(g.ranks) }

func (g *goroutine) LocalRank() int { return g.rank }

func (g *goroutine) Abort(cause error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.cause == nil {
		g.cause = NewAbortError(g.rank, cause)
		close(g.aborted)
	}
}

func (g *goroutine) Send(to int, data []byte) error {
	peer := g.ranks[to]
	var buffer []byte
	g.mutex.Lock()
	if last := len(peer.spare) - 1; last >= 0 {
		buffer, peer.spare = peer.spare[last], peer.spare[:last]
	}
	g.mutex.Unlock()

	buffer = append(buffer[:0], data...)

	g.mutex.Lock()
	defer g.mutex.Unlock()
	peer.inbox = append(peer.inbox, letter{g.rank, buffer})
	wake(peer.mail)
	return g.cause
}

func (g *goroutine) Receive(deadline time.Time) (int, []byte, error) {
	for {
		if next, ok, err := g.nextLetter(); ok || err != nil {
			return next.from, next.data, err
		}
		if err := g.await(g.mail, deadline); err != nil {
			return 0, nil, err
		}
	}
}

func (g *goroutine) nextLetter() (next letter, ok bool, err error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.cause != nil || len(g.inbox) == 0 {
		return letter{}, false, g.cause
	}
	if g.reading != nil {
		g.spare = append(g.spare, g.reading)
	}
	next = g.inbox[0]
	g.inbox, g.reading = slices.Delete(g.inbox, 0, 1), next.data
	return next, true, nil
}

func wake(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

func (g *goroutine) await(signal chan struct{}, deadline time.Time) error {
	g.timer.Reset(time.Until(deadline))
	defer g.timer.Stop()
	err := ErrDeadline
	select {
	case <-signal:
		return nil
	case <-g.aborted:
		err = g.cause
	case <-g.timer.C:
	}
	select {
	case <-signal: // both were ready
		return nil
	default:
		return err
	}
}

func (g *goroutine) barrier(deadline time.Time) error {
	g.mutex.Lock()
	cause := g.cause
	if g.arrived++; cause == nil && g.arrived == len(g.ranks) {
		g.arrived = 0
		for _, peer := range g.ranks {
			wake(peer.released)
		}
	}
	g.mutex.Unlock()
	if cause != nil {
		return cause
	}
	return g.await(g.released, deadline)
}

// meet runs read while every rank shows its bytes and values, so that a collective copies nothing twice.
func (g *goroutine) meet(deadline time.Time, read func()) error {
	if err := g.barrier(deadline); err != nil {
		return err
	}
	read()
	return g.barrier(deadline)
}

func (g *goroutine) Broadcast(data []byte, deadline time.Time) ([]byte, error) {
	g.bytes = data
	err := g.meet(deadline, func() { g.broadcast = append(g.broadcast[:0], g.ranks[0].bytes...) })
	return g.broadcast, err
}

func (g *goroutine) AllGather(data []byte, sizes []int, deadline time.Time) error {
	g.bytes = data
	return g.meet(deadline, func() {
		start := 0
		for rank, size := range sizes {
			if rank != g.rank {
				copy(data[start:start+size], g.ranks[rank].bytes[start:])
			}
			start += size
		}
	})
}

func (g *goroutine) ReduceScatter(piece, data []byte, sizes []int, elementSize int, deadline time.Time) error {
	g.bytes = data
	start := 0
	for _, size := range sizes[:g.rank] {
		start += size
	}
	return g.meet(deadline, func() {
		copy(piece, g.ranks[0].bytes[start:])
		for _, peer := range g.ranks[1:] {
			addElements(piece, peer.bytes[start:], elementSize)
		}
	})
}

func (g *goroutine) AllReduce(values []float64, deadline time.Time) error {
	g.values = append(g.values[:0], values...)
	return g.meet(deadline, func() {
		clear(values)
		for _, peer := range g.ranks {
			for i, value := range peer.values {
				values[i] += value
			}
		}
	})
}
