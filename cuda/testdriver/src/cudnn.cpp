// The stand-in cuDNN: the graph API for a convolution, its two gradients, and the fusion with a bias and ReLU.
// Its heuristics put first the engines that a careful caller must pass over.
#include "cudnn.h"

#include <algorithm>
#include <cstring>
#include <map>

#include "convolution.h"
#include "driver.h"

using namespace testdriver;

namespace {

constexpr CUresult INVALID = CUDA_ERROR_INVALID_VALUE;

int translate(CUresult status) {
  switch (status) {
    case CUDA_SUCCESS: return CUDNN_STATUS_SUCCESS;
    case CUDA_ERROR_INVALID_VALUE:
    case CUDA_ERROR_INVALID_HANDLE: return CUDNN_STATUS_BAD_PARAM;
    case CUDA_ERROR_NOT_SUPPORTED: return CUDNN_STATUS_NOT_SUPPORTED;
    case CUDA_ERROR_UNKNOWN: return CUDNN_STATUS_INTERNAL_ERROR;
    default: return CUDNN_STATUS_EXECUTION_FAILED;
  }
}

#define DNN(...) { return translate(api(__func__, [&] __VA_ARGS__)); }

struct Engine {
  std::vector<int64_t> notes, behaviour;
  size_t workspace;
  bool builds = true;

  bool has(int note) const { return std::count(notes.begin(), notes.end(), note); }
};

// By global index, which is also the heuristics' order.
const Engine ENGINES[] = {
    {{}, {}, 0},
    {{CUDNN_NUMERICAL_NOTE_NONDETERMINISTIC}, {}, 0},
    {{CUDNN_NUMERICAL_NOTE_DOWN_CONVERT_INPUTS}, {}, 0},
    {{}, {CUDNN_BEHAVIOR_NOTE_RUNTIME_COMPILATION}, 0},
    {{}, {}, size_t(1) << 32},
    {{}, {}, 0, false},
    {{CUDNN_NUMERICAL_NOTE_TENSOR_CORE}, {}, 1024},
    {{}, {}, 512},
};
constexpr int FIRST_SOUND_ENGINE = 6;

struct Handle : Object {
  CUstream stream = nullptr;
};

// Descriptor keeps every attribute as 64-bit words.
struct Descriptor : Object {
  int kind;
  bool finalized = false;
  std::map<int, std::vector<int64_t>> attributes;

