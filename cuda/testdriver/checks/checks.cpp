// Shows that each rule of the test driver can fail, and that what it computes is right. Run from the repository's root.
#include <cmath>
#include <thread>

#include "rig.h"

using testdriver::counters;
using testdriver::settings;
using Floats = std::vector<float>;

static const float ONE = 1, ZERO = 0;
static float* floats(CUdeviceptr address) { return reinterpret_cast<float*>(address); }

CHECK(a_context_belongs_to_its_thread) {
  std::thread([this] {
    CUdeviceptr address;
    REJECTS(cuMemAlloc(&address, 4), "no context is current");
    REJECTS(cublasSetStream(blas, stream), "no context is current");
    OK(cuCtxSetCurrent(context));
    OK(cuMemAlloc(&address, 4));
  }).join();
}

CHECK(devices_keep_apart) {
  const CUdeviceptr x = allocate(4);
  CUcontext other, again;
  EXPECT(cuDevicePrimaryCtxRetain(&other, 1) == CUDA_ERROR_INVALID_DEVICE);
  settings.devices = 2;
  OK(cuDevicePrimaryCtxRetain(&other, 1));
  OK(cuDevicePrimaryCtxRetain(&again, 1));
  EXPECT(other == again);
  OK(cuCtxPushCurrent(other));
  REJECTS(cuMemsetD8(x, 0, 4), "another context");
  REJECTS(cuStreamSynchronize(stream), "another context");
  OK(cuDevicePrimaryCtxRelease(1));
  OK(cuCtxSynchronize());
  OK(cuDevicePrimaryCtxRelease(1));
  REJECTS(cuCtxSynchronize(), "destroyed");
  REJECTS(cuDevicePrimaryCtxRelease(1), "not retained");
  OK(cuCtxPopCurrent(nullptr));
}

CHECK(launch_sizes) {
  const CUdeviceptr x = ramp(256);
  REJECTS(launch("place", {0}, {}, x), "past the limits");
  REJECTS(launch("place", {1, 65536}, {}, x), "past the limits");
  REJECTS(launch("place", {}, {1, 1, 65}, x), "past the limits");
  REJECTS(launch("place", {}, {64, 32}, x), "past the limit of 1024");
  REJECTS(launch("scale", {}, {129}, x, x, 0, 0, 1.f), "past the limit of 128");
  REJECTS(cuLaunchKernel(function("place"), 1, 1, 1, 1, 1, 1, 49 << 10, stream, nullptr, nullptr), "shared memory");
}

CHECK(arguments) {
  const CUdeviceptr x = ramp(4);
  float host[4];
  REJECTS(launch("scale", {}, {}, x, x, 0, 0), "argument 5 of the 5");
  REJECTS(launch("scale", {}, {}, x, x, 0, 0, 2), "32-bit real");
  REJECTS(launch("scale", {}, {}, x, x, 0, 0, 2.0), "32-bit real");
  REJECTS(launch("scale", {}, {}, x, x, 1LL << 32, 0, 2.f), "32-bit integer");
  REJECTS(launch("widths", {}, {}, x, x, 2.0), "64-bit integer");
  REJECTS(launch("widths", {}, {}, x, 1LL, 2.f), "64-bit real");
  REJECTS(launch("scale", {}, {}, x, &host, 0, 0, 2.f), "a host pointer");
  REJECTS(launch("scale", {}, {}, x, x + 2, 0, 0, 2.f), "not aligned");
  OK(run("widths", 1, x, -3LL, 0.5));
  EXPECT(download<double>(x, 1)[0] == -1.5);

  CUdeviceptr packed[2] = {x};
  size_t size = sizeof packed;
  void* extra[] = {CU_LAUNCH_PARAM_BUFFER_POINTER, packed, CU_LAUNCH_PARAM_BUFFER_SIZE, &size, CU_LAUNCH_PARAM_END};
  REJECTS(cuLaunchKernel(function("place"), 1, 1, 1, 1, 1, 1, 0, stream, nullptr, extra), "16 bytes of arguments");
  size = sizeof x;
  OK(cuLaunchKernel(function("place"), 1, 1, 1, 1, 1, 1, 0, stream, nullptr, extra));
}

