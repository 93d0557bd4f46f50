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
	rows, sizes := shuffled(len(labels)), map[int32]int{}
	for _, label := range labels {
		sizes[label]++
	}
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

// Fold holds out part i, from 0, of k parts that share each class as evenly as they can. Both results are in order.
func (s *Samples) Fold(i, k int) (kept, held []int32) {
	rows := shuffled(s.Len())
	if s.Numbers == nil {
		slices.SortStableFunc(rows, func(a, b int32) int { return cmp.Compare(s.Labels[a], s.Labels[b]) })
	}
	for at, row := range rows {
		if at%k == i {
			held = append(held, row)
		} else {
			kept = append(kept, row)
		}
	}
	slices.Sort(kept)
	slices.Sort(held)
	return kept, held
}

// shuffled lists n rows, in an order that is random but always the same.
func shuffled(n int) []int32 {
	rows := make([]int32, n)
	for i := range rows {
		rows[i] = int32(i)
	}
	slices.SortFunc(rows, func(a, b int32) int {
		return cmp.Compare(noise.Key(splitSeed, uint64(a)), noise.Key(splitSeed, uint64(b)))
	})
	return rows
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
		if sparse, ok := in.raw.Features.(sparseFeatures); ok {
			own := &Samples{Shape: in.raw.Shape, Features: sparseFeatures{detach(sparse.Sparse)}}
			return &Set{&encoded{raw: own, preprocessor: in.preprocessor}, s.Targets}
		}
	}
	return s
}
