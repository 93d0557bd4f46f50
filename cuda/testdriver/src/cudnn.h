// The functions of cuDNN 9 that the stand-in has. Enumerations are ints, and handles and descriptors are pointers.
#pragma once

#include <cuda.h>

#include <cstdint>

#include "constants.h"

extern "C" {
int cudnnGetProperty(int which, int* value);
size_t cudnnGetCudartVersion();
const char* cudnnGetErrorString(int status);
int cudnnCreate(void** handle);
int cudnnDestroy(void* handle);
int cudnnSetStream(void* handle, CUstream stream);
int cudnnBackendCreateDescriptor(int kind, void** descriptor);
int cudnnBackendDestroyDescriptor(void* descriptor);
int cudnnBackendSetAttribute(void* descriptor, int name, int type, int64_t count, const void* values);
int cudnnBackendGetAttribute(void* descriptor, int name, int type, int64_t room, int64_t* count, void* values);
int cudnnBackendFinalize(void* descriptor);
int cudnnBackendExecute(void* handle, void* plan, void* pack);
}