CHECK(modules) {
  CUmodule stale;
  CUfunction found;
  EXPECT(cuModuleLoadData(&stale, ".version 8.1 .target sm_70") == CUDA_ERROR_UNSUPPORTED_PTX_VERSION);
  EXPECT(cuModuleLoadData(&stale, ".version 8.0 .target sm_90") == CUDA_ERROR_INVALID_PTX);
  REJECTS(cuModuleLoadData(&stale, "text"), "not PTX");
  OK(cuModuleLoadData(&stale, ".version 8.0 .target sm_70 .entry place(.param .f32 y) {}"));
  REJECTS(cuModuleGetFunction(&found, stale, "place"), "disagrees with its PTX");
  REJECTS(cuModuleGetFunction(&found, stale, "scale"), "no kernel scale");
  EXPECT(cuGraphCreate(nullptr, 0) == CUDA_ERROR_NOT_SUPPORTED);
  EXPECT(cublasSdot(blas, 0, nullptr, 1, nullptr, 1, nullptr) == CUBLAS_STATUS_NOT_SUPPORTED);
}

CHECK(copies) {
  const CUdeviceptr x = allocate(16);
  float host[5];
  EXPECT(std::isnan(download(x, 4)[3]));
  REJECTS(cuMemcpyHtoD(x, host, 17), "out of bounds");
  REJECTS(cuMemcpyDtoH(host, x - 1, 4), "out of bounds");
  REJECTS(cuMemsetD32(x, 0, 5), "out of bounds");
  REJECTS(cuMemcpyDtoD(x, reinterpret_cast<CUdeviceptr>(host), 4), "a host pointer");
  REJECTS(cuMemcpyDtoH(floats(x), x, 4), "a device pointer where a host");
  REJECTS(cuMemcpyDtoD(x, x + 4, 8), "overlap");
  REJECTS(cuMemFree(x + 4), "not the start");
  OK(cuMemFree(x));
  REJECTS(cuMemcpyDtoH(host, x, 4), "freed memory");
  REJECTS(launch("place", {}, {}, x), "freed memory");
  REJECTS(cuMemFree(x), "freed twice");
}

CHECK(read_past_the_end) { REJECTS(run("scale", 4, ramp(4), ramp(4), 1, 0, 1.f), "reads 4 bytes at offset 16, out of bounds"); }
CHECK(read_before_the_start) { REJECTS(run("scale", 4, ramp(4), ramp(4), -1, 0, 1.f), "reads 4 bytes at offset -4"); }
CHECK(write_past_the_end) { REJECTS(run("scale", 4, ramp(4), ramp(4), 0, 1, 1.f), "writes 4 bytes at offset 16"); }
CHECK(null_in_a_kernel) { REJECTS(run("place", 1, nullptr), "a null pointer"); }
CHECK(host_pointer_in_a_table) { REJECTS(run("follow", 1, ramp(1), upload<Rig*>({this})), "a host pointer"); }
CHECK(misaligned_in_a_table) { REJECTS(run("follow", 1, ramp(1), upload<CUdeviceptr>({ramp(2) + 1})), "misaligned"); }

CHECK(freed_memory_in_a_table) {
  const CUdeviceptr x = ramp(1);
  OK(cuMemFree(x));
  REJECTS(run("follow", 1, ramp(1), upload<CUdeviceptr>({x})), "reads freed memory");
}

CHECK(every_thread_runs_once) {
  const int count = 2 * 3 * 4 * 5 * 6 * 7;
  const CUdeviceptr y = allocate(4 * count);
  OK(launch("place", {2, 3, 4}, {5, 6, 7}, y));
  const std::vector<int> got = download<int>(y, count);
  for (int i = 0; i < count; i++) EXPECT(got[i] == i);
}

