package dataset

import (
	"cmp"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// splitSeed is not a run's seed, so that all runs on the same data are judged on the same rows.
const splitSeed = 0x76616c6964

// Split holds out count rows at random, from each class in proportion to its size. Both parts are in order.
func (s *Samples) Split(count int) (kept, held []int32) {
	labels := s.Labels
	if s.Numbers != nil {
		labels = make([]int32, s.Len())
	}
	rows, sizes := make([]int32, len(labels)), map[int32]int{}
	for i, label := range labels {
		rows[i] = int32(i)
		sizes[label]++
	}
	slices.SortFunc(rows, func(a, b int32) int {
		return cmp.Compare(noise.Key(splitSeed, uint64(a)), noise.Key(splitSeed, uint64(b)))
	})
	// Each class is spread evenly over [0, 1], so any prefix of the merged order is stratified.
	position, taken := make([]float64, len(labels)), map[int32]int{}
	for _, row := range rows {
		label := labels[row]
		position[row] = (float64(taken[label]) + 0.5) / float64(sizes[label])
		taken[label]++
	}
	slices.SortStableFunc(rows, func(a, b int32) int { return cmp.Compare(position[a], position[b]) })
	kept, held = rows[count:], rows[:count]
	slices.Sort(kept)
	slices.Sort(held)
	return kept, held
}

// selector is all the Inputs that this package makes.
type selector interface{ selectRows(rows []int32) Inputs }

// Shard returns the given rows, in that order. It may share their values with s, which this package has made.
func (s *Set) Shard(rows []int) *Set {
	narrow := make([]int32, len(rows))
	for i, row := range rows {
		narrow[i] = int32(row)
	}
	t := s.Targets
	return &Set{
		Inputs:  s.Inputs.(selector).selectRows(narrow),
		Targets: Targets{pick(t.Classes, narrow, 1), pick(t.Values, narrow, len(t.Values)/s.Len()), pick(t.Weights, narrow, 1)},
	}
}

// Detach returns a set that shares no memory with rows outside it, so that those can be freed. s may be nil.
func (s *Set) Detach() *Set {
	if s == nil {
		return nil
	}
	detach := func(set *data.Sparse) *data.Sparse {
		own := collect(set.Len(), set.Width, set.Row)
		own.Classes, own.Labels, own.Targets = set.Classes, set.Labels, set.Targets
		return own
	}
	switch in := s.Inputs.(type) {
	case sparseInputs:
		return &Set{sparseInputs{detach(in.Sparse)}, s.Targets}
	case *encoded:
		if sparse, ok := in.Features.(sparseFeatures); ok {
			return &Set{in.on(sparseFeatures{detach(sparse.Sparse)}), s.Targets}
		}
	}
	return s
}
