// Device memory and pinned host memory.
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <map>

#include "machine.h"

namespace testdriver {

uintptr_t arena;
Extent* extents;

namespace {

constexpr size_t ALIGNMENT = 256;  // all that cuMemAlloc promises

void* map(uintptr_t at, size_t size, int access) {
  const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (at ? MAP_FIXED : 0);
  void* memory = mmap(reinterpret_cast<void*>(at), size, access, flags, -1, 0);
  if (memory == MAP_FAILED) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
  return memory;
}

uintptr_t round_down(uintptr_t address) { return address / GRANULE * GRANULE; }
uintptr_t round_up(uintptr_t address) { return round_down(address + GRANULE - 1); }
Extent& extent_at(uintptr_t address) { return extents[(address - arena) / GRANULE]; }

std::map<CUdevice, long long> used;

struct Allocation : Object {
  uintptr_t begin, end;

  // The granule on either side names the allocation too, so that a near miss can be described.
  void chart(Context* owner) {
    for (uintptr_t at = round_down(begin) - GRANULE; at <= round_up(end); at += GRANULE) extent_at(at) = {begin, end, owner};
  }

  void release() override {
    chart(nullptr);
    map(round_down(begin), round_up(end) - round_down(begin), PROT_NONE);
    used[context->device] -= end - begin;
    counters.live_bytes -= end - begin;
  }
};

struct Pinned : Object {
  uintptr_t begin, end;

  // The addresses stay reserved, so that later use crashes.
  void release() override { map(begin, end - begin, PROT_NONE); }
};

std::map<uintptr_t, Allocation*> allocations;
std::map<uintptr_t, Pinned*> pinned;

uintptr_t take_addresses(size_t size) {
  static uintptr_t next;
  if (!arena) {
    extents = static_cast<Extent*>(map(0, ARENA_SIZE / GRANULE * sizeof(Extent), PROT_READ | PROT_WRITE));
    next = arena = round_up(reinterpret_cast<uintptr_t>(map(0, ARENA_SIZE + GRANULE, PROT_NONE)));
  }
  // The odd multiples keep vectors that are read together out of each other's cache sets.
  const uintptr_t first = next + GRANULE, begin = first + (2 * allocations.size() % 254 + 1) * ALIGNMENT;
  const uintptr_t last = round_up(begin + size);
  if (last + GRANULE > arena + ARENA_SIZE) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
  madvise(map(first, last - first, PROT_READ | PROT_WRITE), round_down(size), MADV_HUGEPAGE);
  next = last + GRANULE;
  return begin;
}

size_t free_bytes(const Context& context) { return std::max(0LL, settings.memory - used[context.device]); }

void count_allocation(size_t size) {
  forbid_capture_on_this_thread("allocating");
  require(size > 0, CUDA_ERROR_INVALID_VALUE, "an allocation of 0 bytes");
  if (strikes(settings.fail_allocation)) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
  counters.allocations++;
}

template <class T>
void free_from(std::map<uintptr_t, T*>& all, uintptr_t address) {
  Context& context = current();
  const auto found = all.find(address);
  require(found != all.end(), CUDA_ERROR_INVALID_VALUE, "%#lx is not the start of an allocation", address);
  require(found->second->alive, CUDA_ERROR_INVALID_VALUE, "%#lx is freed twice", address);
  require(found->second->context == &context, CUDA_ERROR_INVALID_VALUE, "%#lx belongs to another context", address);
  wait(context);
  found->second->destroy();
}

}  // namespace

bool is_device_address(uintptr_t address) { return arena && address - arena < ARENA_SIZE; }

std::string explain(uintptr_t address, size_t size, const Context* context) {
  if (!address) return "a null pointer";
  if (!is_device_address(address)) return format("%#lx, a host pointer where a device pointer is due", address);
  const Extent& extent = extent_at(address);
  if (!extent.end) return format("%#lx, out of bounds of every allocation", address);
  if (!extent.owner) return "freed memory";
  if (extent.owner != context) return "memory of another context";
  return format("%zu bytes at offset %ld, out of bounds of an allocation of %lu bytes", size,
                static_cast<long>(address - extent.begin), extent.end - extent.begin);
}

char* device_bytes(CUdeviceptr address, size_t size, size_t alignment, const char* what) {
  Context* context = &current();
  const Extent extent = is_device_address(address) ? extent_at(address) : Extent{};
  if (extent.owner != context || address < extent.begin || address > extent.end || size > extent.end - address)
    throw Failure{CUDA_ERROR_INVALID_VALUE, what + (" is " + explain(address, size, context))};
  require(address % alignment == 0, CUDA_ERROR_INVALID_VALUE, "%s is not aligned to %zu bytes", what, alignment);
  return reinterpret_cast<char*>(address);
}

bool is_pinned(const void* host, size_t size) {
  const auto address = reinterpret_cast<uintptr_t>(host);
  require(host, CUDA_ERROR_INVALID_VALUE, "the host pointer is null");
  require(!is_device_address(address), CUDA_ERROR_INVALID_VALUE, "a device pointer where a host pointer is due");
  const auto above = pinned.upper_bound(address);
  if (above == pinned.begin()) return false;
  const Pinned& block = *std::prev(above)->second;
  if (address >= block.end) return false;
  require(block.alive, CUDA_ERROR_INVALID_VALUE, "the host pointer is to freed memory");
  require(size <= block.end - address, CUDA_ERROR_INVALID_VALUE, "the copy runs out of bounds of its pinned memory");
  return true;
}

}  // namespace testdriver

using namespace testdriver;

CUresult cuMemAlloc(CUdeviceptr* address, size_t size) API({
  Context& context = current();
  CUdeviceptr& result = output(address);
  if (size > free_bytes(context)) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
  count_allocation(size);
  result = take_addresses(size);
  memset(reinterpret_cast<void*>(result), POISON, size);

  Allocation* allocation = allocations[result] = new Allocation;
  allocation->adopt(&context);
  allocation->begin = result;
  allocation->end = result + size;
  allocation->chart(&context);
  used[context.device] += size;
  counters.live_bytes += size;
})

CUresult cuMemFree(CUdeviceptr address) API({ free_from(allocations, address); })

CUresult cuMemGetInfo(size_t* free, size_t* total) API({
  output(free) = free_bytes(current());
  output(total) = settings.memory;
})

CUresult cuMemGetAddressRange(CUdeviceptr* base, size_t* size, CUdeviceptr address) API({
  device_bytes(address, 1, 1, "the address");
  const Extent& extent = extent_at(address);
  if (base) *base = extent.begin;
  if (size) *size = extent.end - extent.begin;
})

CUresult cuMemHostAlloc(void** host, size_t size, unsigned flags) API({
  Context& context = current();
  void*& result = output(host);
  require(!(flags & ~(CU_MEMHOSTALLOC_PORTABLE | CU_MEMHOSTALLOC_WRITECOMBINED)), CUDA_ERROR_NOT_SUPPORTED,
          "the flags %#x are not emulated", flags);
  count_allocation(size);
  result = memset(map(0, size, PROT_READ | PROT_WRITE), POISON, size);

  Pinned* block = new Pinned;
  block->adopt(&context);
  block->begin = reinterpret_cast<uintptr_t>(result);
  block->end = block->begin + size;
  pinned[block->begin] = block;
})

CUresult cuMemAllocHost(void** host, size_t size) { return cuMemHostAlloc(host, size, 0); }

CUresult cuMemFreeHost(void* host) API({ free_from(pinned, reinterpret_cast<uintptr_t>(host)); })
