package train

import (
	"github.com/nntrain/nntrain/internal/cpu"
	"github.com/nntrain/nntrain/internal/device"
)

// OpenDevice opens "cpu", "cuda" or "cuda:N". For "auto" it takes a GPU if there is one that this build can use.
// With threads 0, the CPU uses all its cores.
func OpenDevice(name string, threads int) (device.Device, error) {
	if name == "cpu" || name == "auto" && !haveGPU() {
		return cpu.New(threads), nil
	}
	return openGPU(name)
}
