//go:build mpi

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/nntrain/nntrain/internal/cluster/mpi"
)

// launch runs the command line, as one rank of a job if a launcher has started this process.
func launch(ctx context.Context, args []string) int {
	if !mpi.Launched() {
		return execute(ctx, args, os.Stdout, os.Stderr)
	}
	// mpirun kills the ranks soon after SIGTERM, but only passes SIGUSR1 on. That leaves time to save a large run.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGUSR1)
	defer stop()
	t, err := mpi.Open()
	if err != nil {
		fmt.Fprintln(os.Stderr, "nntrain:", err)
		return exitFailed
	}
	together := t.Size() > 1 && useOfRanks(args) != ""
	if together {
		ctx = context.WithValue(ctx, transportKey{}, t)
		if os.Getenv("GOMAXPROCS") == "" { // which is the default of threads
			runtime.GOMAXPROCS(max(1, runtime.GOMAXPROCS(0)/t.Neighbours()))
		}
	}
	if t.Rank() == 0 {
		return lead(ctx, t, args)
	}
	if together {
		// A signal to the whole job must leave the workers alive while rank 0 saves the run.
		execute(context.WithoutCancel(ctx), args, io.Discard, io.Discard)
	}
	return follow(t)
}

// lead gives the job its output and its exit status.
func lead(ctx context.Context, t *mpi.Transport, args []string) int {
	status := execute(ctx, args, os.Stdout, os.Stderr)
	if status != exitDone {
		t.Abort(exitError(status))
	}
	if err := t.Close(status); err != nil {
		fmt.Fprintln(os.Stderr, "nntrain: warning: MPI did not shut down cleanly:", err)
	}
	return status
}

// follow leaves the reporting to rank 0. If that is gone, one rank of each machine says so.
func follow(t *mpi.Transport) int {
	if err := t.Close(exitDone); !errors.Is(err, mpi.ErrAlone) {
		return exitDone
	}
	if t.Rank() != 1 && t.LocalRank() != 0 {
		return exitDone // at a failure, Open MPI 5 would kill the rank that is about to speak
	}
	fmt.Fprintf(os.Stderr, "nntrain: rank %d gives up, since rank 0 does not answer. "+
		"If the run has ended too, continue it with --resume, on any number of ranks\n", t.Rank())
	return exitFailed
}
