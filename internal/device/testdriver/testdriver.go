//go:build nvidia

// Package testdriver lets a test read the test driver's counters and change its settings. It finds the driver at run
// time, so the same tests also run on real hardware, where those that use this package are skipped.
//
// The driver belongs to the whole process: tests that use this package must not run in parallel.
package testdriver

/*
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>

static void *symbol(const char *name) {
	void *driver = dlopen("libcuda.so.1", RTLD_NOW);
	return driver ? dlsym(driver, name) : NULL;
}

static int present(void) { return symbol("testdriver_value") != NULL; }

static long long *value(const char *name) {
	long long *(*find)(const char *) = symbol("testdriver_value");
	return find(name);
}

static const char *violation(void) {
	const char *(*latest)(void) = symbol("testdriver_violation");
	return latest();
}
*/
import "C"

import (
	"testing"
	"unsafe"
)

// Setting is a property of the emulated machine. The environment variable NNTRAIN_TESTDRIVER_<value> sets it too.
type Setting string

// The settings. Each of the Fail and Wrong kinds counts down: n fails the nth such call from now, once, and 0 fails none.
const (
	Memory          Setting = "MEMORY"          // bytes on each device; 4 GiB
	Devices         Setting = "DEVICES"         // 1
	Version         Setting = "VERSION"         // of the driver; 12000 is CUDA 12.0
	Capability      Setting = "CAPABILITY"      // 80 is sm_80
	Multiprocessors Setting = "MULTIPROCESSORS" // 3

	FailAllocation Setting = "FAIL_ALLOCATION" // of device or pinned memory
	FailLaunch     Setting = "FAIL_LAUNCH"     // cuLaunchKernel itself refuses
	FailKernel     Setting = "FAIL_KERNEL"     // a kernel dies: a later wait reports it, and the context is lost
	FailProduct    Setting = "FAIL_PRODUCT"    // of cuBLAS
	FailCall       Setting = "FAIL_CALL"       // any function of the three libraries

	FailCapture      Setting = "FAIL_CAPTURE"      // a capture is invalid when it ends
	FailConvolution  Setting = "FAIL_CONVOLUTION"  // cuDNN refuses to run a plan
	WrongReplay      Setting = "WRONG_REPLAY"      // a graph leaves out its last piece of work
	WrongConvolution Setting = "WRONG_CONVOLUTION" // one element of cuDNN's result is wrong

	NoEngines Setting = "NO_ENGINES" // 1 leaves cuDNN with no engines for fusions, and 2 with none
	Traffic   Setting = "TRAFFIC"    // 1 counts TrafficBytes
)

// Counters are totals since the process began, apart from those called Live.
type Counters struct {
	Calls                  int // of any function
	Launches, Products     int // kernels, and cuBLAS routines
	TF32Products           int
	Convolutions, Plans    int // that cuDNN ran, and made
	TensorConvolutions     int
	Captures, Replays      int // of graphs. What a graph holds is counted when it is captured
	TrafficBytes           int // the distinct bytes that each kernel, product and convolution read, and those that it wrote
	Memsets, DeviceCopies  int
	Uploads, UploadBytes   int
	Downloads              int
	DownloadBytes          int
	PageableCopies         int // uploads and downloads whose host side is not pinned
	Waits                  int // calls that block the host, including frees and synchronous copies
	Allocations            int // of device or pinned memory
	LiveBytes, LiveObjects int // device memory; allocations, contexts, modules, streams, events and handles
	Violations             int // calls and kernels that broke a rule; injected failures are not among them
}

// Present reports whether the process runs on the test driver.
func Present() bool { return C.present() != 0 }

// Require skips the test on real hardware.
func Require(t testing.TB) {
	t.Helper()
	if !Present() {
		t.Skip("needs the test driver: make test-cuda-emulated")
	}
}

// Set changes a setting until the test ends.
func Set(t testing.TB, setting Setting, n int) {
	t.Helper()
	Require(t)
	place := value(string(setting))
	old := *place
	*place = C.longlong(n)
	t.Cleanup(func() { *place = old })
}

// Get returns a setting. That of an injected failure is 0 once it has struck.
func Get(t testing.TB, setting Setting) int {
	t.Helper()
	Require(t)
	return int(*value(string(setting)))
}

// Count starts counting. The function that it returns gives the change in every counter since then.
func Count(t testing.TB) func() Counters {
	t.Helper()
	Require(t)
	start := since(Counters{})
	return func() Counters { return since(start) }
}

// Violation describes the latest broken rule, or is empty.
func Violation() string {
	if !Present() {
		return ""
	}
	return C.GoString(C.violation())
}

func since(c Counters) Counters {
	for name, field := range map[string]*int{
		"calls": &c.Calls, "launches": &c.Launches, "products": &c.Products, "tf32_products": &c.TF32Products,
		"convolutions": &c.Convolutions, "plans": &c.Plans, "tensor_convolutions": &c.TensorConvolutions,
		"captures": &c.Captures, "replays": &c.Replays, "traffic_bytes": &c.TrafficBytes,
		"memsets": &c.Memsets, "device_copies": &c.DeviceCopies,
		"uploads": &c.Uploads, "upload_bytes": &c.UploadBytes,
		"downloads": &c.Downloads, "download_bytes": &c.DownloadBytes,
		"pageable_copies": &c.PageableCopies, "waits": &c.Waits, "allocations": &c.Allocations,
		"live_bytes": &c.LiveBytes, "live_objects": &c.LiveObjects, "violations": &c.Violations,
	} {
		*field = int(*value(name)) - *field
	}
	return c
}

func value(name string) *C.longlong {
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return C.value(text)
}
