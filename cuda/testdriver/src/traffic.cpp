// Counts the memory that work moves, as if a cache served every repeated access within one kernel, and none between two.
#include <sys/mman.h>

#include <cstring>

#include "machine.h"

namespace testdriver {
namespace {

constexpr uintptr_t SECTOR = 32;  // the least that a GPU moves
constexpr uintptr_t SECTORS = GRANULE / SECTOR;

// For each sector: bit 0 if it was read, bit 1 if it was written, and bit 2 in the first of a granule that is listed.
unsigned char* marks;
std::vector<uintptr_t> granules;

}  // namespace

void touch(uintptr_t address, size_t size, bool write) {
  if (!settings.traffic || !size) return;
  if (!marks) {
    marks = static_cast<unsigned char*>(
        mmap(nullptr, ARENA_SIZE / SECTOR, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    require(marks != MAP_FAILED, CUDA_ERROR_OUT_OF_MEMORY, "there is no room to count the traffic");
  }
  const int bit = 1 << write;
  for (uintptr_t sector = (address - arena) / SECTOR; sector <= (address - arena + size - 1) / SECTOR; sector++) {
    if (marks[sector] & bit) continue;
    marks[sector] |= bit;
    counters.traffic_bytes += SECTOR;
    unsigned char& first = marks[sector / SECTORS * SECTORS];
    if (!(first & 4)) granules.push_back(sector / SECTORS);
    first |= 4;
  }
}

void forget_touches() {
  for (const uintptr_t granule : granules) memset(marks + granule * SECTORS, 0, SECTORS);
  granules.clear();
}

}  // namespace testdriver
