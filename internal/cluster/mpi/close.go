//go:build mpi

package mpi

import (
	"errors"
	"slices"
	"time"
)

const (
	// grace is how long Close waits for a rank that gives no sign of life.
	grace = 5 * time.Second

	askEvery      = grace / 10
	finalizeLimit = 30 * time.Second
)

// ErrAlone is what Close returns on a worker when rank 0 is gone, and so cannot have reported how the job ended.
var ErrAlone = errors.New("rank 0 does not answer")

// farewell is the state of the job's end. MPI_Finalize waits for all ranks, and mpirun kills a job in which a rank
// exits without it. So workers stay until rank 0 has finished, and it tells them whether all are there to call it.
type farewell struct {
	leaving  []bool    // on rank 0: who is in Close
	heard    time.Time // on a worker: rank 0's last sign of life
	released bool
	complete bool // all ranks are in Close
}

func (t *Transport) hearFarewell(m *message) {
	switch m.tag {
	case tagLeaving:
		t.leaving[m.peer] = true
		if !t.released {
			_ = t.post(m.peer, tagHold, nil) // a worker that hears nothing leaves
		}
	case tagHold:
		t.heard = time.Now()
	case tagRelease:
		t.released, t.complete = true, len(m.data) > 0
	}
}

// Close leaves the job, after which the process must exit. Rank 0 calls it when it has written and printed all.
// If a rank is missing then, Close ends the job with the given status: mpirun would wait for a stopped one for ever.
func (t *Transport) Close(status int) (err error) {
	if t.rank == 0 {
		t.release()
	} else if err = t.awaitRelease(); err == nil {
		// Unless all are there, rank 0 now aborts the job. A worker that left before that would make mpirun exit with 1.
		_ = t.poll(time.Now().Add(grace), func() bool { return t.complete })
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.closed = true; t.complete {
		return t.main.call(finalizeLimit, finalize)
	}
	if t.rank == 0 {
		abortJob(status)
	}
	return err
}

func (t *Transport) release() {
	absent := t.poll(time.Now().Add(grace), func() bool { return !slices.Contains(t.leaving[1:], false) })

	t.mutex.Lock()
	t.released, t.complete = true, absent == nil
	var verdict []byte
	if t.complete {
		verdict = []byte{1}
	}
	for rank := 1; rank < t.size; rank++ {
		_ = t.post(rank, tagRelease, verdict) // some may be dead
	}
	t.mutex.Unlock()

	_ = t.poll(time.Now().Add(grace), func() bool {
		return !slices.ContainsFunc(t.outgoing, func(m *message) bool { return m.tag == tagRelease && t.leaving[m.peer] })
	})
}

func (t *Transport) awaitRelease() error {
	var asked time.Time
	for unanswered := 0; unanswered < int(grace/askEvery); unanswered++ {
		t.mutex.Lock()
		if t.heard.After(asked) {
			unanswered = 0
		}
		if unanswered == 0 && !t.released {
			asked = time.Now()
			_ = t.post(0, tagLeaving, nil) // if it is dead, the silence says so
		}
		t.mutex.Unlock()
		if t.poll(time.Now().Add(askEvery), func() bool { return t.released }) == nil {
			return nil
		}
	}
	return ErrAlone
}
