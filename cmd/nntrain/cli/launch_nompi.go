//go:build !mpi

package cli

import (
	"context"
	"fmt"
	"os"
)

// launch runs the command line. Under mpirun it refuses to train, since every rank would do the whole run.
func launch(ctx context.Context, args []string) int {
	if size := os.Getenv("OMPI_COMM_WORLD_SIZE"); size == "" || size == "1" || useOfRanks(args) != needsMPI {
		return execute(ctx, args, os.Stdout, os.Stderr)
	}
	if os.Getenv("OMPI_COMM_WORLD_RANK") != "0" {
		return exitDone // a failure would make mpirun kill rank 0 before it has spoken
	}
	fmt.Fprintln(os.Stderr, "nntrain: this build has no MPI; run 'make mpi', and give mpirun bin/nntrain-mpi")
	return exitBadInput
}
