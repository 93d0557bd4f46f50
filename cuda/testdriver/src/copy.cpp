// Copies and fills, with the timing of "API synchronization behavior" in the driver's manual.
#include <algorithm>
#include <cstring>

#include "driver.h"

using namespace testdriver;

namespace {

enum Timing { SYNCHRONOUS, ASYNCHRONOUS };

// Pinned memory is read when the copy runs. Pageable memory is staged at once, and even a synchronous call
// returns before the bytes have reached the device.
void upload(CUdeviceptr to, const void* from, size_t size, Stream& stream, Timing timing) {
  if (size == 0) return;
  char* target = device_bytes(to, size, 1, "the destination");
  const bool pinned = is_pinned(from, size);
  counters.uploads++;
  counters.upload_bytes += size;
  if (pinned) {
    stream.enqueue([=] {
      is_pinned(from, size);  // a graph may outlive either side
      memcpy(device_bytes(to, size, 1, "the destination"), from, size);
    });
    if (timing == SYNCHRONOUS) wait(stream.end());
    return;
  }
  forbid_capture(stream, "copying from pageable memory");
  counters.pageable_copies++;
  if (timing == SYNCHRONOUS) {
    stream.enqueue([] {});
    wait(stream.end());
  }
  stream.enqueue([target, staged = std::string(static_cast<const char*>(from), size)] {
    memcpy(target, staged.data(), staged.size());
  });
}

// Only a download to pinned memory can leave the host free.
void download(void* to, CUdeviceptr from, size_t size, Stream& stream, Timing timing) {
  if (size == 0) return;
  const char* source = device_bytes(from, size, 1, "the source");
  const bool pinned = is_pinned(to, size);
  counters.downloads++;
  counters.download_bytes += size;
  counters.pageable_copies += !pinned;
  stream.enqueue([=] { memcpy(to, source, size); });
  if (timing == SYNCHRONOUS || !pinned) wait(stream.end());
}

void copy_on_device(CUdeviceptr to, CUdeviceptr from, size_t size, Stream& stream) {
  if (size == 0) return;
  char* target = device_bytes(to, size, 1, "the destination");
  const char* source = device_bytes(from, size, 1, "the source");
  require(to + size <= from || from + size <= to, CUDA_ERROR_INVALID_VALUE, "the source and the destination overlap");
  counters.device_copies++;
  stream.enqueue([=] { memcpy(target, source, size); });
}

void copy_either_way(CUdeviceptr to, CUdeviceptr from, size_t size, Stream& stream, Timing timing) {
  if (!is_device_address(from)) return upload(to, reinterpret_cast<const void*>(from), size, stream, timing);
  if (!is_device_address(to)) return download(reinterpret_cast<void*>(to), from, size, stream, timing);
  copy_on_device(to, from, size, stream);
}

template <class T>
void fill(CUdeviceptr to, T value, size_t count, CUstream on) {
  Stream& stream = stream_of(on);
  if (count == 0) return;
  require(count <= SIZE_MAX / sizeof(T), CUDA_ERROR_INVALID_VALUE, "the count %zu is out of bounds", count);
  T* target = reinterpret_cast<T*>(device_bytes(to, count * sizeof(T), sizeof(T), "the destination"));
  counters.memsets++;
  stream.enqueue([=] {
    touch(to, count * sizeof(T), true);
    target[0] = value;
    for (size_t done = 1; done < count; done *= 2) memcpy(target + done, target, std::min(done, count - done) * sizeof(T));
  });
}

}  // namespace

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t size)
API({ upload(to, from, size, stream_of(nullptr), SYNCHRONOUS); })

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t size, CUstream stream)
API({ upload(to, from, size, stream_of(stream), ASYNCHRONOUS); })

CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t size)
API({ download(to, from, size, stream_of(nullptr), SYNCHRONOUS); })

CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t size, CUstream stream)
API({ download(to, from, size, stream_of(stream), ASYNCHRONOUS); })

CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t size)
API({ copy_on_device(to, from, size, stream_of(nullptr)); })

CUresult cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t size, CUstream stream)
API({ copy_on_device(to, from, size, stream_of(stream)); })

CUresult cuMemcpy(CUdeviceptr to, CUdeviceptr from, size_t size)
API({ copy_either_way(to, from, size, stream_of(nullptr), SYNCHRONOUS); })

CUresult cuMemcpyAsync(CUdeviceptr to, CUdeviceptr from, size_t size, CUstream stream)
API({ copy_either_way(to, from, size, stream_of(stream), ASYNCHRONOUS); })

CUresult cuMemsetD8(CUdeviceptr to, unsigned char value, size_t count) API({ fill(to, value, count, nullptr); })
CUresult cuMemsetD16(CUdeviceptr to, unsigned short value, size_t count) API({ fill(to, value, count, nullptr); })
CUresult cuMemsetD32(CUdeviceptr to, unsigned value, size_t count) API({ fill(to, value, count, nullptr); })

CUresult cuMemsetD8Async(CUdeviceptr to, unsigned char value, size_t count, CUstream stream)
API({ fill(to, value, count, stream); })

CUresult cuMemsetD16Async(CUdeviceptr to, unsigned short value, size_t count, CUstream stream)
API({ fill(to, value, count, stream); })

CUresult cuMemsetD32Async(CUdeviceptr to, unsigned value, size_t count, CUstream stream)
API({ fill(to, value, count, stream); })