CHECK(shared_memory) {
  const CUdeviceptr y = ramp(64);
  OK(run("reverse", 64, y, 64, 64, 63));
  for (int i = 0; i < 64; i++) EXPECT(download(y, 64)[i] == 63 - i);
  OK(run("reverse", 64, y, 63, 64, 63));
  EXPECT(std::isnan(download(y, 1)[0]));
}

CHECK(shared_out_of_bounds) { REJECTS(run("reverse", 64, ramp(64), 64, 64, 64), "out of bounds of shared tile"); }
CHECK(missing_barrier) { REJECTS(run("reverse", 64, ramp(64), 64, 0, 63), "in a race"); }
CHECK(divergent_barrier) { REJECTS(run("reverse", 64, ramp(64), 0, 32, 63), "only some threads"); }
CHECK(different_barriers) { REJECTS(run("two_barriers", 64, 32), "different barriers"); }
CHECK(divergent_shuffle) { REJECTS(run("shuffles", 32, ramp(128), ~0u, 31, 32), "only some lanes"); }
CHECK(lane_outside_its_mask) { REJECTS(run("shuffles", 32, ramp(128), 0xffffu, 32, 32), "leaves out its own lane"); }
CHECK(bad_shuffle_width) { REJECTS(run("shuffles", 32, ramp(128), ~0u, 32, 12), "width 12"); }

CHECK(shuffles_follow_the_manual) {
  const CUdeviceptr y = ramp(256);
  const auto thread = [&](int i) { return download<int>(y + 16 * i, 4); };
  OK(run("shuffles", 64, y, ~0u, 64, 8));
  EXPECT(thread(1) == std::vector({3, 1, 3, 1}));  // xor may not reach a later segment
  EXPECT(thread(46) == std::vector({43, 44, 46, 38}));
  OK(run("shuffles", 32, y, 0xffu, 8, 32));
  EXPECT(thread(7) == std::vector({3, 5, -1, -1}));  // lanes outside the mask give poison
}

CHECK(results_need_a_wait) {
  float* pinned;
  CUevent event;
  OK(cuMemAllocHost(reinterpret_cast<void**>(&pinned), 8));
  OK(cuEventCreate(&event, 0));
  const CUdeviceptr x = ramp(3);
  REJECTS(cuMemcpyDtoHAsync(pinned, x, 12, stream), "out of bounds");
  OK(cuMemcpyDtoHAsync(pinned, x + 4, 4, stream));
  OK(cuEventRecord(event, stream));
  OK(cuMemcpyDtoHAsync(pinned + 1, x + 8, 4, stream));
  OK(cuStreamSynchronize(nullptr));
  EXPECT(cuEventQuery(event) == CUDA_ERROR_NOT_READY && std::isnan(pinned[0]));
  OK(cuEventSynchronize(event));
  EXPECT(pinned[0] == 1 && std::isnan(pinned[1]));
  OK(cuStreamSynchronize(stream));
  EXPECT(pinned[1] == 2);

  float pageable = 2;
  OK(cuMemcpyHtoDAsync(x, pinned + 1, 4, stream));
  OK(cuMemcpyHtoDAsync(x + 4, &pageable, 4, stream));
  pinned[1] = pageable = 9;
  EXPECT(download(x, 2) == Floats({9, 2}));
}

CHECK(streams_are_ordered_only_as_promised) {
  const CUdeviceptr x = allocate(4);
  CUstream blocking;
  CUevent event;
  float got;
  OK(cuStreamCreate(&blocking, CU_STREAM_DEFAULT));
  OK(cuEventCreate(&event, 0));
  OK(cuMemcpyHtoD(x, &ONE, 4));
  EXPECT(std::isnan(download(x, 1)[0]));
  OK(cuMemcpyDtoHAsync(&got, x, 4, blocking));
  EXPECT(got == 1);
  OK(cuMemsetD32Async(x, 0, 1, blocking));
  OK(cuEventRecord(event, blocking));
  EXPECT(download(x, 1)[0] == 1);
  OK(cuStreamWaitEvent(stream, event, 0));
  EXPECT(download(x, 1)[0] == 0);
  OK(cuStreamDestroy(blocking));
  REJECTS(cuStreamSynchronize(blocking), "destroyed");
}

