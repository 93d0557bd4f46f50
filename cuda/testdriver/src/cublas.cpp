// The stand-in cuBLAS: handles, and the single-precision products. Matrices are column-major.
#include <cublas_v2.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "driver.h"
#include "gemm.h"

using namespace testdriver;

namespace {

struct Handle : Object {
  CUstream stream = nullptr;
  cublasMath_t math = CUBLAS_DEFAULT_MATH;
  cublasPointerMode_t pointers = CUBLAS_POINTER_MODE_HOST;
  cublasAtomicsMode_t atomics = CUBLAS_ATOMICS_NOT_ALLOWED;
  CUdeviceptr workspace = 0;
  size_t workspace_size = 0;

  bool tf32() const { return (math & ~CUBLAS_MATH_DISALLOW_REDUCED_PRECISION_REDUCTION) == CUBLAS_TF32_TENSOR_OP_MATH; }
};

cublasStatus_t translate(CUresult status) {
  switch (status) {
    case CUDA_SUCCESS: return CUBLAS_STATUS_SUCCESS;
    case CUDA_ERROR_INVALID_VALUE: return CUBLAS_STATUS_INVALID_VALUE;
    case CUDA_ERROR_OUT_OF_MEMORY: return CUBLAS_STATUS_ALLOC_FAILED;
    case CUDA_ERROR_NOT_SUPPORTED: return CUBLAS_STATUS_NOT_SUPPORTED;
    case CUDA_ERROR_UNKNOWN: return CUBLAS_STATUS_INTERNAL_ERROR;
    case CUDA_ERROR_NOT_INITIALIZED:
    case CUDA_ERROR_INVALID_CONTEXT:
    case CUDA_ERROR_CONTEXT_IS_DESTROYED:
    case CUDA_ERROR_INVALID_HANDLE: return CUBLAS_STATUS_NOT_INITIALIZED;
    default: return CUBLAS_STATUS_EXECUTION_FAILED;
  }
}

#define BLAS(...) { return translate(api(__func__, [&] __VA_ARGS__)); }

constexpr CUresult INVALID = CUDA_ERROR_INVALID_VALUE;

Handle& handle_of(cublasHandle_t handle) { return local<Handle>(handle, "cuBLAS handle"); }

// Operand is a batch of matrices in device memory.
struct Operand {
  Matrix first;
  long long stride;
  size_t span;  // elements from the very first to the very last
  bool dense;   // with no gaps between them

