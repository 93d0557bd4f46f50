// The rules of stream capture, and the count of traffic.
#include <thread>

#include "rig.h"

using Floats = std::vector<float>;

constexpr CUstreamCaptureMode LOCAL = CU_STREAM_CAPTURE_MODE_THREAD_LOCAL;

CHECK(a_graph_runs_only_when_launched_and_reads_memory_then) {
  const CUdeviceptr x = upload<float>({1});
  float* host;
  CUgraph graph;
  CUgraphExec executable;
  OK(cuMemAllocHost(reinterpret_cast<void**>(&host), 4));
  *host = 2;
  OK(cuStreamBeginCapture(stream, LOCAL));
  OK(cuMemcpyHtoDAsync(x, host, 4, stream));
  OK(cuStreamEndCapture(stream, &graph));
  OK(cuGraphInstantiateWithFlags(&executable, graph, 0));
  EXPECT(download(x, 1) == Floats{1});
  *host = 3;
  OK(cuGraphLaunch(executable, stream));
  EXPECT(download(x, 1) == Floats{3});
  OK(cuMemFree(x));
  OK(cuGraphLaunch(executable, stream));
  REJECTS(cuStreamSynchronize(stream), "freed memory");
}

CHECK(what_a_capture_forbids) {
  const CUdeviceptr x = ramp(3);
  float *at = reinterpret_cast<float*>(x), one = 1;
  CUdeviceptr other;
  CUgraph graph;
#define BREAKS(call, words)                                                                     \
  OK(cuStreamBeginCapture(stream, LOCAL));                                                      \
  REJECTS(call, words);                                                                         \
  EXPECT(cuMemsetD8Async(x, 0, 4, stream) == CUDA_ERROR_STREAM_CAPTURE_INVALIDATED);            \
  EXPECT(cuStreamEndCapture(stream, &graph) == CUDA_ERROR_STREAM_CAPTURE_INVALIDATED && !graph)
  BREAKS(cuStreamSynchronize(stream), "waiting for a stream");
  BREAKS(cuStreamQuery(stream), "querying");
  BREAKS(cuCtxSynchronize(), "waiting for the context");
  BREAKS(cuMemAlloc(&other, 4), "allocating");
  BREAKS(cuMemFree(x), "during a capture");
  BREAKS(cuMemcpyHtoDAsync(x, &one, 4, stream), "pageable");
  BREAKS(cublasSgemm(blas, CUBLAS_OP_N, CUBLAS_OP_N, 1, 1, 1, &one, at, 1, at + 1, 1, &one, at + 2, 1), "its workspace");

  REJECTS(cuStreamBeginCapture(nullptr, LOCAL), "legacy");
  REJECTS(cuStreamEndCapture(stream, &graph), "not being captured");
  OK(cuStreamBeginCapture(stream, LOCAL));
  REJECTS(cuStreamBeginCapture(stream, LOCAL), "already");
  std::thread([&] {
    OK(cuCtxSetCurrent(context));
    OK(cuMemAlloc(&other, 4));
    REJECTS(cuStreamEndCapture(stream, &graph), "another thread");
  }).join();
}

CHECK(traffic_counts_each_byte_once_in_each_direction) {
  const CUdeviceptr a = ramp(64), c = ramp(64);
  const float *in = reinterpret_cast<float*>(a), one = 1;
  OK(cuStreamSynchronize(stream));
  testdriver::settings.traffic = 1;
  const long long before = testdriver::counters.traffic_bytes;
  for (int i = 0; i < 2; i++) OK(cublasSgemm(blas, CUBLAS_OP_N, CUBLAS_OP_N, 8, 8, 8, &one, in, 8, in, 8, &one, reinterpret_cast<float*>(c), 8));
  OK(cuStreamSynchronize(stream));
  EXPECT(testdriver::counters.traffic_bytes - before == 2 * 3 * 256);
}
