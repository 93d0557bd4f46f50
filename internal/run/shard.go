package run

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// shard marks a Data whose training set is one worker's. Only worker 0 has the other sets.
// Its manifest is that of the whole.
type shard struct {
	samples int                                    // of the whole training set
	fetch   func(cluster.Partition) (*Data, error) // the worker's shard in another partition

	classSizes []int // of the whole; nil where no rank has read it
}

// wholeSamples counts the training rows of all shards.
func (d *Data) wholeSamples() int {
	if d.shard != nil {
		return d.shard.samples
	}
	return d.Samples()
}

func firstPartition(cfg *config.Config, samples, workers int) (cluster.Partition, error) {
	if workers > samples {
		return cluster.Partition{}, cfg.Errorf("cluster.workers", "there are %d workers and only %d training rows", workers, samples)
	}
	return cluster.Partition{Samples: samples, Workers: workers, Seed: cfg.Seed}, nil
}

// cut returns a worker's shard of d, which it refers to for later partitions.
func (d *Data) cut(partition cluster.Partition, worker int) *Data {
	part := *d
	part.shard = &shard{partition.Samples, func(next cluster.Partition) (*Data, error) { return d.cut(next, worker), nil }, d.classSizes()}
	if part.Train = d.Train.Shard(partition.Rows(worker)); worker > 0 {
		part.Test, part.Validation = nil, nil
	}
	return &part
}

// LoadShard is LoadData for one rank of a job, whose other ranks call it too, or Serve. It keeps only that
// rank's rows. An error aborts the job.
func LoadShard(ctx context.Context, cfg *config.Config, t cluster.Transport, progress io.Writer) (d *Data, err error) {
	switch {
	case t.Size() == 1:
		d, err = LoadData(ctx, cfg, progress)
	case load.IsSparse(cfg.Data.Name) && cfg.Kind().Sparse && !cfg.Standardizes() && cfg.Task == config.Classification &&
		cfg.Data.Validation == config.Amount{} && cfg.Data.Holdout == config.Amount{} && cfg.ClassWeight.IsZero() && cfg.Folds == 0:
		d, err = readShard(ctx, cfg, t, progress)
	default:
		d, err = loadAndCut(ctx, cfg, t.Rank(), cluster.Partition{Workers: t.Size()}, progress)
	}
	if err != nil {
		t.Abort(err)
	}
	return d, err
}

// loadAndCut holds the whole set for a moment: images come in one piece, and a split or a mean needs all rows.
func loadAndCut(ctx context.Context, cfg *config.Config, worker int, which cluster.Partition, progress io.Writer) (*Data, error) {
	whole, err := LoadData(ctx, cfg, progress)
	if err != nil {
		return nil, err
	}
	partition, err := firstPartition(cfg, whole.Samples(), which.Workers)
	if err != nil {
		return nil, err
	}
	partition.Number = which.Number
	part := whole.cut(partition, worker)
	part.Train, part.Validation = part.Train.Detach(), part.Validation.Detach()
	part.shard.fetch = func(next cluster.Partition) (*Data, error) {
		again, err := loadAndCut(context.WithoutCancel(ctx), cfg, worker, next, nil)
		if err == nil && again.described.Fingerprint != part.described.Fingerprint {
			return nil, input.Errorf("", "", "the data has changed during the run")
		}
		return again, err
	}
	return part, nil
}

// shardReader parses one rank's rows of files in the LIBSVM format, and passes over the others.
type shardReader struct {
	cfg       *config.Config
	transport cluster.Transport

	trainPath, testPath string
	layout              svmlight.Layout
	whole               rundir.Manifest
}

