//go:build nvidia

package cuda

/*
#cgo LDFLAGS: -lcublas
#include <stdint.h>
#include <cublas_v2.h>

// Device addresses stay integers on the Go side, where the collector must not take them for pointers.
static cublasStatus_t sgemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k,
		float alpha, uintptr_t a, int lda, long long next_a, uintptr_t b, int ldb, long long next_b,
		float beta, uintptr_t c, int ldc, long long next_c, int count) {
	if (count == 1) {
		return cublasSgemm(handle, op_a, op_b, m, n, k, &alpha, (const float*)a, lda, (const float*)b, ldb, &beta, (float*)c, ldc);
	}
	return cublasSgemmStridedBatched(handle, op_a, op_b, m, n, k, &alpha, (const float*)a, lda, next_a,
		(const float*)b, ldb, next_b, &beta, (float*)c, ldc, next_c, count);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"gorgonia.org/cu"
)

// blas is a cuBLAS handle. Package cu/blas hides its own, so it cannot be given a stream or a math mode.
type blas struct {
	handle C.cublasHandle_t
}

func (b *blas) open(stream cu.Stream, tf32 bool) error {
	var handle C.cublasHandle_t
	if err := blasError(C.cublasCreate(&handle)); err != nil { //nolint:gocritic // it reads the code that cgo generates
		return err
	}
	b.handle = handle
	mode := C.cublasMath_t(C.CUBLAS_DEFAULT_MATH) // float32 throughout
	if tf32 {
		mode = C.CUBLAS_TF32_TENSOR_OP_MATH
	}
	return errors.Join(
		blasError(C.cublasSetStream(handle, C.cudaStream_t(unsafe.Pointer(stream.C())))),
		blasError(C.cublasSetMathMode(handle, mode)))
}

func (b *blas) close() error {
	if b.handle == nil {
		return nil
	}
	return blasError(C.cublasDestroy(b.handle))
}

func blasError(status C.cublasStatus_t) error {
	if status == C.CUBLAS_STATUS_SUCCESS {
		return nil
	}
	return errors.New(C.GoString(C.cublasGetStatusName(status)))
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

// multiply queues c = alpha·a·b + beta·c. With beta 0 it does not read c.
func (d *gpu) multiply(c matrix, alpha float32, a, b matrix, beta float32) {
	d.multiplyEach(1, c, alpha, a, b, beta)
}

// multiplyEach does so for a batch of matrices.
func (d *gpu) multiplyEach(count int, c matrix, alpha float32, a, b matrix, beta float32) {
	switch {
	case d.failed():
		return
	case c.transposed || a.rows != c.rows || a.cols != b.rows || b.cols != c.cols,
		max(c.rows, c.cols, a.cols, a.stride, b.stride, c.stride) > math.MaxInt32:
		d.fail(fmt.Errorf("cannot multiply %d×%d by %d×%d into %d×%d", a.rows, a.cols, b.rows, b.cols, c.rows, c.cols))
		return
	}
	// cuBLAS reads column by column, so it sees each matrix transposed: it is asked for cᵀ = bᵀ·aᵀ.
	d.check("multiplying matrices", blasError(C.sgemm(d.blas.handle, b.operation(), a.operation(),
		C.int(c.cols), C.int(c.rows), C.int(a.cols), C.float(alpha),
		C.uintptr_t(b.at), C.int(b.stride), C.longlong(b.next), C.uintptr_t(a.at), C.int(a.stride), C.longlong(a.next),
		C.float(beta), C.uintptr_t(c.at), C.int(c.stride), C.longlong(c.next), C.int(count))))
}