  const std::vector<int64_t>& all(int name, size_t count = 0) const {
    const auto found = attributes.find(name);
    require(found != attributes.end() && (!count || found->second.size() == count), INVALID,
            "attribute %d is missing, or has the wrong length", name);
    return found->second;
  }
  int64_t one(int name) const { return all(name, 1)[0]; }
  const Descriptor& part(int name, int kind) const;
};

Descriptor& descriptor(const void* handle) { return object<Descriptor>(handle, "cuDNN descriptor"); }

const Descriptor& finished(int64_t handle, int kind = -1) {
  const Descriptor& d = descriptor(reinterpret_cast<void*>(handle));
  require(d.finalized && (kind < 0 || d.kind == kind), INVALID, "a descriptor is not finalized, or of another kind");
  return d;
}

const Descriptor& Descriptor::part(int name, int kind) const { return finished(one(name), kind); }

size_t size_of(int type) {
  if (type == CUDNN_TYPE_BOOLEAN || type == CUDNN_TYPE_CHAR) return 1;
  const bool wide = type == CUDNN_TYPE_INT64 || type == CUDNN_TYPE_HANDLE || type == CUDNN_TYPE_VOID_PTR || type == CUDNN_TYPE_BACKEND_DESCRIPTOR;
  return wide ? 8 : 4;
}

Array array_of(const Descriptor& tensor) {
  Array a = {{}, {}, tensor.one(CUDNN_ATTR_TENSOR_DATA_TYPE) == CUDNN_DATA_BFLOAT16, nullptr};
  std::copy_n(tensor.all(CUDNN_ATTR_TENSOR_DIMENSIONS, 4).begin(), 4, a.size);
  std::copy_n(tensor.all(CUDNN_ATTR_TENSOR_STRIDES, 4).begin(), 4, a.stride);
  require(*std::min_element(a.size, a.size + 4) > 0 && *std::min_element(a.stride, a.stride + 4) > 0, INVALID, "a tensor is empty");
  return a;
}

// Problem is an operation graph, with the descriptors of x, w, y and the bias.
struct Problem {
  Convolution c;
  const Descriptor* tensors[4];
};

// The attributes of each kind of product lie together: alpha, beta, the convolution, and then its three tensors.
Problem product(const Descriptor& operation) {
  struct Names { Convolution::Result result; int alpha, x, w, y; };
  static const std::map<int, Names> NAMES = {
#define NAME(pass, name) CUDNN_ATTR_OPERATION_CONVOLUTION_##pass##_##name
      {CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR,
       {Convolution::Y, NAME(FORWARD, ALPHA), NAME(FORWARD, X), NAME(FORWARD, W), NAME(FORWARD, Y)}},
      {CUDNN_BACKEND_OPERATION_CONVOLUTION_BACKWARD_DATA_DESCRIPTOR,
       {Convolution::X, NAME(BWD_DATA, ALPHA), NAME(BWD_DATA, DX), NAME(BWD_DATA, W), NAME(BWD_DATA, DY)}},
      {CUDNN_BACKEND_OPERATION_CONVOLUTION_BACKWARD_FILTER_DESCRIPTOR,
       {Convolution::W, NAME(BWD_FILTER, ALPHA), NAME(BWD_FILTER, X), NAME(BWD_FILTER, DW), NAME(BWD_FILTER, DY)}},
  };
  require(NAMES.count(operation.kind), CUDA_ERROR_NOT_SUPPORTED, "a graph must start with a convolution");
  const Names names = NAMES.at(operation.kind);
  const auto tensor = [&](int name) { return &operation.part(name, CUDNN_BACKEND_TENSOR_DESCRIPTOR); };
  Problem p = {{}, {tensor(names.x), tensor(names.w), tensor(names.y), nullptr}};
  Convolution& c = p.c = {names.result, array_of(*p.tensors[0]), array_of(*p.tensors[1]), array_of(*p.tensors[2]), {}, {}, {}, false, false};
  const Descriptor& conv = operation.part(names.alpha + 2, CUDNN_BACKEND_CONVOLUTION_DESCRIPTOR);
  require(operation.one(names.alpha) == __builtin_bit_cast(int32_t, 1.0f) && operation.one(names.alpha + 1) == 0 &&
              conv.one(CUDNN_ATTR_CONVOLUTION_COMP_TYPE) == CUDNN_DATA_FLOAT && conv.one(CUDNN_ATTR_CONVOLUTION_SPATIAL_DIMS) == 2 &&
              conv.one(CUDNN_ATTR_CONVOLUTION_CONV_MODE) == CUDNN_CROSS_CORRELATION &&
              conv.all(CUDNN_ATTR_CONVOLUTION_DILATIONS) == std::vector<int64_t>{1, 1},
          CUDA_ERROR_NOT_SUPPORTED, "only a plain cross-correlation with float sums is emulated");
  bool fits = c.x.size[0] == c.y.size[0] && c.y.size[1] == c.w.size[0] && c.x.size[1] % c.w.size[1] == 0 &&
              c.w.size[0] % (c.x.size[1] / c.w.size[1]) == 0;
  for (int axis = 0; axis < 2; axis++) {
    c.padding[axis] = conv.all(CUDNN_ATTR_CONVOLUTION_PRE_PADDINGS, 2)[axis];
    c.stride[axis] = conv.all(CUDNN_ATTR_CONVOLUTION_FILTER_STRIDES, 2)[axis];
    const int64_t padded = c.x.size[2 + axis] + c.padding[axis] + conv.all(CUDNN_ATTR_CONVOLUTION_POST_PADDINGS, 2)[axis];
    fits &= c.stride[axis] > 0 && c.y.size[2 + axis] == (padded - c.w.size[2 + axis]) / c.stride[axis] + 1;
  }
  require(fits, INVALID, "the tensors' shapes do not fit the convolution");
  return p;
}

Problem problem_of(const Descriptor& graph) {
  const std::vector<int64_t>& operations = graph.all(CUDNN_ATTR_OPERATIONGRAPH_OPS);
  Problem p = product(finished(operations[0]));
  if (operations.size() == 1) return p;
  require(operations.size() == 3 && p.c.result == p.c.Y, CUDA_ERROR_NOT_SUPPORTED, "the only fusion is that of a bias and ReLU");
  for (const int i : {1, 2}) {
    const Descriptor& next = finished(operations[i], CUDNN_BACKEND_OPERATION_POINTWISE_DESCRIPTOR);
    const auto tensor = [&](int name) { return &next.part(name, CUDNN_BACKEND_TENSOR_DESCRIPTOR); };
    const int mode = next.part(CUDNN_ATTR_OPERATION_POINTWISE_PW_DESCRIPTOR, CUDNN_BACKEND_POINTWISE_DESCRIPTOR).one(CUDNN_ATTR_POINTWISE_MODE);
    require(mode == (i == 1 ? CUDNN_POINTWISE_ADD : CUDNN_POINTWISE_RELU_FWD) && p.tensors[2]->one(CUDNN_ATTR_TENSOR_IS_VIRTUAL) &&
                tensor(CUDNN_ATTR_OPERATION_POINTWISE_XDESC) == p.tensors[2],
            CUDA_ERROR_NOT_SUPPORTED, "the only fusion is that of a bias and ReLU, through virtual tensors");
    if (i == 1) p.tensors[3] = tensor(CUDNN_ATTR_OPERATION_POINTWISE_BDESC);
    p.tensors[2] = tensor(CUDNN_ATTR_OPERATION_POINTWISE_YDESC);
  }
  p.c.y = array_of(*p.tensors[2]);
  p.c.bias = array_of(*p.tensors[3]);
  p.c.fused = true;
  return p;
}

const Descriptor& config_of(const Descriptor& plan) { return plan.part(CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG, CUDNN_BACKEND_ENGINECFG_DESCRIPTOR); }

const Descriptor& graph_of(const Descriptor& d) { return d.part(CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR); }

void finalize(Descriptor& d) {
  switch (d.kind) {
    case CUDNN_BACKEND_TENSOR_DESCRIPTOR: array_of(d), d.one(CUDNN_ATTR_TENSOR_UNIQUE_ID), d.one(CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT); break;
    case CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR:
      local<Handle>(reinterpret_cast<void*>(d.one(CUDNN_ATTR_OPERATIONGRAPH_HANDLE)), "cuDNN handle");
      problem_of(d);
      break;
    case CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR: {
      local<Handle>(reinterpret_cast<void*>(d.one(CUDNN_ATTR_EXECUTION_PLAN_HANDLE)), "cuDNN handle");
      forbid_capture_on_this_thread("making a plan");
      const Engine& engine = ENGINES[config_of(d).one(CUDNN_ATTR_ENGINE_GLOBAL_INDEX)];
      if (!engine.builds) throw Failure{CUDA_ERROR_NOT_SUPPORTED};
      d.attributes[CUDNN_ATTR_EXECUTION_PLAN_WORKSPACE_SIZE] = {int64_t(engine.workspace)};
      counters.plans += engine.workspace < ENGINES[4].workspace;
    }
  }
}

// results are the descriptors that cuDNN fills, when asked for an attribute that is a list of them.
std::vector<std::map<int, std::vector<int64_t>>> results(const Descriptor& d, int name) {
  if (name == CUDNN_ATTR_ENGINECFG_ENGINE) return {d.attributes};
  require(name == CUDNN_ATTR_ENGINEHEUR_RESULTS, CUDA_ERROR_NOT_SUPPORTED, "attribute %d is not emulated", name);
  const Convolution c = problem_of(graph_of(d)).c;
  std::vector<std::map<int, std::vector<int64_t>>> configs;
  if (settings.no_engines > !c.fused || (c.x.bfloat16 && settings.capability < 80)) return configs;
  for (const Engine& engine : ENGINES) {
    configs.push_back({{CUDNN_ATTR_ENGINE_GLOBAL_INDEX, {&engine - ENGINES}},
                       {CUDNN_ATTR_ENGINE_NUMERICAL_NOTE, engine.notes},
                       {CUDNN_ATTR_ENGINE_BEHAVIOR_NOTE, engine.behaviour},
                       {CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, d.all(CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH)}});
  }
  return configs;
}

// bind finds each tensor's memory in a variant pack, and checks it.
void bind(Problem& p, const Descriptor& pack, const char* workspace, size_t workspace_size) {
  const std::vector<int64_t>& ids = pack.all(CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS, 3 + p.c.fused);
  Array* arrays[] = {&p.c.x, &p.c.w, &p.c.y, &p.c.bias};
  for (size_t i = 0; i < ids.size(); i++) {
    const size_t place = std::find(ids.begin(), ids.end(), p.tensors[i]->one(CUDNN_ATTR_TENSOR_UNIQUE_ID)) - ids.begin();
    require(place < ids.size(), INVALID, "the variant pack lacks a tensor");
    require(arrays[i]->bfloat16 == p.c.x.bfloat16, CUDA_ERROR_NOT_SUPPORTED, "the tensors differ in type");
    arrays[i]->data = device_bytes(pack.all(CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS, ids.size())[place], arrays[i]->bytes(),
                                   p.tensors[i]->one(CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT), "a tensor");
  }
  const Array& result = *arrays[p.c.result];
  for (size_t i = 0; i < ids.size(); i++) {
    const auto apart = [a = arrays[i]](const char* at, size_t size) { return at + size <= a->data || a->data + a->bytes() <= at; };
    require(apart(workspace, workspace_size), INVALID, "the workspace overlaps a tensor");
    require(arrays[i] == &result || apart(result.data, result.bytes()), INVALID, "the result overlaps an input");
  }
}

}  // namespace

