//go:build mpi

//nolint:gocritic // it takes the pointer checks that cgo generates for mistakes
package mpi

/*
// With the tag mpicc, the flags come from the environment, as mpi.mk sets it. Debian's packages need no such help.
#cgo !mpicc pkg-config: mpi-c
#include <mpi.h>
#ifdef OPEN_MPI
#include <mpi-ext.h>
#endif

// Under ULFM, the fault tolerance of Open MPI 5, a call fails if a rank that it involves is dead. A probe involves
// all ranks, until their deaths are acknowledged.
#ifdef OMPI_HAVE_MPI_EXT_FTMPI
static int is_dead_rank(int code) {
	int class = MPI_ERR_UNKNOWN;
	MPI_Error_class(code, &class);
	return class == MPIX_ERR_PROC_FAILED || class == MPIX_ERR_PROC_FAILED_PENDING;
}
static int acknowledge_dead_ranks(void) {
	int size, acknowledged;
	MPI_Comm_size(MPI_COMM_WORLD, &size);
	return MPIX_Comm_ack_failed(MPI_COMM_WORLD, size, &acknowledged);
}
#else
static int is_dead_rank(int code) { return 0; }
static int acknowledge_dead_ranks(void) { return MPI_SUCCESS; }
#endif

// Some of MPI's constants are casts that cgo cannot read.
static MPI_Comm world(void) { return MPI_COMM_WORLD; }
static int return_errors(void) { return MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN); }
static int split_by_machine(MPI_Comm *machine) {
	return MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, machine);
}
static int test(MPI_Request *r, int *done) { return MPI_Test(r, done, MPI_STATUS_IGNORE); }
static int send_bytes(void *data, int n, int to, int tag, MPI_Request *r) {
	return MPI_Isend(data, n, MPI_BYTE, to, tag, MPI_COMM_WORLD, r);
}
static int receive_bytes(void *data, int n, int from, int tag, MPI_Request *r) {
	return MPI_Irecv(data, n, MPI_BYTE, from, tag, MPI_COMM_WORLD, r);
}
static int broadcast_bytes(void *data, int n, MPI_Request *r) {
	return MPI_Ibcast(data, n, MPI_BYTE, 0, MPI_COMM_WORLD, r);
}
static int gather_bytes(void *data, int *sizes, int *starts, MPI_Request *r) {
	return MPI_Iallgatherv(MPI_IN_PLACE, 0, MPI_BYTE, data, sizes, starts, MPI_BYTE, MPI_COMM_WORLD, r);
}
static int exchange_bytes(void *out, int *out_sizes, int *out_starts, void *in, int *in_sizes, int *in_starts, MPI_Request *r) {
	return MPI_Ialltoallv(out, out_sizes, out_starts, MPI_BYTE, in, in_sizes, in_starts, MPI_BYTE, MPI_COMM_WORLD, r);
}
static int sum_doubles(void *values, int n, MPI_Request *r) {
	return MPI_Iallreduce(MPI_IN_PLACE, values, n, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD, r);
}

// The source is -1 if no message waits.
typedef struct { int code, source, tag, size; } envelope;
static envelope probe(void) {
	envelope e = {.source = -1};
	MPI_Status status;
	int found = 0;
	e.code = MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &found, &status);
	if (e.code != MPI_SUCCESS && is_dead_rank(e.code)) {
		e.code = acknowledge_dead_ranks();
	} else if (e.code == MPI_SUCCESS && found) {
		e = (envelope){.source = status.MPI_SOURCE, .tag = status.MPI_TAG};
		e.code = MPI_Get_count(&status, MPI_BYTE, &e.size);
	}
	return e;
}
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"unsafe"
)

// maxBytes is the longest buffer that MPI's counts can describe.
const maxBytes = math.MaxInt32

var errDeadRank = errors.New("a rank has died")

func check(code C.int) error {
	if code == C.MPI_SUCCESS {
		return nil
	}
	if C.is_dead_rank(code) != 0 {
		return errDeadRank
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var length C.int
	C.MPI_Error_string(code, &text[0], &length)
	return errors.New(C.GoStringN(&text[0], length))
}

func checkLength(bytes int) error {
	if bytes > maxBytes {
		return fmt.Errorf("a message of %d bytes is beyond MPI's limit of 2 GiB", bytes)
	}
	return nil
}

// place is where a process stands in its job.
type place struct {
	rank, size, localRank int
	neighbours            int // ranks on the same cores, this one included
}

// initialize starts MPI. Ranks of one machine that pass the same firstCore count as neighbours.
func initialize(firstCore int) (place, error) {
	var level, rank, size, localRank, neighbours C.int
	if err := check(C.MPI_Init_thread(nil, nil, C.MPI_THREAD_SERIALIZED, &level)); err != nil {
		return place{}, err
	}
	if level < C.MPI_THREAD_SERIALIZED {
		return place{}, errors.New("the library does not support MPI_THREAD_SERIALIZED")
	}
	var machine, cores C.MPI_Comm
	err := cmp.Or( // until the last of these, MPI ends the job on any error
		check(C.MPI_Comm_rank(C.world(), &rank)),
		check(C.MPI_Comm_size(C.world(), &size)),
		check(C.split_by_machine(&machine)),
		check(C.MPI_Comm_rank(machine, &localRank)),
		check(C.MPI_Comm_split(machine, C.int(firstCore), 0, &cores)),
		check(C.MPI_Comm_size(cores, &neighbours)),
		check(C.MPI_Comm_free(&cores)),
		check(C.MPI_Comm_free(&machine)),
		check(C.return_errors()),
	)
	return place{int(rank), int(size), int(localRank), int(neighbours)}, err
}

func finalize() error {
	var isMain C.int
	if err := check(C.MPI_Is_thread_main(&isMain)); err != nil {
		return err
	}
	if isMain == 0 { // the standard forbids it, though libraries seldom check
		return errors.New("MPI_Finalize is not on the thread that started MPI")
	}
	return check(C.MPI_Finalize())
}

// abortJob has the launcher kill all ranks. It does not return.
func abortJob(status int) { C.MPI_Abort(C.world(), C.int(status)) }

// envelope describes a message that can be received.
type envelope struct{ from, tag, size int }

func probe() (e envelope, found bool, err error) {
	c := C.probe()
	return envelope{int(c.source), int(c.tag), int(c.size)}, c.source >= 0, check(c.code)
}

// request is an operation in progress. Its buffers are pinned, so it must stay reachable until it is done.
type request struct {
	handle C.MPI_Request
	pinner runtime.Pinner
	done   bool
	err    error
}

func pin[T byte | int32 | float64](r *request, buffer []T) unsafe.Pointer {
	if len(buffer) == 0 {
		buffer = make([]T, 1) // MPI takes some null or equal pointers for MPI_IN_PLACE
	}
	r.pinner.Pin(&buffer[0])
	return unsafe.Pointer(&buffer[0])
}

func pinInts(r *request, buffer []int32) *C.int { return (*C.int)(pin(r, buffer)) }

func (r *request) started(code C.int) {
	r.done, r.err = false, check(code)
	if r.err != nil {
		r.finish()
	}
}

func (r *request) finish() {
	r.done = true
	r.pinner.Unpin()
}

// test reports whether the operation has ended, well or with r.err.
func (r *request) test() bool {
	if !r.done {
		var done C.int
		if r.err = check(C.test(&r.handle, &done)); done != 0 || r.err != nil {
			r.finish()
		}
	}
	return r.done
}

func (r *request) send(data []byte, to, tag int) {
	r.started(C.send_bytes(pin(r, data), C.int(len(data)), C.int(to), C.int(tag), &r.handle))
}

func (r *request) receive(data []byte, from, tag int) {
	r.started(C.receive_bytes(pin(r, data), C.int(len(data)), C.int(from), C.int(tag), &r.handle))
}

func (r *request) broadcast(data []byte) {
	r.started(C.broadcast_bytes(pin(r, data), C.int(len(data)), &r.handle))
}

func (r *request) gather(data []byte, l *layout) {
	r.started(C.gather_bytes(pin(r, data), pinInts(r, l.sizes), pinInts(r, l.starts), &r.handle))
}

func (r *request) exchange(out []byte, outLayout *layout, in []byte, inLayout *layout) {
	r.started(C.exchange_bytes(pin(r, out), pinInts(r, outLayout.sizes), pinInts(r, outLayout.starts),
		pin(r, in), pinInts(r, inLayout.sizes), pinInts(r, inLayout.starts), &r.handle))
}

func (r *request) sum(values []float64) {
	r.started(C.sum_doubles(pin(r, values), C.int(len(values)), &r.handle))
}
