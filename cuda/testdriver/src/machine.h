// The emulated processor: its memory map, and the state of the kernel that is running.
#pragma once

#include "driver.h"
#include "kernel.h"

#pragma GCC visibility push(hidden)
namespace testdriver {

constexpr unsigned WARP = 32, MAX_THREADS = 1024;
constexpr Dim MAX_BLOCK = {1024, 1024, 64}, MAX_GRID = {0x7fffffff, 65535, 65535};
constexpr unsigned MAX_SHARED = 48 << 10;

// Device addresses come from one range and are never reused. A table tells which allocation lies in each granule.
constexpr uintptr_t ARENA_SIZE = 1ULL << 40, GRANULE = 1 << 18;

struct Extent {
  uintptr_t begin, end;
  Context* owner;  // null once freed
};

extern uintptr_t arena;
extern Extent* extents;

// explain says what is wrong with an access that lies in no live allocation of the context.
std::string explain(uintptr_t address, size_t size, const Context* context);

// Function is a kernel of a loaded module.
struct Function {
  const Kernel* kernel;
  unsigned max_threads;
};

const Function& function_of(CUfunction handle);

// run_grid runs a kernel to its end, and throws its fault if it has one.
void run_grid(Context& context, const Kernel& kernel, Dim grid, Dim block, const uint64_t* arguments);

constexpr size_t STACK_SIZE = (64 << 10) + 320;  // uneven, so that the stacks' tops spread over the cache

struct Running {
  Context* context;
  uintptr_t stacks;  // of all threads
  unsigned thread;   // within the block
  uint64_t epoch;    // changes with each barrier and block
  int turn;          // accesses left before the next thread runs
};
extern Running running;

// forget_touches ends a piece of work.
void forget_touches();

void end_turn();
void poison_shared_memory();

}  // namespace testdriver
#pragma GCC visibility pop
