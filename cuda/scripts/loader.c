// Stands in for libcuda at link time, so that the program starts where there is no driver. Each function jumps
// through a slot that cuInit fills. functions.h lists them.
#include <dlfcn.h>
#include <pthread.h>

enum { NOT_INITIALIZED = 3, SHARED_OBJECT_INIT_FAILED = 303 };

static int absent(void) { return NOT_INITIALIZED; }

#if defined(__x86_64__)
#define JUMP(slot) "jmp *" slot "(%rip)"
#elif defined(__aarch64__)
#define JUMP(slot) "adrp x16, " slot "\nldr x16, [x16, :lo12:" slot "]\nbr x16"
#else
#error "CUDA runs on x86-64 and arm64"
#endif

// Hidden, so that NVIDIA's libraries call the driver's own functions.
#pragma GCC visibility push(hidden)
#define FUNCTION(name)        \
  void* name##_slot = absent; \
  __asm__(".pushsection .text\n.balign 4\n.globl " #name "\n.hidden " #name "\n.type " #name ", %function\n" #name ":\n" JUMP(#name "_slot") "\n.popsection");
#include "functions.h"
#undef FUNCTION

static int (*start)(unsigned);

static void load(void) {
  void *driver = dlopen("libcuda.so.1", RTLD_NOW), *found;
  if (!driver) return;
#define FUNCTION(name) if ((found = dlsym(driver, #name))) name##_slot = found;
#include "functions.h"
  start = dlsym(driver, "cuInit");
}

int cuInit(unsigned flags) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, load);
  return start ? start(flags) : SHARED_OBJECT_INIT_FAILED;
}
