// Package mpi is the cluster.Transport of processes that mpirun or srun has started. It needs cgo and the build
// tag mpi.
//
// After the start no call blocks inside MPI. All are non-blocking and polled, which gives every wait a deadline
// and lets the other ranks go on when one is stopped or dead.
package mpi