CHECK(injected_failures) {
  CUdeviceptr x = ramp(1), y;
  settings.memory = 100;
  EXPECT(cuMemAlloc(&y, 97) == CUDA_ERROR_OUT_OF_MEMORY);
  settings.fail_allocation = 2;
  OK(cuMemAlloc(&y, 4));
  EXPECT(cuMemAlloc(&y, 4) == CUDA_ERROR_OUT_OF_MEMORY);
  settings.fail_call = 1;
  EXPECT(cuCtxSynchronize() == CUDA_ERROR_UNKNOWN);
  settings.fail_product = 1;
  EXPECT(cublasSgemv(blas, CUBLAS_OP_N, 1, 1, &ONE, floats(x), 1, floats(x), 1, &ZERO, floats(y), 1) == CUBLAS_STATUS_EXECUTION_FAILED);
  settings.fail_launch = 1;
  EXPECT(launch("place", {}, {}, x) == CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES);
  OK(run("place", 1, x));
  settings.fail_kernel = 1;
  EXPECT(run("place", 1, x) == CUDA_ERROR_LAUNCH_FAILED);
  EXPECT(cuMemAlloc(&y, 4) == CUDA_ERROR_LAUNCH_FAILED);
}

CHECK(counting) {
  counters = {};
  violations = 0;
  const CUdeviceptr x = ramp(2);
  OK(run("place", 1, x));
  download(x, 1);
  EXPECT(counters.allocations == 1 && counters.live_bytes == 8 && counters.launches == 1 && counters.waits == 2);
  EXPECT(counters.upload_bytes == 8 && counters.download_bytes == 4 && counters.pageable_copies == 2);
}

CHECK(bad_products) {
  float *a = floats(ramp(6)), *b = floats(ramp(12)), *c = floats(ramp(16)), host[6];
  const cublasOperation_t N = CUBLAS_OP_N, T = CUBLAS_OP_T;
  OK(cublasSgemm(blas, N, N, 2, 4, 3, &ONE, a, 2, b, 3, &ZERO, c, 2));
  REJECTS(cublasSgemm(blas, T, N, 2, 4, 3, &ONE, a, 2, b, 3, &ZERO, c, 2), "leading dimension of A");
  REJECTS(cublasSgemm(blas, N, T, 2, 4, 3, &ONE, a, 2, b, 3, &ZERO, c, 2), "leading dimension of B");
  REJECTS(cublasSgemm(blas, N, N, 2, 4, 3, &ONE, a, 2, b, 3, &ZERO, c, 1), "leading dimension of C");
  REJECTS(cublasSgemm(blas, N, N, 2, 4, 3, &ONE, a, 3, b, 3, &ZERO, c, 2), "out of bounds");
  REJECTS(cublasSgemm(blas, N, N, 2, 4, 3, &ONE, host, 2, b, 3, &ZERO, c, 2), "a host pointer");
  REJECTS(cublasSgemm(blas, N, N, 2, 4, 3, a, a, 2, b, 3, &ZERO, c, 2), "a device pointer where a host");
  REJECTS(cublasSgemm(blas, N, N, 2, 4, 3, &ONE, a, 2, b, 3, &ZERO, b, 2), "overlaps an input");
  REJECTS(cublasSgemmStridedBatched(blas, N, N, 2, 4, 3, &ONE, a, 2, 0, b, 3, 0, &ZERO, c, 2, 7, 2), "batch overlap");
  REJECTS(cublasSgemv(blas, N, 2, 3, &ONE, a, 2, b, 0, &ZERO, c, 1), "increment of x");
  REJECTS(cublasSetWorkspace(blas, c + 1, 4), "not aligned");
}