int cudnnGetProperty(int which, int* value) { return *value = which == 0 ? 9 : 0, CUDNN_STATUS_SUCCESS; }

size_t cudnnGetCudartVersion() { return 12000; }

const char* cudnnGetErrorString(int status) {
#define STATUS(status) case status: return #status;
  switch (status) {
    STATUS(CUDNN_STATUS_BAD_PARAM)
    STATUS(CUDNN_STATUS_NOT_SUPPORTED)
    STATUS(CUDNN_STATUS_INTERNAL_ERROR)
    STATUS(CUDNN_STATUS_EXECUTION_FAILED)
    default: return "an unknown status";
  }
}

int cudnnCreate(void** handle) DNN({
  Context& context = current();
  forbid_capture_on_this_thread("making a handle");
  Handle* created = new Handle;
  created->adopt(&context);
  output(handle) = created;
})

int cudnnDestroy(void* handle) DNN({
  local<Handle>(handle, "cuDNN handle").destroy();
  wait(current());
})

int cudnnSetStream(void* handle, CUstream stream) DNN({
  stream_of(stream);
  local<Handle>(handle, "cuDNN handle").stream = stream;
})

int cudnnBackendCreateDescriptor(int kind, void** result) DNN({
  Context& context = current();
  Descriptor* d = new Descriptor;
  d->adopt(&context);
  d->kind = kind;
  output(result) = d;
})

