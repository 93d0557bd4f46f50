//go:build nvidia

package cuda

/*
#cgo LDFLAGS: -lcuda -Wl,--wrap=cuInit
#include <cuda.h>

// Package cu calls cuInit as the program starts, and exits if that fails. The linker sends that call here
// instead, so the driver starts only when a GPU is asked for, and its failure is an error like any other.
CUresult __wrap_cuInit(unsigned flags) { return CUDA_SUCCESS; }
CUresult __real_cuInit(unsigned flags);

static CUresult start_driver(void) { return __real_cuInit(0); }
*/
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device/nvidia"
)

const (
	leastDriver      = 12000 // 1000·major + 10·minor, of the CUDA that the driver supports
	tensorCapability = 8     // of the first GPUs with TF32 and bfloat16
	leastCapability  = 7     // kernels.ptx is for compute_70
)

// Count returns the number of GPUs. If there is none that this build can use, the error says why.
func Count() (int, error) {
	if _, err := nvidia.Driver(); err != nil {
		return 0, err
	}
	if err := explainStart(int(C.start_driver()), cu.Version()); err != nil {
		return 0, err
	}
	count, err := cu.NumDevices()
	if err != nil {
		return 0, fmt.Errorf("counting the GPUs: %w", named(err))
	}
	if count == 0 {
		return 0, errNoGPU
	}
	return count, nil
}

var errNoGPU = errors.New("the NVIDIA driver finds no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES")

// explainStart turns cuInit's status and the driver's version into advice.
func explainStart(status, version int) error {
	switch {
	case status == C.CUDA_ERROR_NO_DEVICE:
		return errNoGPU
	case status == C.CUDA_ERROR_STUB_LIBRARY:
		return errors.New("the libcuda.so.1 in use is the toolkit's stub, not a driver; install NVIDIA's driver, or take the stub off LD_LIBRARY_PATH")
	case status == C.CUDA_ERROR_SYSTEM_DRIVER_MISMATCH:
		return errors.New("the NVIDIA driver's library and kernel module have different versions; restart the machine after an update")
	case status == C.CUDA_ERROR_SYSTEM_NOT_READY:
		return errors.New("the GPUs are not ready (CUDA_ERROR_SYSTEM_NOT_READY); on a machine with NVSwitch, start the nvidia-fabricmanager of the driver's version")
	case status == C.CUDA_ERROR_COMPAT_NOT_SUPPORTED_ON_DEVICE:
		return errors.New("the libcuda.so.1 in use is a compatibility driver, which this GPU does not support; remove the package cuda-compat, or take its folder off LD_LIBRARY_PATH")
	case version > 0 && version < leastDriver:
		return fmt.Errorf("the NVIDIA driver supports CUDA %d.%d, and nntrain needs 12.0 or later; install driver 525 or later", version/1000, version%1000/10)
	case status != C.CUDA_SUCCESS:
		return fmt.Errorf("the NVIDIA driver does not start: %w; check nvidia-smi", driverError(C.CUresult(status)))
	case version <= 0:
		return errors.New("the NVIDIA driver does not tell its version; check nvidia-smi")
	}
	return nil
}

// driverError is for the few calls that package cu lacks.
func driverError(status C.CUresult) error {
	if status == C.CUDA_SUCCESS {
		return nil
	}
	var name *C.char
	if C.cuGetErrorName(status, &name) != C.CUDA_SUCCESS { //nolint:gocritic // it reads the code that cgo generates
		return fmt.Errorf("CUDA error %d", int(status))
	}
	return errors.New(C.GoString(name))
}

// named gives the driver's name to a status that package cu knows only by its number.
func named(err error) error {
	var status int
	if _, unknown := fmt.Sscanf(err.Error(), "UnknownErrorCode:%d", &status); unknown != nil {
		return err
	}
	return driverError(C.CUresult(status))
}

// allocatePinned returns page-locked host memory, which copies need if they are not to block.
// cu.MemFreeHost frees it.
func allocatePinned(size int) ([]byte, error) {
	var start unsafe.Pointer
	if err := driverError(C.cuMemAllocHost(&start, C.size_t(size))); err != nil { //nolint:gocritic // it reads the code that cgo generates
		return nil, err
	}
	return unsafe.Slice((*byte)(start), size), nil
}
