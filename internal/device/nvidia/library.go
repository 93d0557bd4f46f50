//go:build nvidia

package nvidia

/*
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

// dlerror belongs to the thread, so it is read in the same call.
static void* open_library(const char* path, char* failure, size_t size) {
	void* handle = dlopen(path, RTLD_NOW);
	if (!handle) snprintf(failure, size, "%s", dlerror());
	return handle;
}

static const char* file_of(void* symbol) {
	Dl_info info;
	return dladdr(symbol, &info) ? info.dli_fname : "";
}

// These return -1 for a failure.
static int driver_version(int (*get)(int*)) { int value; return get(&value) ? -1 : value; }
static int property(int (*get)(int, int*), int which) { int value; return get(which, &value) ? -1 : value; }
static size_t number(size_t (*get)(void)) { return get(); }
*/
import "C"

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"unsafe"
)

// Library is loaded for the life of the process.
type Library struct {
	Path         string
	Major, Minor int // of the driver, the CUDA that it supports

	handle unsafe.Pointer
}

// Version is such as "12.9".
func (l *Library) Version() string { return fmt.Sprintf("%d.%d", l.Major, l.Minor) }

// Bind sets each pointer to the function of its name.
func (l *Library) Bind(functions map[string]*unsafe.Pointer) error {
	for name, place := range functions {
		text := C.CString(name)
		*place = C.dlsym(l.handle, text)
		C.free(unsafe.Pointer(text))
		if *place == nil {
			return fmt.Errorf("%s lacks %s", l.Path, name)
		}
	}
	return nil
}

// Driver returns libcuda.
var Driver = sync.OnceValues(func() (*Library, error) {
	l, get, err := open("libcuda.so.1", "cuDriverGetVersion")
	if err != nil {
		return nil, fmt.Errorf("no NVIDIA driver was found (%w); a container needs --gpus all", err)
	}
	version := max(0, int(C.driver_version((*[0]byte)(get))))
	l.Major, l.Minor = version/1000, version%1000/10
	return l, nil
})

// BLAS returns cuBLAS 12, or 13 if the driver can run it.
var BLAS = sync.OnceValues(func() (*Library, error) {
	names, versions := []string{"libcublas.so.12"}, "12"
	if supportedCUDA() >= 13 {
		names, versions = append(names, "libcublas.so.13"), "12 or 13"
	}
	return find("cuBLAS "+versions, "nvidia-cublas-cu12", "cublasGetProperty", "libcublasLt", names)
})

// DNN returns cuDNN 9.
var DNN = sync.OnceValues(func() (*Library, error) {
	l, err := find("cuDNN 9", "nvidia-cudnn-cu12", "cudnnGetProperty", "libcudnn_graph", []string{"libcudnn.so.9"})
	if err != nil {
		return nil, err
	}
	var get unsafe.Pointer
	if err := l.Bind(map[string]*unsafe.Pointer{"cudnnGetCudartVersion": &get}); err != nil {
		return nil, err
	}
	if needed := int(C.number((*[0]byte)(get))) / 1000; needed > supportedCUDA() {
		return nil, fmt.Errorf("%s is for CUDA %d, and the driver supports %d", l.Path, needed, supportedCUDA())
	}
	return l, nil
})

// supportedCUDA is a major version. Without a driver, any will do.
func supportedCUDA() int {
	if driver, err := Driver(); err == nil {
		return driver.Major
	}
	return 13
}

// find takes the first candidate that loads. Its companion, a library that it needs, must come from the same folder.
func find(title, wheel, getProperty, companion string, names []string) (*Library, error) {
	var failures []error
	for _, path := range candidates(names...) {
		folder, file := filepath.Split(path)
		if folder != "" {
			_, version, _ := strings.Cut(file, ".")
			_, _, _ = open(folder+companion+"."+version, "") // if it is needed, the next line fails too
		}
		l, get, err := open(path, getProperty)
		if err == nil {
			l.Major, l.Minor = int(C.property((*[0]byte)(get), 0)), int(C.property((*[0]byte)(get), 1))
			return l, nil
		}
		if folder != "" || !strings.HasPrefix(err.Error(), file+": cannot open") {
			failures = append(failures, err)
		}
	}
	if len(failures) > 0 {
		return nil, fmt.Errorf("%s does not load: %w", title, failures[0])
	}
	return nil, fmt.Errorf("%s is not on the library path, in CUDA_HOME or in the Python environment; pip install %s adds it", title, wheel)
}

// open loads a library, and returns one of its functions.
func open(path, function string) (l *Library, address unsafe.Pointer, err error) {
	text := C.CString(path)
	defer C.free(unsafe.Pointer(text))
	var failure [1024]C.char
	l = &Library{Path: path, handle: C.open_library(text, &failure[0], C.size_t(len(failure)))}
	if l.handle == nil {
		return nil, nil, errors.New(C.GoString(&failure[0]))
	}
	if err := l.Bind(map[string]*unsafe.Pointer{function: &address}); err != nil {
		return nil, nil, err
	}
	l.Path = C.GoString(C.file_of(address))
	return l, address, nil
}