// Small whole numbers make every sum exact. The sizes cross each block and tile of the product.
CHECK(large_products) {
  const int m = 270, n = 487, k = 259, ld = 490;
  Floats a(ld * ld), b(a), c(a);
  for (int i = 0; i < ld * ld; i++) a[i] = i % 13 - 6, b[i] = i % 11 - 5, c[i] = i % 17;
  const float alpha = 2, beta = -3;
  for (const cublasOperation_t op_a : {CUBLAS_OP_N, CUBLAS_OP_T})
    for (const cublasOperation_t op_b : {CUBLAS_OP_N, CUBLAS_OP_T}) {
      const CUdeviceptr result = upload(c);
      OK(cublasSgemm(blas, op_a, op_b, m, n, k, &alpha, floats(upload(a)), ld, floats(upload(b)), ld, &beta, floats(result), ld));
      const Floats got = download(result, c.size());
      int wrong = 0;
      for (int at = 0; at < ld * ld; at += 23) {
        const int i = at % ld, j = at / ld;
        float sum = 0;
        for (int l = 0; l < k; l++) sum += a[op_a ? l + i * ld : i + l * ld] * b[op_b ? j + l * ld : l + j * ld];
        wrong += got[at] != (i < m && j < n ? alpha * sum + beta * c[at] : c[at]);
      }
      EXPECT(wrong == 0);
    }
}

CHECK(small_products) {
  const float* a = floats(ramp(6));  // as 2 x 3, its rows are (0 2 4) and (1 3 5)
  const CUdeviceptr c = allocate(16);
  OK(cublasSgemv(blas, CUBLAS_OP_T, 2, 3, &ONE, a, 2, a + 1, -2, &ZERO, floats(c), 1));
  EXPECT(download(c, 3) == Floats({1, 9, 17}));
  OK(cublasSsyrk(blas, CUBLAS_FILL_MODE_UPPER, CUBLAS_OP_N, 2, 3, &ONE, a, 2, &ZERO, floats(c), 2));
  EXPECT(download(c, 4) == Floats({20, 9, 26, 35}));
  OK(cublasSgemmStridedBatched(blas, CUBLAS_OP_N, CUBLAS_OP_N, 1, 1, 2, &ONE, a, 1, 2, a + 1, 2, 0, &ZERO, floats(c), 1, 1, 3));
  EXPECT(download(c, 3) == Floats({2, 8, 14}));
}

CHECK(math_mode_and_workspace) {
  const CUdeviceptr x = upload<float>({1.0001f, 1}), y = allocate(4), workspace = ramp(64);
  const auto product = [&] {
    OK(cublasSgemm(blas, CUBLAS_OP_N, CUBLAS_OP_N, 1, 1, 1, &ONE, floats(x), 1, floats(x + 4), 1, &ZERO, floats(y), 1));
    return download(y, 1)[0];
  };
  OK(cublasSetWorkspace(blas, floats(workspace), 256));
  EXPECT(product() == 1.0001f && std::isnan(download(workspace, 1)[0]));
  OK(cublasSetMathMode(blas, CUBLAS_TF32_TENSOR_OP_MATH));
  EXPECT(product() == 1);
}

int main() {
  if (!freopen("/dev/null", "w", stderr)) return 1;  // the violations are wanted
  settings = {};
  int count;
  if (cuDeviceGetCount(&count) != CUDA_ERROR_NOT_INITIALIZED || cuInit(0) != CUDA_SUCCESS) Rig::failures++;
  for (const auto check : checks) check();
  printf("%s\ttest driver: %zu checks\n", Rig::failures ? "FAIL" : "ok  ", checks.size());
  return Rig::failures != 0;
}
