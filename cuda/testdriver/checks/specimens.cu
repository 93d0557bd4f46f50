// Kernels for the driver's own checks. Most do right or wrong, depending on an argument.
#define KERNEL extern "C" __global__ void

KERNEL __launch_bounds__(128) scale(float* y, const float* x, int from, int to, float factor) {
  y[to + (int)threadIdx.x] = factor * x[from + (int)threadIdx.x];
}

KERNEL widths(double* y, long long count, double value) { *y = count * value; }

KERNEL follow(float* y, const float* const* table) { *y = **table; }

KERNEL place(int* y) {
  const int block = (blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x;
  const int i = ((block * blockDim.z + threadIdx.z) * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x;
  y[i] = i;
}

// reverse turns 64 numbers round through shared memory.
KERNEL reverse(float* y, int writers, int at_barrier, int last) {
  __shared__ float tile[64];
  const int i = threadIdx.x;
  if (i < writers) tile[i] = y[i];
  if (i < at_barrier) __syncthreads();
  y[i] = tile[last - i];
}

KERNEL two_barriers(int split) {
  if ((int)threadIdx.x < split) {
    __syncthreads();
  } else {
    __syncthreads();
  }
}

KERNEL shuffles(int* y, unsigned mask, int callers, int width) {
  const int i = threadIdx.x;
  if (i >= callers) return;
  y[4 * i + 0] = __shfl_sync(mask, i, 3, width);
  y[4 * i + 1] = __shfl_up_sync(mask, i, 2, width);
  y[4 * i + 2] = __shfl_down_sync(mask, i, 2, width);
  y[4 * i + 3] = __shfl_xor_sync(mask, i, 8, width);
}