  Matrix operator[](int i) const { return {first.data + i * stride, first.row_stride, first.column_stride}; }
};

// operand checks a matrix that has rows x columns after op is applied to it.
Operand operand(const char* name, const float* data, cublasOperation_t op, int rows, int columns, int ld,
                long long stride = 0, int batch = 1) {
  require(op == CUBLAS_OP_N || op == CUBLAS_OP_T || op == CUBLAS_OP_C, INVALID, "unknown operation %d on %s", op, name);
  require(rows >= 0 && columns >= 0 && stride >= 0 && batch >= 0, INVALID, "%s has a negative size", name);
  if (op != CUBLAS_OP_N) std::swap(rows, columns);
  require(ld >= std::max(1, rows), INVALID, "the leading dimension of %s is %d, for %d rows", name, ld, rows);
  const size_t elements = size_t(rows) * columns * batch;
  const size_t span = elements ? (batch - 1) * stride + size_t(columns - 1) * ld + rows : 0;
  if (span) device_bytes(reinterpret_cast<CUdeviceptr>(data), span * sizeof(float), sizeof(float), name);
  const Matrix stored = {const_cast<float*>(data), 1, ld};
  return {op == CUBLAS_OP_N ? stored : stored.transposed(), stride, span, span <= elements};
}

// vector checks a column. With a negative step it runs backwards from the far end.
Operand vector(const char* name, const float* data, int length, int step) {
  require(step != 0, INVALID, "the increment of %s is 0", name);
  Operand column = operand(name, data, CUBLAS_OP_T, length, 1, abs(step));
  if (step < 0 && length > 0) column.first = {&column.first(length - 1, 0), step, 1};
  column.dense &= step > 0;
  return column;
}

// Operands with gaps may interleave, so only dense ones are judged.
void require_apart(const Operand& result, const Operand& input) {
  const float *r = result.first.data, *i = input.first.data;
  require(!result.dense || !input.dense || !result.span || !input.span || r + result.span <= i || i + input.span <= r,
          INVALID, "the result overlaps an input");
}

// scalar reads alpha or beta: at once from the host, or when the product runs from the device.
std::function<float()> scalar(const Handle& handle, const float* at) {
  if (handle.pointers == CUBLAS_POINTER_MODE_DEVICE) {
    device_bytes(reinterpret_cast<CUdeviceptr>(at), sizeof(float), sizeof(float), "a scalar");
    return [at] { return *at; };
  }
  is_pinned(at, sizeof(float));
  return [value = *at] { return value; };
}

// enqueue queues a routine, which may leave anything in the user's workspace.
void enqueue(const Handle& handle, const float* alpha, const float* beta, std::function<void(float, float)> routine) {
  const size_t size = handle.workspace_size;
  char* workspace = size ? device_bytes(handle.workspace, size, 256, "the workspace") : nullptr;
  Stream& stream = stream_of(handle.stream);
  if (!size) forbid_capture(stream, "a product that would allocate its workspace");
  const std::function<float()> a = scalar(handle, alpha), b = scalar(handle, beta);
  if (strikes(settings.fail_product)) throw Failure{CUDA_ERROR_LAUNCH_FAILED};
  counters.products++;
  counters.tf32_products += handle.tf32();
  stream.enqueue([=] {
    if (workspace) memset(workspace, POISON, std::min<size_t>(size, 64 << 10));
    routine(a(), b());
  });
}

void enqueue_product(const Handle& handle, int m, int n, int k, const float* alpha, const Operand& a, const Operand& b,
                     const float* beta, const Operand& c, int batch) {
  require_apart(c, a);
  require_apart(c, b);
  require(c.span >= size_t(m) * n * batch, INVALID, "the results of the batch overlap");
  enqueue(handle, alpha, beta, [=, tf32 = handle.tf32()](float alpha, float beta) {
    const auto sweep = [](const Operand& x, bool write) { touch(uintptr_t(x.first.data), x.span * sizeof(float), write); };
    sweep(a, false), sweep(b, false), sweep(c, true);
    if (beta != 0) sweep(c, false);
    for (int i = 0; i < batch; i++) multiply({m, n, k, alpha, beta, a[i], b[i], c[i], tf32});
  });
}

void update_triangle(Product p, bool upper) {
  std::vector<float> square(size_t(p.n) * p.n);
  const Matrix full = {square.data(), 1, p.n};
  multiply({p.n, p.n, p.k, p.alpha, 0, p.a, p.b, full, p.tf32});
  for (int j = 0; j < p.n; j++)
    for (int i = upper ? 0 : j; i < (upper ? j + 1 : p.n); i++) p.c(i, j) = full(i, j) + (p.beta == 0 ? 0 : p.beta * p.c(i, j));
}

}  // namespace

cublasStatus_t cublasCreate(cublasHandle_t* handle) BLAS({
  Context& context = current();
  cublasHandle_t& result = output(handle);
  Handle* created = new Handle;
  created->adopt(&context);
  result = reinterpret_cast<cublasHandle_t>(created);
})

cublasStatus_t cublasDestroy(cublasHandle_t handle) BLAS({
  handle_of(handle).destroy();
  wait(current());
})

cublasStatus_t cublasGetVersion(cublasHandle_t, int* version) BLAS({ output(version) = CUBLAS_VERSION; })

cublasStatus_t cublasGetProperty(libraryPropertyType which, int* value) {
  *value = which == MAJOR_VERSION ? CUBLAS_VER_MAJOR : which == MINOR_VERSION ? CUBLAS_VER_MINOR : CUBLAS_VER_PATCH;
  return CUBLAS_STATUS_SUCCESS;
}

// Setting the stream also gives up the user's workspace.
cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) BLAS({
  stream_of(stream);
  handle_of(handle).stream = stream;
  handle_of(handle).workspace_size = 0;
})

cublasStatus_t cublasGetStream(cublasHandle_t handle, cudaStream_t* stream) BLAS({ output(stream) = handle_of(handle).stream; })

cublasStatus_t cublasSetWorkspace(cublasHandle_t handle, void* workspace, size_t size) BLAS({
  const auto address = reinterpret_cast<CUdeviceptr>(workspace);
  if (size) device_bytes(address, size, 256, "the workspace");
  handle_of(handle).workspace = address;
  handle_of(handle).workspace_size = size;
})

