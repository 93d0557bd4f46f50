//go:build nvidia

package run

import (
	"errors"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/cuda"
	"github.com/nntrain/nntrain/internal/device"
)

const gpuBuild = true

// openGPU opens "cuda:N", or the first GPU for "cuda" and "auto".
func openGPU(name string, tf32 bool) (device.Device, error) {
	if name == "cuda" || name == "auto" {
		name = "cuda:0"
	}
	number, prefixed := strings.CutPrefix(name, "cuda:")
	ordinal, err := strconv.Atoi(number)
	if !prefixed || err != nil {
		return nil, errors.New("the devices are auto, cpu, cuda and cuda:N")
	}
	return device.From(cuda.Device(ordinal, cuda.Options{TF32: tf32}).Open())
}

// GPUs is the number of GPUs that this build can use.
func GPUs() int {
	count, _ := cuda.Count() // without a driver there are none
	return count
}

// deviceOfRank gives the ranks of a machine its GPUs in turn, unless the config names a device.
func deviceOfRank(name string, localRank int) string {
	if name != "cuda" && name != "auto" {
		return name
	}
	count, err := cuda.Count()
	if err != nil || localRank%count == 0 {
		return name
	}
	return "cuda:" + strconv.Itoa(localRank%count)
}
