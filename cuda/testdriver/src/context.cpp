// Initialisation, devices and contexts.
#include <cstdio>
#include <map>

#include "machine.h"

namespace testdriver {
namespace {

struct Primary {
  Context* context = nullptr;
  int users = 0;
  unsigned flags = 0;
};

bool initialised;
std::map<CUdevice, Primary> primaries;
thread_local std::vector<Context*> stack;

void require_device(CUdevice device) {
  require_driver();
  if (device < 0 || device >= settings.devices) throw Failure{CUDA_ERROR_INVALID_DEVICE};
}

Primary& primary(CUdevice device) {
  require_device(device);
  return primaries[device];
}

Context* create(CUdevice device, unsigned flags) {
  require(!(flags & ~CU_CTX_FLAGS_MASK), CUDA_ERROR_INVALID_VALUE, "unknown context flags %#x", flags);
  Context* context = new Context;
  context->adopt(context);
  context->device = device;
  context->flags = flags;
  context->legacy.context = context;
  return context;
}

Context& context_of(CUcontext handle) {
  require_driver();
  return object<Context>(handle, "context", CUDA_ERROR_INVALID_CONTEXT);
}

CUcontext handle_of(Context* context) { return reinterpret_cast<CUcontext>(context); }

int attribute(CUdevice_attribute which) {
  switch (which) {
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK: return MAX_THREADS;
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_X: return MAX_BLOCK.x;
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Y: return MAX_BLOCK.y;
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Z: return MAX_BLOCK.z;
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X: return MAX_GRID.x;
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Y: return MAX_GRID.y;
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Z: return MAX_GRID.z;
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK: return MAX_SHARED;
    case CU_DEVICE_ATTRIBUTE_WARP_SIZE: return WARP;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: return settings.multiprocessors;
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR: return MAX_THREADS;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return settings.capability / 10;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return settings.capability % 10;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_MODE: return CU_COMPUTEMODE_DEFAULT;
    case CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING: return 1;
    case CU_DEVICE_ATTRIBUTE_INTEGRATED: return 0;
    default: throw Failure{CUDA_ERROR_NOT_SUPPORTED, format("attribute %d is not emulated", which)};
  }
}

}  // namespace

void require_driver() { require(initialised, CUDA_ERROR_NOT_INITIALIZED, "cuInit has not succeeded"); }

Context& current() {
  require_driver();
  require(!stack.empty(), CUDA_ERROR_INVALID_CONTEXT, "no context is current on this thread");
  Context& context = *stack.back();
  require(context.alive, CUDA_ERROR_CONTEXT_IS_DESTROYED, "this thread's context has been destroyed");
  if (context.lost) throw Failure{context.lost};
  return context;
}

void Context::release() {
  legacy.pending.clear();
  for (Stream* stream : streams) stream->pending.clear();
  for (Object* object : owned) object->destroy();
  if (settings.report) print_counters();
}

}  // namespace testdriver

using namespace testdriver;

CUresult cuInit(unsigned flags) API({
  require(flags == 0, CUDA_ERROR_INVALID_VALUE, "the flags must be 0");
  if (settings.devices == 0) throw Failure{CUDA_ERROR_NO_DEVICE};
  initialised = true;
})

CUresult cuDriverGetVersion(int* version) API({ output(version) = settings.version; })

CUresult cuDeviceGetCount(int* count) API({
  require_driver();
  output(count) = settings.devices;
})

CUresult cuDeviceGet(CUdevice* device, int ordinal) API({
  require_device(ordinal);
  output(device) = ordinal;
})

CUresult cuDeviceGetName(char* name, int length, CUdevice device) API({
  require_device(device);
  require(length > 0, CUDA_ERROR_INVALID_VALUE, "the name has no room");
  snprintf(&output(name), length, "emulated GPU (test driver)");
})

CUresult cuDeviceTotalMem(size_t* bytes, CUdevice device) API({
  require_device(device);
  output(bytes) = settings.memory;
})

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute which, CUdevice device) API({
  require_device(device);
  output(value) = attribute(which);
})

// Retaining does not make the context current.
CUresult cuDevicePrimaryCtxRetain(CUcontext* handle, CUdevice device) API({
  Primary& p = primary(device);
  if (!p.context || !p.context->alive) p.context = create(device, p.flags);
  output(handle) = handle_of(p.context);
  p.users++;
})

CUresult cuDevicePrimaryCtxRelease(CUdevice device) API({
  Primary& p = primary(device);
  require(p.users > 0, CUDA_ERROR_INVALID_CONTEXT, "the primary context is not retained");
  if (--p.users == 0) p.context->destroy();
})

CUresult cuDevicePrimaryCtxReset(CUdevice device) API({
  if (Context* context = primary(device).context) context->destroy();
})

CUresult cuDevicePrimaryCtxSetFlags(CUdevice device, unsigned flags) API({
  require(!(flags & ~CU_CTX_FLAGS_MASK), CUDA_ERROR_INVALID_VALUE, "unknown context flags %#x", flags);
  primary(device).flags = flags;
})

CUresult cuDevicePrimaryCtxGetState(CUdevice device, unsigned* flags, int* active) API({
  const Primary& p = primary(device);
  output(flags) = p.flags;
  output(active) = p.context && p.context->alive;
})

CUresult cuCtxCreate(CUcontext* handle, unsigned flags, CUdevice device) API({
  require_device(device);
  CUcontext& result = output(handle);
  stack.push_back(create(device, flags));
  result = handle_of(stack.back());
})

CUresult cuCtxDestroy(CUcontext handle) API({
  Context& context = context_of(handle);
  require(primaries[context.device].context != &context, CUDA_ERROR_INVALID_CONTEXT,
          "a primary context is released, not destroyed");
  if (!stack.empty() && stack.back() == &context) stack.pop_back();
  context.destroy();
})

CUresult cuCtxSetCurrent(CUcontext handle) API({
  require_driver();
  Context* context = handle ? &context_of(handle) : nullptr;
  if (!stack.empty()) stack.pop_back();
  if (context) stack.push_back(context);
})

CUresult cuCtxGetCurrent(CUcontext* handle) API({
  require_driver();
  output(handle) = stack.empty() ? nullptr : handle_of(stack.back());
})

CUresult cuCtxPushCurrent(CUcontext handle) API({ stack.push_back(&context_of(handle)); })

CUresult cuCtxPopCurrent(CUcontext* handle) API({
  require(!stack.empty(), CUDA_ERROR_INVALID_CONTEXT, "no context is current on this thread");
  if (handle) *handle = handle_of(stack.back());
  stack.pop_back();
})

CUresult cuCtxGetDevice(CUdevice* device) API({ output(device) = current().device; })

CUresult cuCtxGetFlags(unsigned* flags) API({ output(flags) = current().flags; })

CUresult cuCtxSynchronize() API({ wait(current()); })
