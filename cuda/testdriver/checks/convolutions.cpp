// The rules of the stand-in cuDNN, on the forward pass of one row of three pixels with a kernel of two.
#include "cudnn.h"
#include "rig.h"

namespace {

using Words = std::vector<int64_t>;

struct Attribute {
  int name, type;
  Words values;  // only one, if the type is narrower
};

constexpr int INTEGERS = CUDNN_TYPE_INT64, PARTS = CUDNN_TYPE_BACKEND_DESCRIPTOR;

struct Forward {
  void* handle;
  int status = 0;

  explicit Forward(CUstream stream) { status = cudnnCreate(&handle) | cudnnSetStream(handle, stream); }

  int64_t build(int kind, std::vector<Attribute> attributes) {
    void* d = nullptr;
    if (!status) status = cudnnBackendCreateDescriptor(kind, &d);
    for (const Attribute& a : attributes)
      if (!status) status = cudnnBackendSetAttribute(d, a.name, a.type, a.values.size(), a.values.data());
    if (!status) status = cudnnBackendFinalize(d);
    return int64_t(d);
  }

  int64_t tensor(int id, int width) {
    return build(CUDNN_BACKEND_TENSOR_DESCRIPTOR, {{CUDNN_ATTR_TENSOR_DATA_TYPE, CUDNN_TYPE_DATA_TYPE, {CUDNN_DATA_FLOAT}},
                                                   {CUDNN_ATTR_TENSOR_DIMENSIONS, INTEGERS, {1, 1, 1, width}},
                                                   {CUDNN_ATTR_TENSOR_STRIDES, INTEGERS, {width, 1, width, 1}},
                                                   {CUDNN_ATTR_TENSOR_UNIQUE_ID, INTEGERS, {id}},
                                                   {CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT, INTEGERS, {16}}});
  }

  int64_t graph(int outputs) {
    const int64_t conv = build(CUDNN_BACKEND_CONVOLUTION_DESCRIPTOR,
                               {{CUDNN_ATTR_CONVOLUTION_COMP_TYPE, CUDNN_TYPE_DATA_TYPE, {CUDNN_DATA_FLOAT}},
                                {CUDNN_ATTR_CONVOLUTION_CONV_MODE, CUDNN_TYPE_CONVOLUTION_MODE, {CUDNN_CROSS_CORRELATION}},
                                {CUDNN_ATTR_CONVOLUTION_SPATIAL_DIMS, INTEGERS, {2}},
                                {CUDNN_ATTR_CONVOLUTION_PRE_PADDINGS, INTEGERS, {0, 0}},
                                {CUDNN_ATTR_CONVOLUTION_POST_PADDINGS, INTEGERS, {0, 0}},
                                {CUDNN_ATTR_CONVOLUTION_DILATIONS, INTEGERS, {1, 1}},
                                {CUDNN_ATTR_CONVOLUTION_FILTER_STRIDES, INTEGERS, {1, 1}}});
    const int64_t operation = build(CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR,
                                    {{CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_X, PARTS, {tensor(0, 3)}},
                                     {CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_W, PARTS, {tensor(1, 2)}},
                                     {CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_Y, PARTS, {tensor(2, outputs)}},
                                     {CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_CONV_DESC, PARTS, {conv}},
                                     {CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_ALPHA, CUDNN_TYPE_FLOAT, {__builtin_bit_cast(int32_t, 1.0f)}},
                                     {CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_BETA, CUDNN_TYPE_FLOAT, {0}}});
    return build(CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR, {{CUDNN_ATTR_OPERATIONGRAPH_OPS, PARTS, {operation}},
                                                           {CUDNN_ATTR_OPERATIONGRAPH_HANDLE, CUDNN_TYPE_HANDLE, {int64_t(handle)}}});
  }

  void* plan(int engine) {
    const int64_t heuristic = build(CUDNN_BACKEND_ENGINEHEUR_DESCRIPTOR, {{CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, PARTS, {graph(2)}}});
    void* configs[8];
    int64_t count;
    for (void*& config : configs) cudnnBackendCreateDescriptor(CUDNN_BACKEND_ENGINECFG_DESCRIPTOR, &config);
    status |= cudnnBackendGetAttribute((void*)heuristic, CUDNN_ATTR_ENGINEHEUR_RESULTS, PARTS, 8, &count, configs);
    return (void*)build(CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR, {{CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG, PARTS, {int64_t(configs[engine])}},
                                                                  {CUDNN_ATTR_EXECUTION_PLAN_HANDLE, CUDNN_TYPE_HANDLE, {int64_t(handle)}}});
  }

  int run(void* plan, CUdeviceptr x, CUdeviceptr w, CUdeviceptr y, CUdeviceptr workspace) {
    const int64_t pack = build(CUDNN_BACKEND_VARIANT_PACK_DESCRIPTOR,
                               {{CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS, INTEGERS, {0, 1, 2}},
                                {CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS, CUDNN_TYPE_VOID_PTR, {int64_t(x), int64_t(w), int64_t(y)}},
                                {CUDNN_ATTR_VARIANT_PACK_WORKSPACE, CUDNN_TYPE_VOID_PTR, {int64_t(workspace)}}});
    return cudnnBackendExecute(handle, plan, (void*)pack);
  }
};

constexpr int NONDETERMINISTIC = 1, TENSOR_CORES = 6, PLAIN = 7;  // the last needs 512 bytes

}  // namespace

CHECK(convolutions_and_their_rules) {
  const CUdeviceptr x = upload<float>({1.0001f, 2, 3, 0}), w = upload<float>({1, 10}), y = allocate(8), room = allocate(1024);
  Forward f(stream);
  void* plain = f.plan(PLAIN);
  OK(f.run(plain, x, w, y, room));
  EXPECT(download(y, 2) == std::vector<float>({21.0001f, 32}));
  OK(f.run(f.plan(TENSOR_CORES), x, w, y, room));
  EXPECT(download(y, 1)[0] == 21);

  REJECTS(f.run(plain, x + 4, w, y, room), "not aligned to 16");
  REJECTS(f.run(plain, w, x, y, room), "out of bounds");
  REJECTS(f.run(plain, x, w, y, allocate(511)), "the workspace is 512 bytes");
  REJECTS(f.run(plain, x, w, room + 496, room), "workspace overlaps");
  REJECTS(f.run(plain, x, w, x, room), "overlaps an input");
  REJECTS(f.run(f.plan(NONDETERMINISTIC), x, w, y, room), "passed over");

  CUgraph graph;
  OK(cuStreamBeginCapture(stream, CU_STREAM_CAPTURE_MODE_THREAD_LOCAL));
  REJECTS((f.plan(PLAIN), std::exchange(f.status, 0)), "making a plan during a capture");
  EXPECT(cuStreamEndCapture(stream, &graph) != 0);
  REJECTS((f.graph(3), std::exchange(f.status, 0)), "shapes do not fit");

  OK(f.run(plain, x, w, y, room));
  OK(cudnnBackendDestroyDescriptor(plain));
  REJECTS(cuStreamSynchronize(stream), "destroyed before it ran");
}
