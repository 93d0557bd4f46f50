//go:build nvidia

package cuda

/*
#include <stdint.h>
#include <cublas_v2.h>

// The functions of the library that was loaded. Their signatures are the same in cuBLAS 12 and 13.
typedef struct { void *create, *destroy, *set_stream, *set_math_mode, *set_workspace, *sgemm, *sgemm_batched, *status_name; } blas_functions;
blas_functions nntrain_blas;
#define CALL(field, name) ((__typeof__(name)*)nntrain_blas.field)

static cublasStatus_t blas_create(cublasHandle_t* handle) { return CALL(create, cublasCreate)(handle); }
static cublasStatus_t blas_destroy(cublasHandle_t handle) { return CALL(destroy, cublasDestroy)(handle); }
static cublasStatus_t blas_set_mode(cublasHandle_t handle, cublasMath_t mode) { return CALL(set_math_mode, cublasSetMathMode)(handle, mode); }
static const char* blas_status_name(cublasStatus_t status) { return CALL(status_name, cublasGetStatusName)(status); }

// Device addresses stay integers on the Go side, where the collector must not take them for pointers.
// Setting the stream resets the workspace, so it comes first.
static cublasStatus_t blas_set_up(cublasHandle_t handle, void* stream, uintptr_t workspace, size_t size) {
	cublasStatus_t status = CALL(set_stream, cublasSetStream)(handle, stream);
	return status ? status : CALL(set_workspace, cublasSetWorkspace)(handle, (void*)workspace, size);
}

static cublasStatus_t sgemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k,
		float alpha, uintptr_t a, int lda, long long next_a, uintptr_t b, int ldb, long long next_b,
		float beta, uintptr_t c, int ldc, long long next_c, int count) {
	if (count == 1) {
		return CALL(sgemm, cublasSgemm)(handle, op_a, op_b, m, n, k, &alpha, (const float*)a, lda, (const float*)b, ldb, &beta, (float*)c, ldc);
	}
	return CALL(sgemm_batched, cublasSgemmStridedBatched)(handle, op_a, op_b, m, n, k, &alpha, (const float*)a, lda, next_a,
		(const float*)b, ldb, next_b, &beta, (float*)c, ldc, next_c, count);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device/nvidia"
)

var loadBLAS = sync.OnceValues(func() (*nvidia.Library, error) {
	l, err := nvidia.BLAS()
	if err != nil {
		return nil, err
	}
	f := &C.nntrain_blas
	return l, l.Bind(map[string]*unsafe.Pointer{
		"cublasCreate_v2": &f.create, "cublasDestroy_v2": &f.destroy, "cublasSetStream_v2": &f.set_stream,
		"cublasSetMathMode": &f.set_math_mode, "cublasSetWorkspace_v2": &f.set_workspace, "cublasSgemm_v2": &f.sgemm,
		"cublasSgemmStridedBatched": &f.sgemm_batched, "cublasGetStatusName": &f.status_name,
	})
})

// checkBLAS loads cuBLAS, and sees that it has code for a GPU of that capability: 75 is 7.5.
func checkBLAS(capability int) error {
	l, err := loadBLAS()
	switch {
	case err != nil:
		return err
	case capability >= 100 && l.Major == 12 && l.Minor < 8:
		return fmt.Errorf("this GPU needs cuBLAS 12.8 or later, and %s is %s; put a newer one on LD_LIBRARY_PATH", l.Path, l.Version())
	case capability < 75 && l.Major > 12:
		return fmt.Errorf("this GPU needs cuBLAS 12, and %s is %s; put version 12 on LD_LIBRARY_PATH", l.Path, l.Version())
	}
	return nil
}

// blasWorkspaceBytes is what NVIDIA recommends. Without a workspace of ours, cuBLAS would allocate within a CUDA graph.
func blasWorkspaceBytes(capability int) int {
	if capability >= 90 {
		return 32 << 20
	}
	return 4 << 20
}

// blas is a cuBLAS handle. Package cu/blas hides its own, so it cannot be given a stream or a math mode.
type blas struct {
	handle C.cublasHandle_t
	mode   C.cublasMath_t
}

func (b *blas) open(stream cu.Stream, workspace cu.DevicePtr, bytes int) error {
	var handle C.cublasHandle_t
	if err := blasError(C.blas_create(&handle)); err != nil { //nolint:gocritic // it reads the code that cgo generates
		return err
	}
	b.handle = handle
	return blasError(C.blas_set_up(handle, unsafe.Pointer(stream.C()), C.uintptr_t(workspace), C.size_t(bytes)))
}

func (b *blas) close() error {
	if b.handle == nil {
		return nil
	}
	return blasError(C.blas_destroy(b.handle))
}

func blasError(status C.cublasStatus_t) error {
	if status == C.CUBLAS_STATUS_SUCCESS {
		return nil
	}
	return errors.New(C.GoString(C.blas_status_name(status)))
}

// matrix is a view of float32 device memory, stored row by row unless it is transposed.
type matrix struct {
	at         cu.DevicePtr
	rows, cols int // as the view has them
	stride     int // elements between the stored rows
	next       int // elements to the next matrix of a batch
	transposed bool
}

func dense(at cu.DevicePtr, rows, cols int) matrix {
	return matrix{at: at, rows: rows, cols: cols, stride: cols, next: rows * cols}
}

func (m matrix) transpose() matrix {
	m.rows, m.cols, m.transposed = m.cols, m.rows, !m.transposed
	return m
}

func (m matrix) operation() C.cublasOperation_t {
	if m.transposed {
		return C.CUBLAS_OP_T
	}
	return C.CUBLAS_OP_N
}

// products is a batch of so many matrix products.
type products struct {
	count int
	tf32  bool
}

// multiply queues c = alpha·a·b + beta·c. With beta 0 it does not read c.
func (d *gpu) multiply(batch products, c matrix, alpha float32, a, b matrix, beta float32) {
	switch {
	case d.failed():
		return
	case c.transposed || a.rows != c.rows || a.cols != b.rows || b.cols != c.cols,
		max(c.rows, c.cols, a.cols, a.stride, b.stride, c.stride) > math.MaxInt32:
		d.fail(fmt.Errorf("cannot multiply %d×%d by %d×%d into %d×%d", a.rows, a.cols, b.rows, b.cols, c.rows, c.cols))
		return
	}
	mode := uint64(C.CUBLAS_DEFAULT_MATH) // float32 throughout
	if batch.tf32 {
		mode = C.CUBLAS_TF32_TENSOR_OP_MATH
	}
	// cuBLAS reads column by column, so it sees each matrix transposed: it is asked for cᵀ = bᵀ·aᵀ.
	d.push(productCommand, mode, uint64(b.operation()), uint64(a.operation()), uint64(c.cols), uint64(c.rows), uint64(a.cols),
		uint64(math.Float32bits(alpha)), uint64(b.at), uint64(b.stride), uint64(b.next), uint64(a.at), uint64(a.stride), uint64(a.next),
		uint64(math.Float32bits(beta)), uint64(c.at), uint64(c.stride), uint64(c.next), uint64(batch.count))
}

// multiply executes that command: a math mode, and the arguments of sgemm.
func (b *blas) multiply(w []uint64) error {
	if mode := C.cublasMath_t(w[0]); mode != b.mode {
		if err := blasError(C.blas_set_mode(b.handle, mode)); err != nil {
			return err
		}
		b.mode = mode
	}
	return blasError(C.sgemm(b.handle, C.cublasOperation_t(w[1]), C.cublasOperation_t(w[2]), C.int(w[3]), C.int(w[4]), C.int(w[5]),
		C.float(math.Float32frombits(uint32(w[6]))), C.uintptr_t(w[7]), C.int(w[8]), C.longlong(w[9]),
		C.uintptr_t(w[10]), C.int(w[11]), C.longlong(w[12]),
		C.float(math.Float32frombits(uint32(w[13]))), C.uintptr_t(w[14]), C.int(w[15]), C.longlong(w[16]), C.int(w[17])))
}
