// Settings, counters, and what every entry point has in common.
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <unordered_set>

#include "driver.h"

namespace testdriver {

Settings settings;
Counters counters;

namespace {

struct Named {
  const char* name;
  long long* value;
};

const Named SETTINGS[] = {
    {"MEMORY", &settings.memory},
    {"DEVICES", &settings.devices},
    {"VERSION", &settings.version},
    {"CAPABILITY", &settings.capability},
    {"MULTIPROCESSORS", &settings.multiprocessors},
    {"FAIL_ALLOCATION", &settings.fail_allocation},
    {"FAIL_LAUNCH", &settings.fail_launch},
    {"FAIL_KERNEL", &settings.fail_kernel},
    {"FAIL_PRODUCT", &settings.fail_product},
    {"FAIL_CALL", &settings.fail_call},
    {"FAIL_CAPTURE", &settings.fail_capture},
    {"FAIL_CONVOLUTION", &settings.fail_convolution},
    {"WRONG_REPLAY", &settings.wrong_replay},
    {"WRONG_CONVOLUTION", &settings.wrong_convolution},
    {"NO_ENGINES", &settings.no_engines},
    {"TRAFFIC", &settings.traffic},
    {"REPORT", &settings.report},
};

#define COUNTER(name) {#name, &counters.name}
const Named COUNTERS[] = {
    COUNTER(calls),           COUNTER(launches),     COUNTER(products),    COUNTER(tf32_products),
    COUNTER(memsets),         COUNTER(device_copies), COUNTER(uploads),    COUNTER(upload_bytes),
    COUNTER(downloads),       COUNTER(download_bytes), COUNTER(pageable_copies), COUNTER(waits),
    COUNTER(allocations),     COUNTER(live_bytes),   COUNTER(live_objects), COUNTER(violations),
    COUNTER(convolutions),    COUNTER(tensor_convolutions), COUNTER(plans), COUNTER(captures),
    COUNTER(replays),         COUNTER(traffic_bytes),
};

std::mutex lock;
std::string latest_violation;
std::unordered_set<const void*> handles;

__attribute__((constructor)) void read_environment() {
  for (const Named& setting : SETTINGS) {
    const std::string variable = std::string("NNTRAIN_TESTDRIVER_") + setting.name;
    const char* text = getenv(variable.c_str());
    if (!text || !*text) continue;
    char* rest;
    *setting.value = strtoll(text, &rest, 10);
    if (*rest || *setting.value < 0) {
      fprintf(stderr, "test driver: %s is \"%s\", not a whole number\n", variable.c_str(), text);
      exit(2);
    }
  }
}

}  // namespace

std::string format(const char* pattern, ...) {
  char text[1024];
  va_list values;
  va_start(values, pattern);
  vsnprintf(text, sizeof text, pattern, values);
  va_end(values);
  return text;
}

CUresult api(const char* name, const std::function<void()>& body) {
  const std::lock_guard<std::mutex> guard(lock);
  counters.calls++;
  if (strikes(settings.fail_call)) return CUDA_ERROR_UNKNOWN;
  try {
    body();
    return CUDA_SUCCESS;
  } catch (const Failure& failure) {
    if (!failure.violation.empty()) {
      counters.violations++;
      latest_violation = name + (": " + failure.violation);
      fprintf(stderr, "test driver: %s\n", latest_violation.c_str());
    }
    return failure.status;
  }
}

void print_counters() {
  std::string line = "test driver:";
  for (const Named& counter : COUNTERS) line += format(" %s=%lld", counter.name, *counter.value);
  fprintf(stderr, "%s\n", line.c_str());
}

void Object::adopt(Context* owner) {
  context = owner;
  if (owner != this) owner->owned.push_back(this);
  handles.insert(this);
  counters.live_objects++;
}

void Object::destroy() {
  if (!alive) return;
  alive = false;
  counters.live_objects--;
  release();
}

Object* find_object(const void* handle) {
  return handles.count(handle) ? static_cast<Object*>(const_cast<void*>(handle)) : nullptr;
}

}  // namespace testdriver

using namespace testdriver;

long long* testdriver_value(const char* name) {
  for (const Named& setting : SETTINGS)
    if (!strcmp(setting.name, name)) return setting.value;
  for (const Named& counter : COUNTERS)
    if (!strcmp(counter.name, name)) return counter.value;
  return nullptr;
}

const char* testdriver_violation() { return latest_violation.c_str(); }

CUresult cuGetErrorName(CUresult status, const char** name) {
#define STATUS(status) case status: *name = #status; return CUDA_SUCCESS;
  switch (status) {
    STATUS(CUDA_SUCCESS)
    STATUS(CUDA_ERROR_INVALID_VALUE)
    STATUS(CUDA_ERROR_OUT_OF_MEMORY)
    STATUS(CUDA_ERROR_NOT_INITIALIZED)
    STATUS(CUDA_ERROR_DEVICE_UNAVAILABLE)
    STATUS(CUDA_ERROR_NO_DEVICE)
    STATUS(CUDA_ERROR_INVALID_DEVICE)
    STATUS(CUDA_ERROR_INVALID_IMAGE)
    STATUS(CUDA_ERROR_INVALID_CONTEXT)
    STATUS(CUDA_ERROR_INVALID_PTX)
    STATUS(CUDA_ERROR_UNSUPPORTED_PTX_VERSION)
    STATUS(CUDA_ERROR_INVALID_HANDLE)
    STATUS(CUDA_ERROR_NOT_FOUND)
    STATUS(CUDA_ERROR_NOT_READY)
    STATUS(CUDA_ERROR_ILLEGAL_ADDRESS)
    STATUS(CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES)
    STATUS(CUDA_ERROR_CONTEXT_IS_DESTROYED)
    STATUS(CUDA_ERROR_ILLEGAL_INSTRUCTION)
    STATUS(CUDA_ERROR_MISALIGNED_ADDRESS)
    STATUS(CUDA_ERROR_LAUNCH_FAILED)
    STATUS(CUDA_ERROR_NOT_SUPPORTED)
    STATUS(CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED)
    STATUS(CUDA_ERROR_STREAM_CAPTURE_INVALIDATED)
    STATUS(CUDA_ERROR_UNKNOWN)
    default:
      *name = nullptr;
      return CUDA_ERROR_INVALID_VALUE;
  }
}

CUresult cuGetErrorString(CUresult status, const char** text) { return cuGetErrorName(status, text); }
