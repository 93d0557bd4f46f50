package train

import (
	"errors"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/optim/vec"
)

// Device is a processor for a [Model] or a [Graph]. The zero value is the CPU, with GOMAXPROCS threads; package cuda has GPUs.
type Device struct {
	// Open starts the processor. It must come from a Device of this module; nil is the CPU.
	Open func() (vec.Space, error)
}

// with opens the device for the length of one call.
func (d Device) with(use func(device.Device) error) (err error) {
	var dev device.Device
	if d.Open == nil {
		dev = cpu.New(0)
	} else if dev, err = device.From(d.Open()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	return use(dev)
}
