package run

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/input"
)

// share marks a Data whose training set is one worker's shard. Only worker 0 has the other sets.
// Its fingerprint is that of the whole.
type share struct {
	samples int                               // of the whole training set
	fetch   func(cluster.Deal) (*Data, error) // the worker's shard in another deal
}

// wholeSamples counts the training rows of all shards.
func (d *Data) wholeSamples() int {
	if d.share != nil {
		return d.share.samples
	}
	return d.Samples()
}

func firstDeal(cfg *config.Config, samples, workers int) (cluster.Deal, error) {
	if workers > samples {
		return cluster.Deal{}, cfg.Errorf("cluster.workers", "there are %d workers and only %d training rows", workers, samples)
	}
	return cluster.Deal{Samples: samples, Workers: workers, Seed: cfg.Seed}, nil
}

// cut returns a worker's shard of d, which it refers to for later deals.
func (d *Data) cut(deal cluster.Deal, worker int) *Data {
	shard := *d
	shard.share = &share{deal.Samples, func(next cluster.Deal) (*Data, error) { return d.cut(next, worker), nil }}
	rows := deal.Rows(worker)
	if d.Sparse != nil {
		sparse := *d.Sparse
		if sparse.Train, shard.Sparse = d.Sparse.Train.Select(narrow(rows)), &sparse; worker > 0 {
			sparse.Test, sparse.Validation = nil, nil
		}
	} else if shard.Train = subset(d.Train, rows); worker > 0 {
		shard.Test, shard.Validation = nil, nil
	}
	return &shard
}

func narrow(rows []int) []int32 {
	narrowed := make([]int32, len(rows))
	for i, row := range rows {
		narrowed[i] = int32(row)
	}
	return narrowed
}

// LoadShard is LoadData for one rank of a job, whose other ranks call it too, or Serve. It keeps only that
// rank's rows. An error aborts the job.
func LoadShard(ctx context.Context, cfg *config.Config, t cluster.Transport, progress io.Writer) (d *Data, err error) {
	switch {
	case t.Size() == 1:
		d, err = LoadData(ctx, cfg, progress)
	case load.IsSparse(cfg.Data.Name) && cfg.Model == config.Logistic &&
		cfg.Data.Validation == config.Amount{} && cfg.Data.Holdout == config.Amount{}:
		d, err = readShard(ctx, cfg, t, progress)
	default:
		d, err = loadAndCut(ctx, cfg, t.Rank(), cluster.Deal{Workers: t.Size()}, progress)
	}
	if err != nil {
		t.Abort(err)
	}
	return d, err
}

// loadAndCut holds the whole set for a moment: images come in one piece, and a validation split needs all labels.
func loadAndCut(ctx context.Context, cfg *config.Config, worker int, which cluster.Deal, progress io.Writer) (*Data, error) {
	whole, err := LoadData(ctx, cfg, progress)
	if err != nil {
		return nil, err
	}
	deal, err := firstDeal(cfg, whole.Samples(), which.Workers)
	if err != nil {
		return nil, err
	}
	deal.Number = which.Number
	shard, fingerprint := whole.cut(deal, worker), whole.fingerprint
	if s := shard.Sparse; s != nil {
		if s.Train = detach(s.Train); s.Validation != nil {
			s.Validation = detach(s.Validation)
		}
	}
	shard.share.fetch = func(next cluster.Deal) (*Data, error) {
		again, err := loadAndCut(context.WithoutCancel(ctx), cfg, worker, next, nil)
		if err == nil && again.fingerprint != fingerprint {
			return nil, input.Errorf("", "", "the data has changed during the run")
		}
		return again, err
	}
	return shard, nil
}

// detach copies a selection of rows, so that the set that it came from can be freed.
func detach(set *data.Sparse) *data.Sparse {
	const block = 1 << 20 // non-zeros
	copied := &data.Sparse{Width: set.Width, Labels: set.Labels, Classes: set.Classes}
	var indices, ends []int32
	var values []float64
	for row := range set.Len() {
		i, v := set.Row(row)
		indices, values = append(indices, i...), append(values, v...)
		if ends = append(ends, int32(len(indices))); len(indices) >= block || row == set.Len()-1 {
			copied.Append(slices.Clone(indices), slices.Clone(values), ends)
			indices, values, ends = indices[:0], values[:0], nil
		}
	}
	return copied
}

// shardReader parses one rank's rows of files in the LIBSVM format, and passes over the others.
type shardReader struct {
	cfg       *config.Config
	transport cluster.Transport

	trainPath, testPath string
	layout              svmlight.Layout
}

func readShard(ctx context.Context, cfg *config.Config, t cluster.Transport, progress io.Writer) (_ *Data, err error) {
	r := &shardReader{cfg: cfg, transport: t}
	if r.trainPath, r.testPath, err = sparseRequest(cfg, progress).Files(ctx); err != nil {
		return nil, err
	}
	train, test, err := r.read(ctx, cluster.Deal{Workers: t.Size()})
	if err != nil {
		return nil, err
	}
	deal, err := firstDeal(cfg, train.Summary.Rows, t.Size())
	if err != nil {
		return nil, err
	}
	r.layout, err = cluster.Agree(t, timeout(cfg, true), train.Summary, func(all []svmlight.Summary) (svmlight.Layout, error) {
		return agreeOnLayout(all, test.Summary)
	})
	if err != nil {
		return nil, err
	}
	d, err := r.assemble(ctx, deal, train, test)
	if err != nil {
		return nil, err
	}
	d.fingerprint, err = cluster.Agree(t, timeout(cfg, true), digestShard(d.Sparse.Train, t.Rank(), t.Size()),
		func(digests []uint64) (string, error) {
			var sum uint64
			for _, digest := range digests {
				sum += digest
			}
			return sparseFingerprint(d.Sparse.SparseSets, deal.Samples, sum), nil
		})
	return d, err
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

func (r *shardReader) read(ctx context.Context, deal cluster.Deal) (train, test *svmlight.Part, err error) {
	rank, d := r.transport.Rank(), r.cfg.Data
	keep := func(row int) bool { return deal.Holder(row) == rank }
	train, err = svmlight.Read(ctx, r.trainPath, svmlight.Options{Limit: d.Limit, Keep: keep, Threads: r.cfg.Threads})
	if err != nil || !r.hasTest() {
		return train, &svmlight.Part{}, err
	}
	test, err = svmlight.Read(ctx, r.testPath, svmlight.Options{Limit: d.TestLimit, Threads: r.cfg.Threads})
	return train, test, err
}

func (r *shardReader) assemble(ctx context.Context, deal cluster.Deal, train, test *svmlight.Part) (_ *Data, err error) {
	if train.Summary.Rows != deal.Samples {
		return nil, input.Wrap(r.trainPath, fmt.Errorf("it had %d rows when the run began, and now has %d", deal.Samples, train.Summary.Rows))
	}
	sets := load.SparseSets{Base: r.layout.Base}
	if sets.Train, err = train.Set(r.layout); err == nil && r.hasTest() {
		sets.Test, err = test.Set(r.layout)
	}
	fetch := func(next cluster.Deal) (*Data, error) {
		train, test, err := r.read(context.WithoutCancel(ctx), next)
		if err != nil {
			return nil, err
		}
		return r.assemble(ctx, next, train, test)
	}
	return &Data{Sparse: &SparseData{SparseSets: sets}, share: &share{deal.Samples, fetch}}, err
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
