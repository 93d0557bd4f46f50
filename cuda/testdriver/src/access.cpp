// Judges every load and store of a kernel. GCC's -fsanitize=kernel-address inserts the calls, and lists the
// kernels' static variables, of which those without an initial value are the __shared__ ones.
#include <cstring>

#include "machine.h"

extern "C" __attribute__((visibility("hidden"))) char __bss_start[];

namespace testdriver {
namespace {

enum Access { READ, WRITE };

// Use is which threads touched a byte of shared memory since the latest barrier.
struct Use {
  static constexpr int NOBODY = -1, SEVERAL = -2;
  uint64_t epoch = 0;
  int reader = NOBODY, writer = NOBODY;
};

struct Variable {
  uintptr_t begin;
  size_t size;
  const char* name;
  std::vector<Use> uses;  // empty for a constant
};

std::vector<Variable>& variables() {
  static std::vector<Variable> all;  // filled before this file's own variables may be
  return all;
}

const char* verb(Access access) { return access == READ ? "reads" : "writes"; }

void check_race(Variable& variable, size_t offset, Access access) {
  Use& use = variable.uses[offset];
  if (use.epoch != running.epoch) use = {running.epoch};
  const int self = running.thread;
  const auto other = [self](int thread) { return thread != Use::NOBODY && thread != self; };
  if (other(use.writer) || (access == WRITE && other(use.reader))) {
    fault(CUDA_ERROR_LAUNCH_FAILED, "%s byte %zu of shared %s in a race with another thread: a barrier is missing",
          verb(access), offset, variable.name);
  }
  if (access == WRITE) use.writer = self;
  if (access == READ) use.reader = other(use.reader) ? Use::SEVERAL : self;
}

__attribute__((noinline)) void check_elsewhere(uintptr_t address, size_t size, Access access) {
  if (address - running.stacks < MAX_THREADS * STACK_SIZE) return;
  if (address - reinterpret_cast<uintptr_t>(&position) < sizeof position) return;
  for (Variable& variable : variables()) {
    const size_t offset = address - variable.begin;
    if (offset >= variable.size || size > variable.size - offset) continue;
    if (!variable.uses.empty()) check_race(variable, offset, access);
    return;
  }
  constexpr size_t PADDING = 32;  // that GCC leaves after a variable, at least
  for (const Variable& variable : variables()) {
    if (address - (variable.begin - PADDING) < variable.size + 2 * PADDING && !variable.uses.empty())
      fault(CUDA_ERROR_ILLEGAL_ADDRESS, "%s out of bounds of shared %s", verb(access), variable.name);
  }
  fault(CUDA_ERROR_ILLEGAL_ADDRESS, "%s %s", verb(access), explain(address, size, running.context).c_str());
}

inline void check(uintptr_t address, size_t size, size_t alignment, Access access) {
  if (address & (alignment - 1)) {
    if (is_device_address(address))
      fault(CUDA_ERROR_MISALIGNED_ADDRESS, "%s %zu bytes at a misaligned address", verb(access), size);
  } else if (address - arena < ARENA_SIZE && extents) {
    const Extent& extent = extents[(address - arena) / GRANULE];
    if (__builtin_expect(address >= extent.begin && address + size <= extent.end && extent.owner == running.context, 1)) {
      if (__builtin_expect(settings.traffic, 0)) touch(address, size, access == WRITE);
      if (__builtin_expect(--running.turn == 0, 0)) end_turn();
      return;
    }
  }
  check_elsewhere(address, size, access);
}

}  // namespace

void poison_shared_memory() {
  for (const Variable& variable : variables())
    if (!variable.uses.empty()) memset(reinterpret_cast<void*>(variable.begin), POISON, variable.size);
}

}  // namespace testdriver

using namespace testdriver;

// Hidden, so that they are called directly, and never meet those of a real sanitizer.
#pragma GCC visibility push(hidden)
extern "C" {

#define HOOKS(size)                                                                                \
  void __asan_load##size##_noabort(void* at) { check(uintptr_t(at), size, size, READ); }           \
  void __asan_store##size##_noabort(void* at) { check(uintptr_t(at), size, size, WRITE); }
HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)

void __asan_loadN_noabort(void* at, long size) { check(uintptr_t(at), size, 1, READ); }
void __asan_storeN_noabort(void* at, long size) { check(uintptr_t(at), size, 1, WRITE); }

void __asan_register_globals(void* list, long count) {
  struct Global {
    uintptr_t begin;
    size_t size, padded_size;
    const char* name;
    uintptr_t unused[4];
  };
  for (const Global* global = static_cast<Global*>(list); count-- > 0; global++) {
    const bool shared = global->begin >= reinterpret_cast<uintptr_t>(__bss_start);
    Variable variable = {global->begin, global->size, global->name, std::vector<Use>(shared ? global->size : 0)};
    variables().insert(shared ? variables().begin() : variables().end(), variable);
  }
}

void __asan_unregister_globals(void*, long) {}
void __asan_handle_no_return() {}
void __asan_before_dynamic_init(const void*) {}
void __asan_after_dynamic_init() {}
}
#pragma GCC visibility pop
