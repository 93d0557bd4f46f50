package trainer

import (
	"math/rand/v2"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
)

// Weigh returns set, which may be nil, with the model's class weights multiplied into those of its rows.
func (m Model) Weigh(set *dataset.Set) *dataset.Set {
	if set == nil || m.ClassWeights == nil {
		return set
	}
	weighed := *set
	weighed.Targets.Weights = make([]float32, set.Len())
	for row, class := range set.Targets.Classes {
		if weighed.Targets.Weights[row] = float32(m.ClassWeights[class]); set.Targets.Weights != nil {
			weighed.Targets.Weights[row] *= set.Targets.Weights[row]
		}
	}
	return &weighed
}

// Sample returns so many random rows of set, but at least one. They are the same in every run.
func Sample(set *dataset.Set, count int) *dataset.Set {
	if count >= set.Len() {
		return set
	}
	const stream = 0x73616d706c65
	rows := rand.New(rand.NewPCG(0, stream)).Perm(set.Len())[:max(1, count)]
	slices.Sort(rows)
	return set.Shard(rows)
}
