// Modules. Of the PTX, only the header and the kernels' signatures are read; the code that runs is the source's.
#include <algorithm>
#include <cstdio>
#include <cstring>
#include <map>

#include "machine.h"

namespace testdriver {
namespace {

struct Signature {
  std::vector<std::string> types;  // such as "u64" and "f32"
  unsigned max_threads = MAX_THREADS;
};

struct Module : Object {
  std::map<std::string, Signature> signatures;
  std::map<std::string, Function> functions;
};

std::map<std::string, Kernel>& kernels() {
  static std::map<std::string, Kernel> registered;  // filled before this file's own variables may be
  return registered;
}

std::map<const void*, Module*> module_of_function;

// PTX ISA 7.x came with CUDA 11.x, and 8.x with 12.x.
void check_header(const char* ptx) {
  const char *version = strstr(ptx, ".version"), *target = strstr(ptx, ".target");
  int major, minor, capability;
  require(version && sscanf(version, ".version %d.%d", &major, &minor) == 2 && target &&
              sscanf(target, ".target sm_%d", &capability) == 1,
          CUDA_ERROR_INVALID_IMAGE, "the image is not PTX");
  if ((major + 4) * 1000 + minor * 10 > settings.version) throw Failure{CUDA_ERROR_UNSUPPORTED_PTX_VERSION};
  if (capability > settings.capability) throw Failure{CUDA_ERROR_INVALID_PTX};
}

Signature read_signature(const std::string& head) {
  Signature signature;
  for (const char* at = head.c_str(); (at = strstr(at, ".param")); at++) {
    char type[16] = "";
    sscanf(at, ".param .%15s", type);
    signature.types.push_back(type);
  }
  if (const char* bounds = strstr(head.c_str(), ".maxntid")) {
    unsigned x = 1, y = 1, z = 1;
    sscanf(bounds, ".maxntid %u , %u , %u", &x, &y, &z);
    signature.max_threads = std::min(MAX_THREADS, x * y * z);
  }
  return signature;
}

CUmodule load(const void* image) {
  Context& context = current();
  require(image, CUDA_ERROR_INVALID_VALUE, "the image is null");
  const char* ptx = static_cast<const char*>(image);
  check_header(ptx);
  std::map<std::string, Signature> signatures;
  for (const char* at = ptx; (at = strstr(at, ".entry")); at++) {
    const std::string head(at, strcspn(at, "{"));
    char name[256];
    require(at[head.size()] && sscanf(head.c_str(), ".entry %255[A-Za-z0-9_$]", name) == 1, CUDA_ERROR_INVALID_PTX,
            "the PTX breaks off within a kernel");
    signatures[name] = read_signature(head);
  }
  Module* module = new Module;
  module->adopt(&context);
  module->signatures = std::move(signatures);
  return reinterpret_cast<CUmodule>(module);
}

bool agree(const Signature& signature, const Kernel& kernel) {
  const auto same = [](const std::string& type, const Parameter& parameter) {
    return !type.empty() && (type[0] == 'f') == (parameter.kind == Parameter::REAL) &&
           type.substr(1) == std::to_string(8 * parameter.size);
  };
  return std::equal(signature.types.begin(), signature.types.end(), kernel.parameters,
                    kernel.parameters + kernel.count, same);
}

}  // namespace

bool register_kernel(Kernel kernel) { return kernels().emplace(kernel.name, kernel).second; }

const Function& function_of(CUfunction handle) {
  const auto found = module_of_function.find(handle);
  require(found != module_of_function.end(), CUDA_ERROR_INVALID_HANDLE, "%p is not a function", handle);
  local<Module>(found->second, "function's module");
  return *reinterpret_cast<const Function*>(handle);
}

}  // namespace testdriver

using namespace testdriver;

CUresult cuModuleLoadData(CUmodule* handle, const void* image) API({ output(handle) = load(image); })

CUresult cuModuleLoadDataEx(CUmodule* handle, const void* image, unsigned count, CUjit_option* options, void** values) API({
  require(count == 0 || (options && values), CUDA_ERROR_INVALID_VALUE, "the options are null");
  char* log = nullptr;
  size_t size = 0;
  for (unsigned i = 0; i < count; i++) {
    if (options[i] == CU_JIT_ERROR_LOG_BUFFER) log = static_cast<char*>(values[i]);
    if (options[i] == CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES) size = reinterpret_cast<size_t>(values[i]);
  }
  try {
    output(handle) = load(image);
  } catch (const Failure& failure) {
    if (log) snprintf(log, size, "ptxas fatal   : the test driver refuses this PTX\n");
    throw;
  }
})

CUresult cuModuleUnload(CUmodule handle) API({ local<Module>(handle, "module").destroy(); })

CUresult cuModuleGetFunction(CUfunction* handle, CUmodule from, const char* name) API({
  Module& module = local<Module>(from, "module");
  require(name, CUDA_ERROR_INVALID_VALUE, "the name is null");
  require(module.signatures.count(name), CUDA_ERROR_NOT_FOUND, "the PTX has no kernel %s", name);
  const Signature& signature = module.signatures[name];
  require(kernels().count(name) && agree(signature, kernels()[name]), CUDA_ERROR_INVALID_PTX,
          "the source of %s disagrees with its PTX signature: run make ptx", name);
  Function* function = &(module.functions[name] = {&kernels()[name], signature.max_threads});
  module_of_function[function] = &module;
  output(handle) = reinterpret_cast<CUfunction>(function);
})

CUresult cuFuncGetAttribute(int* value, CUfunction_attribute which, CUfunction handle) API({
  require(which == CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK, CUDA_ERROR_NOT_SUPPORTED, "attribute %d is not emulated", which);
  output(value) = function_of(handle).max_threads;
})
