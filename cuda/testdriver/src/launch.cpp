// cuLaunchKernel: the launch's sizes and arguments are checked at once, and the kernel runs later.
#include <cmath>
#include <cstring>

#include "machine.h"

using namespace testdriver;

namespace {

constexpr size_t SLOT = sizeof(uint64_t);

void check_size(const char* what, Dim size, Dim limit) {
  require(size.x >= 1 && size.y >= 1 && size.z >= 1 && size.x <= limit.x && size.y <= limit.y && size.z <= limit.z,
          CUDA_ERROR_INVALID_VALUE, "a %s of %u x %u x %u is past the limits", what, size.x, size.y, size.z);
}

// Arguments carry no types, so a wrong one shows only in its bits: an integer or a float read as a wider real is
// subnormal, and a double or a pointer spills over a four-byte parameter.
void check_argument(const Kernel& kernel, unsigned i, uint64_t slot) {
  const Parameter& parameter = kernel.parameters[i];
  const std::string what = format("argument %u of %s", i + 1, kernel.name);
  if (parameter.kind == Parameter::POINTER) {
    if (slot) device_bytes(slot, 0, parameter.alignment, what.c_str());
    return;
  }
  const bool narrow = parameter.size < SLOT;
  const uint64_t spill = narrow ? slot >> 8 * parameter.size : 0;
  bool plausible = !is_device_address(slot);
  if (parameter.kind == Parameter::INTEGER) {
    plausible &= spill == 0 || static_cast<int64_t>(slot) >> (8 * parameter.size - 1) == -1;
  } else if (narrow) {
    plausible &= spill == 0 && std::fpclassify(__builtin_bit_cast(float, static_cast<uint32_t>(slot))) != FP_SUBNORMAL;
  } else {
    plausible &= std::fpclassify(__builtin_bit_cast(double, slot)) != FP_SUBNORMAL;
  }
  require(plausible, CUDA_ERROR_INVALID_VALUE, "%s is %#lx, which disagrees with the %u-bit %s of the PTX signature",
          what.c_str(), slot, 8 * parameter.size, parameter.kind == Parameter::REAL ? "real" : "integer");
}

// gorgonia.org/cu lays the arguments out in adjacent eight-byte slots. Holding every caller to that is what lets
// the driver see a missing or an oversized argument.
std::vector<uint64_t> read_slots(const Kernel& kernel, void** pointers) {
  std::vector<uint64_t> slots(kernel.count);
  for (unsigned i = 0; i < kernel.count; i++) {
    require(pointers && pointers[0] && pointers[i] == static_cast<char*>(pointers[0]) + i * SLOT, CUDA_ERROR_INVALID_VALUE,
            "argument %u of the %u in the PTX signature of %s is missing from its slot", i + 1, kernel.count, kernel.name);
    memcpy(&slots[i], pointers[i], SLOT);
  }
  return slots;
}

// A packed buffer has each argument at its natural alignment.
std::vector<uint64_t> read_buffer(const Kernel& kernel, void** extra) {
  const char* buffer = nullptr;
  size_t size = 0, offset = 0;
  for (; extra[0] != CU_LAUNCH_PARAM_END; extra += 2) {
    if (extra[0] == CU_LAUNCH_PARAM_BUFFER_POINTER) buffer = static_cast<const char*>(extra[1]);
    if (extra[0] == CU_LAUNCH_PARAM_BUFFER_SIZE) size = *static_cast<const size_t*>(extra[1]);
  }
  std::vector<uint64_t> slots(kernel.count);
  for (unsigned i = 0; i < kernel.count; i++) {
    const size_t width = kernel.parameters[i].size;
    offset = (offset + width - 1) / width * width + width;
    if (buffer && offset <= size) memcpy(&slots[i], buffer + offset - width, width);
  }
  require(buffer && offset == size, CUDA_ERROR_INVALID_VALUE,
          "%zu bytes of arguments, where the PTX signature of %s has %zu", size, kernel.name, offset);
  return slots;
}

}  // namespace

CUresult cuLaunchKernel(CUfunction handle, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                        unsigned block_y, unsigned block_z, unsigned shared, CUstream on, void** pointers, void** extra) API({
  Stream& stream = stream_of(on);
  const Function& function = function_of(handle);
  const Kernel& kernel = *function.kernel;
  const Dim grid = {grid_x, grid_y, grid_z}, block = {block_x, block_y, block_z};
  check_size("grid", grid, MAX_GRID);
  check_size("block", block, MAX_BLOCK);
  require(block_x * block_y * block_z <= function.max_threads, CUDA_ERROR_INVALID_VALUE,
          "%u threads are past the limit of %u for %s", block_x * block_y * block_z, function.max_threads, kernel.name);
  require(shared <= MAX_SHARED, CUDA_ERROR_INVALID_VALUE, "%u bytes of shared memory are past the limit", shared);
  require(!pointers || !extra, CUDA_ERROR_INVALID_VALUE, "the arguments are given twice");

  const std::vector<uint64_t> slots = extra ? read_buffer(kernel, extra) : read_slots(kernel, pointers);
  for (unsigned i = 0; i < kernel.count; i++) check_argument(kernel, i, slots[i]);

  if (strikes(settings.fail_launch)) throw Failure{CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES};
  const bool doomed = strikes(settings.fail_kernel);
  counters.launches++;
  stream.enqueue([=, &kernel, &stream] {
    if (doomed) throw Failure{CUDA_ERROR_LAUNCH_FAILED};
    run_grid(*stream.context, kernel, grid, block, slots.data());
  });
})
