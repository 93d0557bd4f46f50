//go:build mpi

package mpi

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/nntrain/nntrain/internal/cluster"
)

const (
	startLimit = 5 * time.Minute

	// A wait spins at first, then naps for a share of the time that it has already taken.
	spinTime   = 200 * time.Microsecond
	napShare   = 16
	longestNap = time.Millisecond

	// How often messages are moved along while the caller computes.
	busyPump = 250 * time.Microsecond
	idlePump = 2 * time.Millisecond
)

// Transport is this process's cluster.Transport. A process can open one, once.
type Transport struct {
	place
	main mainThread

	mutex sync.Mutex // guards MPI itself, and all below
	mailbox
	collectives
	farewell
	cause  *cluster.AbortError
	closed bool
}

// Launched reports whether a launcher has started this process as a rank.
func Launched() bool {
	return slices.ContainsFunc([]string{"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"},
		func(name string) bool { return os.Getenv(name) != "" })
}

// Open joins the job. All its ranks must be alive until this has returned.
func Open() (*Transport, error) {
	// After it has lost a TCP peer, Open MPI may read its sockets only once a tick, which is 10 ms by default.
	const tick, microseconds = "OMPI_MCA_mpi_event_tick_rate", "100"
	if err := os.Setenv(tick, cmp.Or(os.Getenv(tick), microseconds)); err != nil {
		return nil, err
	}
	t := &Transport{main: startMainThread()}
	err := t.main.call(startLimit, func() (err error) {
		t.place, err = initialize(firstCore())
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot start MPI: %w", err)
	}
	t.incoming, t.leaving = make([][]*message, t.size), make([]bool, t.size)
	go t.pump()
	return t, nil
}

// mainThread is one thread of the operating system. MPI must be ended by the thread that started it.
type mainThread chan<- func()

func startMainThread() mainThread {
	calls := make(chan func())
	go func() {
		runtime.LockOSThread()
		for call := range calls {
			call()
		}
	}()
	return calls
}

// call runs f, which blocks inside MPI, and gives up on it after limit. The process must then exit.
func (m mainThread) call(limit time.Duration, f func() error) error {
	result := make(chan error, 1)
	m <- func() { result <- f() }
	select {
	case err := <-result:
		return err
	case <-time.After(limit):
		return fmt.Errorf("the other ranks did not answer within %v", limit)
	}
}

// firstCore is the lowest that this process may run on.
func firstCore() int {
	var cores unix.CPUSet
	if unix.SchedGetaffinity(0, &cores) != nil {
		return 0
	}
	core := 0
	for !cores.IsSet(core) {
		core++
	}
	return core
}

// Rank implements cluster.Transport.
func (t *Transport) Rank() int { return t.rank }

// Size implements cluster.Transport.
func (t *Transport) Size() int { return t.size }

// LocalRank implements cluster.Transport.
func (t *Transport) LocalRank() int { return t.localRank }

// Neighbours is the number of ranks that share this one's cores, itself included.
func (t *Transport) Neighbours() int { return t.neighbours }

// pump moves messages while the caller is busy. MPI does so only inside its calls, so without this the workers
// could not fetch rank 0's weights until it had computed its own gradient.
func (t *Transport) pump() {
	for {
		t.mutex.Lock()
		if t.closed {
			t.mutex.Unlock()
			return
		}
		t.advance()
		pause := idlePump
		if t.inFlight() {
			pause = busyPump
		}
		t.mutex.Unlock()
		time.Sleep(pause)
	}
}

// poll moves messages until ready, which it calls with the mutex held, or until the deadline.
func (t *Transport) poll(deadline time.Time, ready func() bool) error {
	for start := time.Now(); ; {
		now := time.Now() // before the look, so that a process that was stopped looks once more
		t.mutex.Lock()
		t.advance()
		done := ready()
		t.mutex.Unlock()
		switch waited := now.Sub(start); {
		case done:
			return nil
		case !now.Before(deadline):
			return cluster.ErrDeadline
		case waited > spinTime:
			nap := unix.NsecToTimespec(min(waited/napShare, longestNap).Nanoseconds())
			_ = unix.Nanosleep(&nap, nil) // finer than time.Sleep; a signal only shortens it
		}
	}
}

// await is poll for the calls that an abort ends.
func (t *Transport) await(deadline time.Time, ready func() bool) error {
	var cause error
	err := t.poll(deadline, func() bool {
		if ready() {
			return true
		}
		cause = t.aborted()
		return cause != nil
	})
	if cause != nil {
		return cause
	}
	return err
}

func (t *Transport) aborted() error {
	if t.cause == nil {
		return nil
	}
	return t.cause
}
