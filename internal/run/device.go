package run

import (
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/input"
)

// OpenDevice opens "cpu", "cuda" or "cuda:N". For "auto" it takes a GPU if there is one that this build can use.
// With threads 0, the CPU uses all its cores.
func OpenDevice(name string, threads int) (device.Device, error) {
	return OpenHardware(config.UsualHardware(name, threads))
}

// OpenHardware is OpenDevice with other settings.
func OpenHardware(hardware config.Hardware) (device.Device, error) {
	return openDevice(&config.Config{Hardware: hardware}, silence{})
}

// openDevice opens the config's device. If a GPU build falls back to the CPU, it tells sink why.
func openDevice(cfg *config.Config, sink Sink) (device.Device, error) {
	if kind := cfg.Kind(); !kind.OnDevice {
		if cfg.Device != "cpu" && cfg.Device != "auto" {
			sink.Note("device is not used: " + kind.Title + " runs on the CPU")
		}
		return cpu.New(cfg.Threads), nil
	}
	if cfg.Device == "cpu" || cfg.Device == "auto" && !gpuBuild {
		return cpu.New(cfg.Threads), nil
	}
	dev, err := openGPU(cfg, sink)
	switch {
	case err == nil:
		return dev, nil
	case cfg.Device == "auto":
		sink.Note("using the CPU: " + err.Error())
		return cpu.New(cfg.Threads), nil
	default:
		return nil, input.Errorf("", "device", "%s is not available: %w", cfg.Device, err)
	}
}

// openForTrained prefers the device that a run was trained on, but its weights serve on any.
func openForTrained(cfg *config.Config) (device.Device, error) {
	if dev, err := openDevice(cfg, silence{}); err == nil {
		return dev, nil
	}
	return OpenDevice("auto", cfg.Threads)
}
