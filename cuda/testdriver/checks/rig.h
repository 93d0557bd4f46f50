// What the checks are written in. Each gets a new context, a non-blocking stream and the specimen kernels.
#pragma once

#include <cublas_v2.h>

#include <cstdio>
#include <cstring>
#include <fstream>
#include <iterator>

#include "driver.h"

struct Grid {
  unsigned x = 1, y = 1, z = 1;
};

struct Rig {
  CUcontext context;
  CUstream stream;
  CUmodule module;
  cublasHandle_t blas;
  long long violations = testdriver::counters.violations;
  static inline int failures;

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define OK(call) EXPECT((call) == 0)
#define REJECTS(call, words) rejects((call) != 0, words, __LINE__)

  void expect(bool holds, const char* what, int line) {
    if (holds) return;
    printf("FAIL line %d of a check: %s; the latest violation is \"%s\"\n", line, what, testdriver_violation());
    failures++;
  }

  // rejects wants a failed call, and exactly one new violation, for the given reason.
  void rejects(bool failed, const char* words, int line) {
    expect(failed && testdriver::counters.violations == violations + 1 && strstr(testdriver_violation(), words), words, line);
    violations = testdriver::counters.violations;
  }

  Rig() {
    std::ifstream file("cuda/testdriver/checks/specimens.ptx");
    OK(cuCtxCreate(&context, 0, 0));
    OK(cuStreamCreate(&stream, CU_STREAM_NON_BLOCKING));
    OK(cuModuleLoadData(&module, std::string(std::istreambuf_iterator<char>(file), {}).c_str()));
    OK(cublasCreate(&blas));
    OK(cublasSetStream(blas, stream));
  }

  ~Rig() {
    EXPECT(testdriver::counters.violations == violations);
    OK(cuCtxDestroy(context));
    testdriver::settings = {};
  }

  CUdeviceptr allocate(size_t size) {
    CUdeviceptr address = 0;
    OK(cuMemAlloc(&address, size));
    return address;
  }

  template <class T>
  CUdeviceptr upload(const std::vector<T>& values) {
    const CUdeviceptr address = allocate(values.size() * sizeof(T));
    OK(cuMemcpyHtoDAsync(address, values.data(), values.size() * sizeof(T), stream));
    return address;
  }

  template <class T = float>
  std::vector<T> download(CUdeviceptr address, size_t count) {
    std::vector<T> values(count);
    OK(cuMemcpyDtoHAsync(values.data(), address, count * sizeof(T), stream));
    return values;
  }

  CUdeviceptr ramp(int count) {
    std::vector<float> values;
    for (int i = 0; i < count; i++) values.push_back(i);
    return upload(values);
  }

  CUfunction function(const char* name) {
    CUfunction found = nullptr;
    OK(cuModuleGetFunction(&found, module, name));
    return found;
  }

  template <class... Arguments>
  CUresult launch(const char* name, Grid grid, Grid block, Arguments... arguments) {
    uint64_t slots[8] = {};
    void* pointers[8] = {};
    int i = 0;
    ((pointers[i] = memcpy(slots + i, &arguments, sizeof arguments), i++), ...);
    return cuLaunchKernel(function(name), grid.x, grid.y, grid.z, block.x, block.y, block.z, 0, stream, pointers, nullptr);
  }

  // run launches one block, which the driver must accept, and waits for it.
  template <class... Arguments>
  CUresult run(const char* name, unsigned threads, Arguments... arguments) {
    OK(launch(name, {}, {threads}, arguments...));
    return cuStreamSynchronize(stream);
  }
};

inline std::vector<void (*)()> checks;

#define CHECK(name)                                                             \
  struct name : Rig {                                                           \
    void body();                                                                \
  };                                                                            \
  const bool name##_listed = (checks.push_back([] { name().body(); }), true);   \
  void name::body()
