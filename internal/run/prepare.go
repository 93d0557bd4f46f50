package run

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim"
)

const cropPadding = 4 // pixels; the usual choice for CIFAR

// prepare builds the task and the optimizer. It finds every fault that is not the folder's.
func (r *run) prepare(dev device.Device, data *Data) (err error) {
	r.device, r.manifest = dev.Name(), data.manifest()
	if r.task, err = r.newTask(data, dev); err != nil {
		return err
	}
	objective := r.task.Objective()
	r.optimizer, err = optim.NewStepper(objective, r.task.Start(), r.cfg.SettingsFor(objective.Samples(), r.task.Start().Len))
	if deviceErr := objective.Space().Wait(); deviceErr != nil {
		return withMemoryAdvice(deviceErr, r.cfg)
	}
	if err != nil {
		// The config has checked each value, which leaves how the batch fits the data.
		return r.cfg.Errorf("batch.size", "%w", err)
	}
	r.steps = r.optimizer.Progress().PlannedSteps
	r.noteIdleOptions(objective.Samples())
	r.warnOfSmallShards(objective.Samples())
	if r.weights, err = r.weightsFile(r.task.Start()); err != nil {
		return err
	}
	if r.cfg.Init != "" {
		r.manifest.InitFingerprint = fmt.Sprintf("%x", sha256.Sum256(r.weights))
	}
	if want := r.options.InitFingerprint; want != "" && want != r.manifest.InitFingerprint {
		return input.Errorf(r.cfg.Init, "", "the file has changed since the grid began")
	}
	return nil
}

// noteIdleOptions tells of those that a batch of this size leaves nothing to do.
func (r *run) noteIdleOptions(samples int) {
	b := r.cfg.Batch
	size := min(b.Size.Of(samples), samples)
	if r.cfg.Optimizer.VarianceReduction && size == samples {
		r.sink.Note("optimizer.variance_reduction is not used: the batch is the whole training set, so it has no variance")
	}
	if b.GrowTo != (config.Amount{}) && b.Largest(samples) == size {
		r.sink.Note(fmt.Sprintf("batch.grow_to is not used: the batch has %d samples from the start", size))
	}
}

// newTask picks the Task that the config describes. It does not wait for the device, so that a lack of memory
// is reported once, for the task and the optimizer together.
func newTask(cfg *config.Config, data *Data, dev device.Device) (Task, error) {
	if cfg.Kind().Sparse {
		return newRegression(cfg, data, cfg.Init)
	}
	options := program.Options{MaxSegment: cfg.Batch.Largest(data.wholeSamples())}
	if cfg.Data.Augment {
		options.Augment = device.Augment{Crop: cropPadding, Flip: true, Seed: cfg.Seed}
	}
	n, err := newNetwork(cfg, data, dev, options)
	if err != nil {
		return nil, err
	}
	if cfg.Init != "" {
		err = n.load(cfg.Init)
	}
	return n, err
}

func withMemoryAdvice(err error, cfg *config.Config) error {
	if _, ok := errors.AsType[*linalg.OutOfMemoryError](err); !ok {
		return err
	}
	if cfg.Optimizer.Memory > 0 {
		return fmt.Errorf("%w; lower optimizer.memory (each of its %d pairs takes twice the model's size) "+
			"or batch.size, or take a smaller model", err, cfg.Optimizer.Memory)
	}
	return fmt.Errorf("%w; lower batch.size, or take a smaller model", err)
}
