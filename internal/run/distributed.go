package run

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// distributed is the Task of a run with workers, as rank 0 sees it.
type distributed struct {
	own        *worker
	goroutines sync.WaitGroup // the other workers, if they are in this process

	local    trainer.Task // on rank 0's first shard
	leader   cluster.Leader
	tolerant *cluster.Tolerant // nil in sync mode
	start    vec.Vector
	progress func() core.Progress
}

// startWorkers finds the run's workers, if it has any: the ranks of its transport, or else goroutines.
func (r *run) startWorkers(data *Data) error {
	t, cfg := r.options.Transport, r.cfg
	if t != nil && t.Size() > 1 {
		if given := cfg.Cluster.Workers; given > 0 && given != t.Size() {
			r.sink.Note(fmt.Sprintf("cluster.workers is not used: the %d ranks are the workers", t.Size()))
		}
		if data.shard == nil {
			return errors.New("a run on several ranks needs the data of LoadShard")
		}
		recorded := *cfg // so that the run's config repeats it in one process
		recorded.Cluster.Workers, r.cfg = t.Size(), &recorded
		r.distributed = &distributed{own: newWorker(r.cfg, t, data, true)}
		return nil
	}

	workers := max(1, cfg.Cluster.Workers)
	if workers == 1 && cfg.Cluster.Mode != config.FaultTolerant {
		return nil
	}
	partition, err := firstPartition(cfg, data.Samples(), workers)
	if err != nil {
		return err
	}
	transports := cluster.NewGoroutines(workers)
	r.distributed = &distributed{own: newWorker(cfg, transports[0], data.cut(partition, 0), false)}
	for rank := 1; rank < workers; rank++ {
		// A failure reaches rank 0 through the transport.
		r.distributed.goroutines.Go(func() { _ = newWorker(cfg, transports[rank], data.cut(partition, rank), false).serve() })
	}
	return nil
}

func (r *run) workers() int {
	if r.distributed == nil {
		return 0
	}
	return r.distributed.own.transport.Size()
}

// stopWorkers ends the workers of a run that ends with err.
func (r *run) stopWorkers(err error) error {
	t := r.distributed
	if t == nil {
		if err != nil && r.options.Transport != nil {
			r.options.Transport.Abort(err)
		}
		return err
	}
	defer t.goroutines.Wait()
	if err == nil {
		err = t.leader.Stop()
	}
	if err != nil {
		t.own.transport.Abort(err)
	}
	if t.tolerant != nil {
		err = errors.Join(err, t.tolerant.Close())
	}
	return err
}

// Bind implements Binder. The workers have their data already.
func (t *distributed) Bind(_ trainer.Data, dev device.Device) (trainer.Task, error) {
	kind := t.own.cfg.Kind()
	shard, err := t.own.bind(t.own.data, dev)
	if err != nil {
		return nil, err
	}
	if t.leader, err = cluster.Lead(t.own.transport, t.own.job(shard)); err != nil {
		return nil, err
	}
	if t.tolerant, _ = t.leader.(*cluster.Tolerant); t.own.cfg.NeedsLayers() {
		t.leader = cluster.Layered(t.leader)
	}
	t.local = shard.task
	if t.start, err = t.leader.Spread(t.local.Start()); err != nil {
		return nil, err
	}
	if kind.Sparse {
		return snapshotting{t, t.leader.Space().New(t.start.Len)}, nil
	}
	return t, nil
}

func (t *distributed) Objective() core.Objective { return t.leader }

func (t *distributed) Start() vec.Vector { return t.start }

func (t *distributed) State() []core.NamedVector { return t.local.State() }

func (t *distributed) Tensors(w vec.Vector) ([]weights.Tensor, error) {
	local, err := t.leader.Collect(w)
	if err != nil {
		return nil, err
	}
	return t.local.Tensors(local)
}

// Measure takes the test and validation metrics from rank 0, which holds those sets whole.
func (t *distributed) Measure(ctx context.Context, w vec.Vector) (trainer.Measurement, error) {
	p := t.progress()
	all, err := t.leader.Measure(ctx, w, p.Steps, p.Stopped != "")
	if err != nil {
		return trainer.Measurement{}, err
	}
	if !metrics.Number(all.Loss).Finite() {
		return trainer.Measurement{}, core.ErrDiverged
	}
	values, accumulated := metrics.Values{}, metrics.NewFor(t.own.data.Outputs(), t.own.data.Scale)
	maps.Copy(values, t.own.measured)
	for _, m := range metrics.All { // those of one shard; the ones that are not sums stay out
		delete(values, m.On(metrics.Train))
	}
	copy(accumulated.Sums, all.Sums)
	accumulated.Record(values, metrics.Train, all.Loss)
	if t.own.cfg.Kind().Convex {
		values[metrics.GradNorm] = all.GradientNorm
	}
	if t.tolerant != nil {
		values[metrics.TrainCoverage] = float64(all.Samples) / float64(t.leader.Samples())
	}
	return trainer.Measurement{Metrics: values}, nil
}

// snapshotting is the distributed Task of a snapshotter.
type snapshotting struct {
	*distributed
	snapshot vec.Vector
}

func (t snapshotting) Snapshot(w vec.Vector) vec.Vector {
	t.leader.Space().Combine(t.snapshot, []float64{1}, []vec.Vector{w})
	return t.snapshot
}
