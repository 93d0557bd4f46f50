//go:build !nvidia

package train

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/input"
)

func haveGPU() bool { return false }

func openGPU(name string) (device.Device, error) {
	return nil, input.Errorf("", "device", "%s is not available: this build of nntrain has no CUDA support; use cpu or auto", name)
}