int cudnnBackendDestroyDescriptor(void* handle) DNN({ descriptor(handle).destroy(); })

int cudnnBackendSetAttribute(void* handle, int name, int type, int64_t count, const void* values) DNN({
  Descriptor& d = descriptor(handle);
  require(!d.finalized, INVALID, "the descriptor is finalized already");
  require(count > 0 && values, INVALID, "attribute %d has no values", name);
  std::vector<int64_t>& words = d.attributes[name] = std::vector<int64_t>(count);
  for (int i = 0; i < count; i++) {
    memcpy(&words[i], static_cast<const char*>(values) + i * size_of(type), size_of(type));
    if (type == CUDNN_TYPE_BACKEND_DESCRIPTOR) finished(words[i]);
  }
})

int cudnnBackendGetAttribute(void* handle, int name, int type, int64_t room, int64_t* count, void* values) DNN({
  const Descriptor& d = finished(reinterpret_cast<int64_t>(handle));
  if (type != CUDNN_TYPE_BACKEND_DESCRIPTOR) {
    output(count) = d.all(name).size();
    for (int i = 0; i < std::min(room, *count); i++) memcpy(static_cast<char*>(values) + i * size_of(type), &d.all(name)[i], size_of(type));
    return;
  }
  const auto found = results(d, name);
  output(count) = found.size();
  for (int i = 0; i < std::min(room, *count); i++) {
    Descriptor& result = descriptor(static_cast<void**>(values)[i]);
    result.attributes = found[i];
    result.finalized = true;
  }
})

