//go:build !nvidia

package run

import (
	"errors"

	"github.com/nntrain/nntrain/internal/device"
)

const gpuBuild = false

func openGPU(string, bool) (device.Device, error) {
	return nil, errors.New("this build of nntrain has no CUDA support; use cpu or auto, or build nntrain-cuda with make cuda")
}

// GPUs is the number of GPUs that this build can use.
func GPUs() int { return 0 }

func deviceOfRank(name string, _ int) string { return name }
