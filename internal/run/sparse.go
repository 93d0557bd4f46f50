package run

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math"
	"math/bits"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// SparseData is the samples of a run, if they are sparse rows.
type SparseData struct {
	load.SparseSets
	Validation *data.Sparse // may be nil
}

// Samples is the number of training rows.
func (d *Data) Samples() int {
	if d.Sparse != nil {
		return d.Sparse.Train.Len()
	}
	return d.Train.Len()
}

// NewSparseData wraps sets that are already in memory.
func NewSparseData(sets load.SparseSets) *Data {
	return &Data{Sparse: &SparseData{SparseSets: sets}, fingerprint: sparseFingerprint(sets, sets.Train.Len(), digestShard(sets.Train, 0, 1))}
}

// sparseFingerprint is given the rows and the digest of the whole training set, of which sets may have a shard.
func sparseFingerprint(sets load.SparseSets, rows int, digest uint64) string {
	hash := sha256.New()
	add := func(set *data.Sparse, rows int, digest uint64) {
		fmt.Fprintf(hash, "%d %d %d %q %x\n", rows, set.Width, sets.Base, set.Classes, digest)
	}
	if add(sets.Train, rows, digest); sets.Test != nil {
		add(sets.Test, sets.Test.Len(), digestShard(sets.Test, 0, 1))
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// digestShard is a sum of the rows' hashes, which threads and workers can share out. A cryptographic hash of the
// rows would take as long as several epochs.
func digestShard(set *data.Sparse, worker, workers int) uint64 {
	const odd = 0x9e3779b97f4a7c15
	var (
		total   atomic.Uint64
		running sync.WaitGroup
	)
	threads := runtime.GOMAXPROCS(0)
	for t := range threads {
		running.Go(func() {
			var sum uint64
			for row := t * set.Len() / threads; row < (t+1)*set.Len()/threads; row++ {
				indices, values := set.Row(row)
				hash := uint64(set.Labels[row])
				for i, index := range indices {
					hash = bits.RotateLeft64(hash*odd, 29) ^ (math.Float64bits(values[i]) + uint64(index)*odd)
				}
				sum += noise.Key(noise.Key(0, hash), uint64(row*workers+worker))
			}
			total.Add(sum)
		})
	}
	running.Wait()
	return total.Load()
}

func sparseRequest(cfg *config.Config, progress io.Writer) load.SparseRequest {
	d := cfg.Data
	return load.SparseRequest{
		Request: load.Request{Name: d.Name, Dir: d.Dir, Limit: d.Limit, TestLimit: d.TestLimit, Mirror: d.Mirror, Progress: progress},
		Train:   d.Train, Test: d.Test, Threads: cfg.Threads,
	}
}

// loadSparse reads the config's files in a trained model's layout, or in their own if that is nil.
func loadSparse(ctx context.Context, cfg *config.Config, layout *svmlight.Layout, progress io.Writer) (*Data, error) {
	request := sparseRequest(cfg, progress)
	request.Layout = layout
	sets, err := load.LoadSparse(ctx, request)
	if err != nil {
		return nil, err
	}
	d := NewSparseData(sets)
	return d, d.divide(cfg, progress)
}

// split moves count rows from the training set to the validation set.
func (d *SparseData) split(count int) {
	kept, held := splitRows(d.Train.Labels, count)
	d.Train, d.Validation = d.Train.Select(narrow(kept)), d.Train.Select(narrow(held))
}

func (d *SparseData) manifest(fingerprint string) rundir.Manifest {
	return rundir.Manifest{
		Channels: d.Train.Width, Height: 1, Width: 1,
		Classes: d.Train.Classes, IndexBase: &d.Base, Fingerprint: fingerprint,
	}
}
