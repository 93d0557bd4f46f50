// What the parts of the test driver share. One lock guards all of it; api() takes it.
#pragma once

#include <cuda.h>

#include <cstdint>
#include <deque>
#include <functional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

// For tests: the setting or counter of that name, and the latest broken rule.
extern "C" long long* testdriver_value(const char* name);
extern "C" const char* testdriver_violation();

namespace testdriver {

struct Settings {
  long long memory = 4LL << 30, devices = 1, version = 12000, capability = 80, multiprocessors = 3;
  long long fail_allocation = 0, fail_launch = 0, fail_kernel = 0, fail_product = 0, fail_call = 0;
  long long fail_capture = 0, fail_convolution = 0, wrong_replay = 0, wrong_convolution = 0, no_engines = 0;
  long long report = 0, traffic = 0;
};

struct Counters {
  long long calls, launches, products, tf32_products, memsets, device_copies;
  long long uploads, upload_bytes, downloads, download_bytes, pageable_copies;
  long long waits, allocations, live_bytes, live_objects, violations;
  long long convolutions, tensor_convolutions, plans, captures, replays, traffic_bytes;
};

extern Settings settings;
extern Counters counters;

// strikes counts an injected failure down, and tells whether this is the call to fail.
inline bool strikes(long long& countdown) { return countdown > 0 && --countdown == 0; }

void print_counters();

// Failure ends a call. It names the broken rule, unless it is an outcome that a correct program can meet.
struct Failure {
  CUresult status;
  std::string violation = "";
};

std::string format(const char* pattern, ...) __attribute__((format(printf, 1, 2)));

template <class... Values>
void require(bool rule, CUresult status, const char* pattern, Values... values) {
  if (rule) return;
  if constexpr (sizeof...(values) == 0) {
    throw Failure{status, pattern};
  } else {
    throw Failure{status, format(pattern, values...)};
  }
}

template <class T>
T& output(T* place) {
  require(place, CUDA_ERROR_INVALID_VALUE, "the pointer for the result is null");
  return *place;
}

// api runs the body of an entry point.
CUresult api(const char* name, const std::function<void()>& body);
#define API(...) { return ::testdriver::api(__func__, [&] __VA_ARGS__); }

struct Context;

// Object is what a handle points to. None is ever deleted, so a stale handle cannot come to mean a new object.
struct Object {
  Context* context = nullptr;
  bool alive = true;

  virtual ~Object() = default;
  virtual void release() {}
  void adopt(Context* owner);
  void destroy();
};

Object* find_object(const void* handle);

template <class T>
T& object(const void* handle, const char* kind, CUresult status = CUDA_ERROR_INVALID_HANDLE) {
  T* found = dynamic_cast<T*>(find_object(handle));
  require(found, status, "%p is not a %s", handle, kind);
  require(found->alive, status, "the %s has been destroyed", kind);
  return *found;
}

struct Stream;
struct Capture;

// Mark is the moment at which a stream has done so many pieces of work.
struct Mark {
  Stream* stream = nullptr;
  uint64_t count = 0;
};

// Stream holds its work back until the host waits for it.
struct Stream : Object {
  struct Work {
    std::vector<Mark> after;
    std::function<void()> run;
  };
  std::deque<Work> pending;
  uint64_t done = 0;
  unsigned flags = 0;
  bool polled = false;
  Capture* capture = nullptr;  // takes the work instead, while there is one

  Mark end() { return {this, done + pending.size()}; }
  void enqueue(std::function<void()> run, std::vector<Mark> after = {});
};

struct Context : Object {
  CUdevice device = 0;
  unsigned flags = 0;
  CUresult lost = CUDA_SUCCESS;  // after a kernel's fault, the answer to every call
  Stream legacy;
  std::vector<Stream*> streams;
  std::vector<Object*> owned;

  void release() override;
};

// current returns this thread's context, which must be usable.
Context& current();
void require_driver();

// local is object() for a handle that must belong to the current context.
template <class T>
T& local(const void* handle, const char* kind) {
  Context& context = current();
  T& found = object<T>(handle, kind);
  require(found.context == &context, CUDA_ERROR_INVALID_HANDLE, "the %s belongs to another context", kind);
  return found;
}

Stream& stream_of(CUstream handle);

// Capture is a graph in the making.
struct Capture {
  std::vector<std::function<void()>> work;
  std::thread::id thread;
  bool relaxed, broken = false;
};

// These break the captures that they meet, and then fail: a use of the stream, of any stream of the context, or one
// of the calls that a capturing thread must not make.
void forbid_capture(Stream& stream, const char* what);
void forbid_capture(Context& context, const char* what);
void forbid_capture_on_this_thread(const char* what);

// With TRAFFIC set, each piece of work adds the distinct bytes that it read, and those that it wrote, to a counter.
void touch(uintptr_t address, size_t size, bool write);

// wait blocks the host, which is when the work before the mark, or in the context, is done.
void wait(Mark mark);
void wait(Context& context);

// device_bytes checks that a range lies within one live allocation of the current context.
char* device_bytes(CUdeviceptr address, size_t size, size_t alignment, const char* what);
bool is_device_address(uintptr_t address);

// is_pinned checks that a range is host memory, and tells which kind.
bool is_pinned(const void* host, size_t size);

// POISON fills new memory: NaN as a float or a double, -1 as an integer.
constexpr int POISON = 0xff;

}  // namespace testdriver
