// Between a kernel compiled for the host and the driver that runs it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace testdriver {

struct Dim {
  unsigned x, y, z;
};

// Position holds the built-in variables of the thread that is running.
struct Position {
  Dim thread, block, block_size, grid_size;
};
extern Position position;

struct Parameter {
  enum Kind { INTEGER, REAL, POINTER } kind;
  unsigned size;
  unsigned alignment;  // of what a pointer points to
};

struct Kernel {
  const char* name;
  const Parameter* parameters;
  unsigned count;
  void (*call)(const uint64_t* arguments);
};

bool register_kernel(Kernel kernel);

// barrier and exchange suspend the calling thread. site tells one call in the source from another.
void barrier(int site);
uint64_t exchange(unsigned mask, uint64_t value, unsigned source_lane, int site);

// fault ends the kernel from within.
[[noreturn]] void fault(int status, const char* pattern, ...) __attribute__((format(printf, 2, 3)));

}  // namespace testdriver
