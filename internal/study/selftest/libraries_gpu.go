//go:build nvidia

package selftest

import (
	"fmt"

	"github.com/nntrain/nntrain/internal/device/nvidia"
)

// Auto is the device that "auto" stands for. A test of the CPU in its place would pass, and say nothing of the GPU.
const Auto = "cuda"

// Libraries has a line for each of NVIDIA's: its version and its file, or why it cannot be used.
func Libraries() []string {
	line := func(title, prefix string, load func() (*nvidia.Library, error)) string {
		l, err := load()
		if err != nil {
			return fmt.Sprintf("%s: %v", title, err)
		}
		return fmt.Sprintf("%s: %s%s, %s", title, prefix, l.Version(), l.Path)
	}
	return []string{line("driver", "CUDA ", nvidia.Driver), line("cuBLAS", "", nvidia.BLAS), line("cuDNN", "", nvidia.DNN)}
}