int cudnnBackendFinalize(void* handle) DNN({
  Descriptor& d = descriptor(handle);
  finalize(d);
  d.finalized = true;
})

int cudnnBackendExecute(void* handle, void* plan_handle, void* pack_handle) DNN({
  Stream& stream = stream_of(local<Handle>(handle, "cuDNN handle").stream);
  const Descriptor& plan = finished(reinterpret_cast<int64_t>(plan_handle), CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR);
  const Descriptor& pack = finished(reinterpret_cast<int64_t>(pack_handle), CUDNN_BACKEND_VARIANT_PACK_DESCRIPTOR);
  const int index = config_of(plan).one(CUDNN_ATTR_ENGINE_GLOBAL_INDEX);
  const Engine& engine = ENGINES[index];
  require(index >= FIRST_SOUND_ENGINE, INVALID, "engine %d should have been passed over", index);
  const CUdeviceptr workspace = pack.one(CUDNN_ATTR_VARIANT_PACK_WORKSPACE);
  Problem p = problem_of(graph_of(config_of(plan)));
  bind(p, pack, device_bytes(workspace, engine.workspace, 16, "the workspace"), engine.workspace);
  if (strikes(settings.fail_convolution)) throw Failure{CUDA_ERROR_LAUNCH_FAILED};
  counters.convolutions++;
  counters.tensor_convolutions += p.c.tf32 = engine.has(CUDNN_NUMERICAL_NOTE_TENSOR_CORE);
  stream.enqueue([c = p.c, &plan, &engine, workspace, wrong = strikes(settings.wrong_convolution)] {
    require(plan.alive, INVALID, "the plan was destroyed before it ran");
    memset(device_bytes(workspace, engine.workspace, 16, "the workspace"), POISON, engine.workspace);
    const Array* arrays[] = {&c.x, &c.w, &c.y, &c.bias};
    for (int i = 0; i < 3 + c.fused; i++) {
      device_bytes(CUdeviceptr(arrays[i]->data), arrays[i]->bytes(), 1, "a tensor");
      touch(uintptr_t(arrays[i]->data), arrays[i]->bytes(), i == c.result);
    }
    convolve(c);
    if (wrong) arrays[c.result]->add_to_last(10);
  });
})
