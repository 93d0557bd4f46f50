//go:build nvidia

package run

import (
	"errors"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/cuda"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
)

const gpuBuild = true

// openGPU opens "cuda:N", or the first GPU for "cuda" and "auto".
func openGPU(cfg *config.Config, sink Sink) (device.Device, error) {
	name := cfg.Device
	if name == "cuda" || name == "auto" {
		name = "cuda:0"
	}
	number, prefixed := strings.CutPrefix(name, "cuda:")
	ordinal, err := strconv.Atoi(number)
	if !prefixed || err != nil {
		return nil, errors.New("the devices are auto, cpu, cuda and cuda:N")
	}
	precision := cfg.ChosenPrecision()
	options := cuda.Options{TF32: precision == config.TF32, BFloat16: precision == config.BFloat16, NoCuDNN: !cfg.CuDNN, NoGraphs: !cfg.Graphs}
	if _, silent := sink.(silence); !silent { // or else they go to standard error: a fallback is never hidden
		options.Notes = noteWriter{sink}
	}
	return device.From(cuda.Device(ordinal, options).Open())
}

// noteWriter makes a note of each line.
type noteWriter struct{ sink Sink }

func (w noteWriter) Write(line []byte) (int, error) {
	w.sink.Note(strings.TrimSpace(string(line)))
	return len(line), nil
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
