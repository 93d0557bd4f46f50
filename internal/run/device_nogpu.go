//go:build !nvidia

package run

import (
	"errors"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
)

const gpuBuild = false

func openGPU(*config.Config, Sink) (device.Device, error) {
	return nil, errors.New("this build of nntrain has no CUDA support; use cpu or auto, or take nntrain-cuda, which make cuda builds")
}

// GPUs is the number of GPUs that this build can use.
func GPUs() int { return 0 }

func deviceOfRank(name string, _ int) string { return name }
