package dataset

import (
	"math"
	"math/bits"
	"runtime"
	"sync/atomic"

	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/noise"
)

// Digest is a sum of the rows' hashes, in which row i counts as row i·shards + shard of a whole: the digests of
// all shards add up to the whole's. A cryptographic hash would take as long as several epochs. Stored runs hold
// it, so it must never change.
func (s *Samples) Digest(shard, shards int) uint64 {
	const odd = 0x9e3779b97f4a7c15
	var total atomic.Uint64
	width := len(s.Numbers) / max(s.Len(), 1)
	machine.Share(runtime.GOMAXPROCS(0), s.Len(), func(_, lo, hi int) {
		var sum uint64
		var buffer SparseRow
		for row := lo; row < hi; row++ {
			var hash uint64
			if width == 0 {
				hash = uint64(s.Labels[row])
			}
			for _, number := range s.Numbers[row*width:][:width] {
				hash = noise.Key(hash, math.Float64bits(number))
			}
			if s.Weights != nil {
				hash = noise.Key(hash, math.Float64bits(s.Weights[row]))
			}
			indices, values := buffer.read(s, row)
			for i, index := range indices {
				hash = bits.RotateLeft64(hash*odd, 29) ^ (math.Float64bits(values[i]) + uint64(index)*odd)
			}
			sum += noise.Key(noise.Key(0, hash), uint64(row*shards+shard))
		}
		total.Add(sum)
	})
	return total.Load()
}
