// Runs the threads of a block on fibers. A fiber runs one thread after another until one has to wait, so a kernel
// pays for switching only if it synchronises, or if its threads run for long.
#include <sys/mman.h>
#include <ucontext.h>

#include <cstdarg>
#include <cstdio>

#include "machine.h"

namespace testdriver {

Running running;

namespace {

// Threads take turns, which keeps neighbours near each other in memory and so within the cache.
constexpr int TURN = 96;

struct Fiber {
  void* saved[5];  // of __builtin_setjmp, which unlike swapcontext makes no system call
};

struct Thread {
  Dim index;
  Fiber* fiber;
  unsigned mask, source;  // of the shuffle that it waits in
  int site;
  uint64_t offered, received;
};

struct Block {
  const Kernel* kernel;
  const uint64_t* arguments;
  unsigned size, started, finished;
  Thread threads[MAX_THREADS];

  unsigned ready[MAX_THREADS], head, tail;  // a ring
  unsigned at_barrier;
  int barrier_site;
  unsigned at_shuffle[MAX_THREADS / WARP];  // lanes
} block;

Fiber host, fibers[MAX_THREADS];
Fiber* idle[MAX_THREADS];
unsigned fiber_count, idle_count;
Fiber* active = &host;
Failure failure;

[[noreturn]] __attribute__((noinline)) void jump(Fiber* to) {
  active = to;
  __builtin_longjmp(to->saved, 1);
}

__attribute__((noinline)) void switch_to(Fiber* to) {
  if (to != active && !__builtin_setjmp(active->saved)) jump(to);
}

void enter(unsigned thread) {
  running.thread = thread;
  running.turn = TURN;
  position.thread = block.threads[thread].index;
}

void make_ready(unsigned thread) { block.ready[block.tail++ % MAX_THREADS] = thread; }

void start_fiber();

// run_next gives the processor to a new thread, else to one that is ready, else back to the host.
void run_next() {
  if (block.started < block.size) return idle_count ? switch_to(idle[--idle_count]) : start_fiber();
  if (block.head == block.tail) return switch_to(&host);
  enter(block.ready[block.head++ % MAX_THREADS]);
  switch_to(block.threads[running.thread].fiber);
}

void work() {
  for (;;) {
    while (block.started < block.size) {
      enter(block.started++);
      block.threads[running.thread].fiber = active;
      block.kernel->call(block.arguments);
      block.finished++;
    }
    idle[idle_count++] = active;
    run_next();
  }
}

__attribute__((noinline)) void start_fiber() {
  static ucontext_t start;
  getcontext(&start);
  start.uc_stack.ss_sp = reinterpret_cast<void*>(running.stacks + fiber_count * STACK_SIZE);
  start.uc_stack.ss_size = STACK_SIZE;
  makecontext(&start, work, 0);
  if (__builtin_setjmp(active->saved)) return;
  active = &fibers[fiber_count++];
  setcontext(&start);
}

void run_block() {
  block.started = block.finished = 0;
  running.epoch++;
  poison_shared_memory();
  run_next();
  if (!failure.status && block.finished < block.size) {
    failure = {CUDA_ERROR_LAUNCH_FAILED, block.at_barrier ? "a barrier that only some threads of the block reach"
                                                          : "a shuffle that only some lanes of its mask reach"};
  }
  if (!failure.status) return;

  fiber_count = idle_count = 0;  // they are stuck within the kernel
  const Dim b = position.block, t = position.thread;
  throw Failure{failure.status, format("kernel %s, block (%u, %u, %u), thread (%u, %u, %u): %s", block.kernel->name, b.x,
                                       b.y, b.z, t.x, t.y, t.z, failure.violation.c_str())};
}

}  // namespace

void run_grid(Context& context, const Kernel& kernel, Dim grid, Dim size, const uint64_t* arguments) {
  if (!running.stacks) {
    void* stacks = mmap(nullptr, MAX_THREADS * STACK_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stacks == MAP_FAILED) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
    running.stacks = reinterpret_cast<uintptr_t>(stacks);
  }
  running.context = &context;
  failure = {CUDA_SUCCESS};
  block = {};
  block.kernel = &kernel;
  block.arguments = arguments;
  block.size = size.x * size.y * size.z;
  for (unsigned i = 0; i < block.size; i++) block.threads[i].index = {i % size.x, i / size.x % size.y, i / size.x / size.y};
  position.grid_size = grid;
  position.block_size = size;

  // Blocks may run in any order. Going backwards upsets a kernel that counts on the obvious one.
  for (unsigned z = grid.z; z-- > 0;)
    for (unsigned y = grid.y; y-- > 0;)
      for (unsigned x = grid.x; x-- > 0;) {
        position.block = {x, y, z};
        run_block();
      }
}

void end_turn() {
  make_ready(running.thread);
  run_next();
}

void barrier(int site) {
  if (block.at_barrier++ == 0) block.barrier_site = site;
  if (site != block.barrier_site) fault(CUDA_ERROR_LAUNCH_FAILED, "threads of one block wait at different barriers");
  if (block.at_barrier == block.size) {
    block.at_barrier = 0;
    running.epoch++;
    for (unsigned thread = 0; thread < block.size; thread++) make_ready(thread);
  }
  run_next();
}

uint64_t exchange(unsigned mask, uint64_t value, unsigned source, int site) {
  const unsigned lane = running.thread % WARP, first = running.thread - lane;
  if (!(mask >> lane & 1)) fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "the shuffle's mask %#x leaves out its own lane", mask);
  Thread *warp = block.threads + first, &self = warp[lane];
  self.mask = mask;
  self.source = source;
  self.site = site;
  self.offered = value;

  unsigned& waiting = block.at_shuffle[first / WARP];
  waiting |= 1u << lane;
  if ((waiting & mask) == mask) {
    waiting &= ~mask;
    for (unsigned i = 0; i < WARP; i++) {
      if (!(mask >> i & 1)) continue;
      Thread& peer = warp[i];
      if (peer.mask != mask || peer.site != site)
        fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "lanes of the mask %#x meet in different shuffles, or with different masks", mask);
      peer.received = mask >> peer.source & 1 ? warp[peer.source].offered : ~0ULL;  // undefined, so poison
      make_ready(first + i);
    }
  }
  run_next();
  return self.received;
}

void fault(int status, const char* pattern, ...) {
  char text[512];
  va_list values;
  va_start(values, pattern);
  vsnprintf(text, sizeof text, pattern, values);
  va_end(values);
  failure = {static_cast<CUresult>(status), text};
  jump(&host);
}

}  // namespace testdriver