cublasStatus_t cublasSetMathMode(cublasHandle_t handle, cublasMath_t mode) BLAS({
  const int kind = mode & ~CUBLAS_MATH_DISALLOW_REDUCED_PRECISION_REDUCTION;
  require(kind == CUBLAS_DEFAULT_MATH || kind == CUBLAS_PEDANTIC_MATH || kind == CUBLAS_TF32_TENSOR_OP_MATH, INVALID,
          "unknown or deprecated math mode %d", mode);
  handle_of(handle).math = mode;
})

cublasStatus_t cublasGetMathMode(cublasHandle_t handle, cublasMath_t* mode) BLAS({ output(mode) = handle_of(handle).math; })

cublasStatus_t cublasSetPointerMode(cublasHandle_t handle, cublasPointerMode_t mode) BLAS({ handle_of(handle).pointers = mode; })

cublasStatus_t cublasGetPointerMode(cublasHandle_t handle, cublasPointerMode_t* mode)
BLAS({ output(mode) = handle_of(handle).pointers; })

cublasStatus_t cublasSetAtomicsMode(cublasHandle_t handle, cublasAtomicsMode_t mode) BLAS({ handle_of(handle).atomics = mode; })

cublasStatus_t cublasGetAtomicsMode(cublasHandle_t handle, cublasAtomicsMode_t* mode)
BLAS({ output(mode) = handle_of(handle).atomics; })

cublasStatus_t cublasSgemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k,
                           const float* alpha, const float* a, int lda, const float* b, int ldb, const float* beta,
                           float* c, int ldc) BLAS({
  enqueue_product(handle_of(handle), m, n, k, alpha, operand("A", a, op_a, m, k, lda), operand("B", b, op_b, k, n, ldb),
                  beta, operand("C", c, CUBLAS_OP_N, m, n, ldc), 1);
})

cublasStatus_t cublasSgemmStridedBatched(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m,
                                         int n, int k, const float* alpha, const float* a, int lda, long long stride_a,
                                         const float* b, int ldb, long long stride_b, const float* beta, float* c,
                                         int ldc, long long stride_c, int batch) BLAS({
  enqueue_product(handle_of(handle), m, n, k, alpha, operand("A", a, op_a, m, k, lda, stride_a, batch),
                  operand("B", b, op_b, k, n, ldb, stride_b, batch), beta,
                  operand("C", c, CUBLAS_OP_N, m, n, ldc, stride_c, batch), batch);
})

// Here m and n are the sizes of A as it is stored.
cublasStatus_t cublasSgemv(cublasHandle_t handle, cublasOperation_t op, int m, int n, const float* alpha, const float* a,
                           int lda, const float* x, int incx, const float* beta, float* y, int incy) BLAS({
  if (op != CUBLAS_OP_N) std::swap(m, n);
  enqueue_product(handle_of(handle), n ? m : 0, 1, n, alpha, operand("A", a, op, m, n, lda), vector("x", x, n, incx), beta,
                  vector("y", y, m, incy), 1);
})

cublasStatus_t cublasSsyrk(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t op, int n, int k,
                           const float* alpha, const float* a, int lda, const float* beta, float* c, int ldc) BLAS({
  const Handle& h = handle_of(handle);
  require(fill == CUBLAS_FILL_MODE_LOWER || fill == CUBLAS_FILL_MODE_UPPER, INVALID, "unknown triangle %d", fill);
  const Operand input = operand("A", a, op, n, k, lda), result = operand("C", c, CUBLAS_OP_N, n, n, ldc);
  require_apart(result, input);
  enqueue(h, alpha, beta, [=, tf32 = h.tf32()](float alpha, float beta) {
    update_triangle({n, n, k, alpha, beta, input[0], input[0].transposed(), result[0], tf32}, fill == CUBLAS_FILL_MODE_UPPER);
  });
})

const char* cublasGetStatusName(cublasStatus_t status) {
#define STATUS(status) case status: return #status;
  switch (status) {
    STATUS(CUBLAS_STATUS_SUCCESS)
    STATUS(CUBLAS_STATUS_NOT_INITIALIZED)
    STATUS(CUBLAS_STATUS_ALLOC_FAILED)
    STATUS(CUBLAS_STATUS_INVALID_VALUE)
    STATUS(CUBLAS_STATUS_EXECUTION_FAILED)
    STATUS(CUBLAS_STATUS_INTERNAL_ERROR)
    STATUS(CUBLAS_STATUS_NOT_SUPPORTED)
    default: return "an unknown status";
  }
}

const char* cublasGetStatusString(cublasStatus_t status) { return cublasGetStatusName(status); }
