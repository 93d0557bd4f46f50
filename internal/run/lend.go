package run

import (
	"errors"

	"github.com/nntrain/nntrain/internal/config"
)

// WithTask lends use the config's Task, outside any run, and names its device. Its objective takes segments of up
// to maxSegment samples. A lack of memory is reported by the first Wait on the objective's Space.
func WithTask(cfg *config.Config, data *Data, maxSegment int, use func(task Task, device string) error) (err error) {
	dev, err := openDevice(cfg, silence{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	whole := *cfg
	whole.Batch = config.Batch{Size: config.Amount{Count: maxSegment}}
	task, err := newTask(&whole, data, dev)
	if err != nil {
		return err
	}
	return use(task, dev.Name())
}
