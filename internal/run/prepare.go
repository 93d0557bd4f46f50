package run

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
)

// modelOf is the config's model for data, which may be one worker's shard.
func modelOf(cfg *config.Config, data *Data) trainer.Model {
	samples := data.wholeSamples()
	m := trainer.Model{
		Seed: cfg.Seed, Augment: cfg.Augmentation(), MaxSegment: cfg.Batch.Largest(samples),
		Loss: model.Loss(cfg.Loss), Intercept: cfg.Intercept, Threads: cfg.Threads, L2: cfg.Penalty(samples), Init: initFile(cfg),
		Smoothing: cfg.LabelSmoothing, ClassWeights: classWeights(cfg.ClassWeight, data), AllMetrics: cfg.Monitors(),
		Evaluated: float64(cfg.EvaluateRows.Of(samples)) / float64(samples), Pretrained: data.start,
	}
	if m.Augment.AlternateFlip && data.Samples() < samples { // a shard cannot tell the epoch from a position
		m.Augment.AlternateFlip, m.Augment.Flip = false, true
	}
	if cfg.Kind().OnDevice {
		m.Network = func() (*nn.Network, error) { return cfg.Network(data.Shape(), data.Outputs()) }
	}
	return m
}

// initFile is the config's init, or the weights in it if it is a run's folder.
func initFile(cfg *config.Config) string {
	if info, err := os.Stat(cfg.Init); err != nil || !info.IsDir() {
		return cfg.Init
	}
	if cfg.Fold > 0 { // any other fold's model has seen this one's validation rows
		return filepath.Join(cfg.Init, rundir.FoldDir(cfg.Fold), rundir.WeightsFile)
	}
	return filepath.Join(cfg.Init, rundir.WeightsFile)
}

// with sets a run up, calls use, and then stops the workers and closes the device.
func (r *run) with(data *Data, use func() error) (err error) {
	if err := checkClasses(r.cfg, data); err != nil {
		return r.stopWorkers(err)
	}
	var binder trainer.Binder = modelOf(r.cfg, data)
	if err := r.startWorkers(data); err != nil {
		return r.stopWorkers(err)
	}
	local := r.cfg
	if t := r.distributed; t != nil {
		binder, local, t.progress = t, &t.own.cfg, func() core.Progress { return r.Optimizer.Progress() }
	}
	dev, err := openDevice(local, r.sink)
	if err != nil {
		return r.stopWorkers(err)
	}
	defer func() { err = errors.Join(r.stopWorkers(err), dev.Close()) }()
	if err := r.prepare(binder, data, dev); err != nil {
		return err
	}
	return use()
}

// prepare builds the trainer. It finds every fault that is not the folder's.
func (r *run) prepare(binder trainer.Binder, data *Data, dev device.Device) (err error) {
	r.dev, r.device, r.manifest = dev, dev.Name(), data.manifest()
	r.Trainer, err = trainer.New(binder, data.Data, dev, r.cfg.SettingsFor)
	if errors.As(err, new(trainer.SettingsError)) {
		// The config has checked each value, which leaves how the batch fits the data.
		return r.cfg.Errorf("batch.size", "%w", err)
	}
	if err == nil {
		err = r.slowBackbone(data)
	}
	if err != nil {
		return withMemoryAdvice(err, r.cfg)
	}
	r.steps = r.Optimizer.Progress().PlannedSteps
	r.selection.monitor = metrics.Key(r.cfg.Monitor)
	if r.cfg.Average != (config.Amount{}) {
		r.average = r.Task.Objective().Space().New(r.Task.Start().Len)
	}
	r.noteIdleOptions(data.wholeSamples())
	r.warnOfSmallShards(data.wholeSamples())
	if r.weights, err = r.weightsFile(r.Task.Start()); err != nil {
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
