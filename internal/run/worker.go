package run

import (
	"context"
	"errors"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Serve is the life of every rank of a job but rank 0, which calls LoadShard and Run. It writes and prints
// nothing, and returns nil when the run is over. An error of its own aborts the job.
//
// ctx only bounds the loading. After that an interruption is rank 0's business, which has a run to save.
func Serve(ctx context.Context, cfg *config.Config, t cluster.Transport) error {
	shard, err := LoadShard(ctx, cfg, t, nil)
	if err != nil {
		return err
	}
	return newWorker(cfg, t, shard, true).serve()
}

// worker binds the config's model to one rank's shards.
type worker struct {
	model     trainer.Model
	cfg       config.Config // with this rank's device and threads
	transport cluster.Transport
	data      *Data // of the first partition
	timeout   time.Duration

	measured metrics.Values // at the latest Measure
}

// newWorker takes the config of the whole run. Workers that are not processes share its threads.
func newWorker(cfg *config.Config, t cluster.Transport, shard *Data, processes bool) *worker {
	w := &worker{cfg: *cfg, transport: t, data: shard, timeout: timeout(cfg, processes)}
	w.cfg.Device = deviceOfRank(cfg.Device, t.LocalRank())
	if !processes {
		w.cfg.Threads = max(1, cfg.Threads/t.Size())
	}
	w.model = modelOf(&w.cfg, shard)
	if t.Rank() > 0 && cfg.Freeze == nil {
		w.model.Init = "" // the weights come from rank 0, but frozen ones are not among them
	}
	samples, rows := shard.wholeSamples(), shard.Samples()
	if batch := cfg.Batch.Largest(samples); cfg.Cluster.Mode != config.FaultTolerant && batch < samples {
		rows = min(batch, 2*rows) // a batch that spans two passes may have a row twice
	}
	w.model.MaxSegment = max(2, rows)
	return w
}

func (w *worker) serve() error {
	shard, err := w.open(w.data)
	if err != nil {
		w.transport.Abort(err)
		return err
	}
	return errors.Join(cluster.Serve(w.transport, w.job(shard)), shard.Close())
}

// boundShard is a shard with the Task that it was made from.
type boundShard struct {
	cluster.Shard
	task trainer.Task
}

// open binds the model to data on a device of its own.
func (w *worker) open(data *Data) (boundShard, error) {
	dev, err := openDevice(&w.cfg, silence{})
	if err != nil {
		return boundShard{}, err
	}
	shard, err := w.bind(data, dev)
	if err != nil {
		return shard, errors.Join(err, dev.Close())
	}
	shard.Close = dev.Close
	return shard, nil
}

func (w *worker) bind(data *Data, dev device.Device) (boundShard, error) {
	task, err := w.model.Bind(data.Data, dev)
	if err != nil {
		return boundShard{}, err
	}
	shard := cluster.Shard{Objective: task.Objective(), Measuring: task.Objective()}
	switch task := task.(type) {
	case *trainer.Network:
		shard.MinSegment, shard.Statistics = task.Program.MinSegment(), task.Program.Statistics()
	case *trainer.Linear:
		// The task's own objective would answer a step from the measure before it, and so hide the step's time.
		shard.Objective = task.Forgetful()
	}
	shard.Measure = func(ctx context.Context, weights vec.Vector) (float64, []float64, error) {
		m, err := task.Measure(ctx, weights)
		if w.measured = m.Metrics; errors.Is(err, core.ErrDiverged) {
			err = nil // the loss is NaN, which rank 0 takes for that
		}
		return m.Metrics.Get(metrics.TrainLoss), m.TrainSums, err
	}
	return boundShard{shard, task}, nil
}

func (w *worker) job(first boundShard) cluster.Job {
	c, tolerant := w.cfg.Cluster, w.cfg.Cluster.Mode == config.FaultTolerant
	return cluster.Job{
		Samples: w.data.wholeSamples(), Parameters: first.task.Start().Len, Shard: first.Shard,
		Handshake: w.handshake(), Timeout: w.timeout, Sums: len(metrics.NewFor(w.data.Outputs(), w.data.Scale).Sums),
		GradientNorm:  w.cfg.Kind().Convex || tolerant && w.cfg.Optimizer.Tolerance > 0,
		FaultTolerant: tolerant, Deadline: c.Deadline, Drop: c.Drop, Seed: w.cfg.Seed, ReshuffleEvery: c.ReshuffleEvery,
		Open: func(partition cluster.Partition) (cluster.Shard, error) {
			data, err := w.data.shard.fetch(partition)
			if err != nil {
				return cluster.Shard{}, err
			}
			shard, err := w.open(data)
			return shard.Shard, err
		},
	}
}

// handshake leaves out the keys that may differ from one machine to the next.
func (w *worker) handshake() map[string]string {
	handshake := map[string]string{"the data": w.data.described.Fingerprint, "cluster.mode": w.cfg.Cluster.Mode} // Values may omit it
	for _, s := range w.cfg.Values() {
		if !config.IsLocal(s.Key) && s.Key != "init" && s.Key != "pretrained" && s.Key != "cluster.workers" {
			handshake[s.Key] = s.Value
		}
	}
	return handshake
}