func readShard(ctx context.Context, cfg *config.Config, t cluster.Transport, progress io.Writer) (_ *Data, err error) {
	l, r := loader{cfg: cfg, progress: progress}, &shardReader{cfg: cfg, transport: t}
	if r.trainPath, r.testPath, err = l.sparseRequest().Files(ctx); err != nil {
		return nil, err
	}
	train, test, err := r.read(ctx, cluster.Partition{Workers: t.Size()})
	if err != nil {
		return nil, err
	}
	partition, err := firstPartition(cfg, train.Summary.Rows, t.Size())
	if err != nil {
		return nil, err
	}
	r.layout, err = cluster.Agree(t, timeout(cfg, true), train.Summary, func(all []svmlight.Summary) (svmlight.Layout, error) {
		return agreeOnLayout(all, test.Summary)
	})
	if err != nil {
		return nil, err
	}
	raw, err := r.assemble(partition, train, test)
	if err != nil {
		return nil, err
	}
	type findings struct {
		Digest      uint64
		Constants   []dataset.Encoder
		Fingerprint string
	}
	own := findings{Digest: raw.train.Digest(t.Rank(), t.Size()), Constants: dataset.Fit(raw.train, dataset.FitOptions{Linear: true}).Encoders}
	whole, err := cluster.Agree(t, timeout(cfg, true), own, func(all []findings) (findings, error) {
		sum := all[0]
		for _, other := range all[1:] {
			sum.Digest += other.Digest
			sum.Constants = slices.DeleteFunc(sum.Constants, func(e dataset.Encoder) bool {
				return !slices.ContainsFunc(other.Constants, func(o dataset.Encoder) bool { return o.Column == e.Column && o.Value == e.Value })
			})
		}
		sum.Fingerprint = raw.tableFingerprint(partition.Samples, sum.Digest)
		return sum, nil
	})
	if err != nil {
		return nil, err
	}
	raw.Fingerprint = whole.Fingerprint
	l.adopt(raw, dataset.Preprocessor{Encoders: whole.Constants})
	r.whole = raw.Manifest
	return r.encode(ctx, raw, partition.Samples), nil
}

func agreeOnLayout(shards []svmlight.Summary, test svmlight.Summary) (svmlight.Layout, error) {
	whole := shards[0]
	for rank, shard := range shards {
		if shard.Rows != whole.Rows {
			return svmlight.Layout{}, input.Errorf(whole.Path, "", "rank 0 finds %d rows, and rank %d finds %d", whole.Rows, rank, shard.Rows)
		}
		whole = whole.Merge(shard)
	}
	return svmlight.Agree(whole, test)
}

func (r *shardReader) hasTest() bool { return r.testPath != "" && r.transport.Rank() == 0 }

func (r *shardReader) read(ctx context.Context, partition cluster.Partition) (train, test *svmlight.Part, err error) {
	rank, d := r.transport.Rank(), r.cfg.Data
	keep := func(row int) bool { return partition.Holder(row) == rank }
	train, err = svmlight.Read(ctx, r.trainPath, svmlight.Options{Limit: d.Limit, Keep: keep, Threads: r.cfg.Threads})
	if err != nil || !r.hasTest() {
		return train, &svmlight.Part{}, err
	}
	test, err = svmlight.Read(ctx, r.testPath, svmlight.Options{Limit: d.TestLimit, Threads: r.cfg.Threads})
	return train, test, err
}

func (r *shardReader) assemble(partition cluster.Partition, train, test *svmlight.Part) (_ *rawData, err error) {
	if train.Summary.Rows != partition.Samples {
		return nil, input.Wrap(r.trainPath, fmt.Errorf("it had %d rows when the run began, and now has %d", partition.Samples, train.Summary.Rows))
	}
	sets := load.SparseSets{Base: r.layout.Base}
	if sets.Train, err = train.Set(r.layout); err == nil && r.hasTest() {
		sets.Test, err = test.Set(r.layout)
	}
	if err != nil {
		return nil, err
	}
	return fromSparse(sets), nil
}

func (r *shardReader) encode(ctx context.Context, raw *rawData, samples int) *Data {
	raw.Manifest = r.whole
	d := raw.encode(dataset.Preprocessor.Sparse)
	d.shard = &shard{samples: samples, fetch: func(next cluster.Partition) (*Data, error) {
		train, test, err := r.read(context.WithoutCancel(ctx), next)
		if err != nil {
			return nil, err
		}
		raw, err := r.assemble(next, train, test)
		if err != nil {
			return nil, err
		}
		return r.encode(ctx, raw, samples), nil
	}}
	return d
}

// timeout is the longest wait for another worker. Goroutines cannot die alone, but their process can be suspended.
func timeout(cfg *config.Config, processes bool) time.Duration {
	switch {
	case cfg.Cluster.Timeout > 0:
		return cfg.Cluster.Timeout
	case processes:
		return time.Minute
	default:
		return 24 * time.Hour
	}
}
