package run

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/noise"
)

// validationSeed is not the run's seed, so that all runs on the same data are judged on the same rows.
const validationSeed = 0x76616c6964

// holdOut moves the rows that data.validation asks for from the training set to the validation set.
func (d *Data) holdOut(cfg *config.Config) error {
	rows := d.Samples()
	count := cfg.Data.Validation.Of(rows)
	if count == 0 {
		return nil
	}
	if count >= rows {
		return cfg.Errorf("data.validation", "data.validation takes %d of the %d training rows, which leaves none to train on", count, rows)
	}
	d.fingerprint += fmt.Sprintf("-%d", count)
	if d.Sparse != nil {
		d.Sparse.split(count)
		return nil
	}
	kept, held := splitRows(d.Train.Labels, count)
	d.Train, d.Validation = subset(d.Train, kept), subset(d.Train, held)
	return nil
}

// splitRows holds out count rows at random, from each class in proportion to its size. Both parts are in order.
func splitRows(labels []int32, count int) (kept, held []int) {
	rows, sizes := make([]int, len(labels)), map[int32]int{}
	for i, label := range labels {
		rows[i] = i
		sizes[label]++
	}
	slices.SortFunc(rows, func(a, b int) int {
		return cmp.Compare(noise.Key(validationSeed, uint64(a)), noise.Key(validationSeed, uint64(b)))
	})
	// Each class is spread evenly over [0, 1], so any prefix of the merged order is stratified.
	position, taken := make([]float64, len(labels)), map[int32]int{}
	for _, row := range rows {
		label := labels[row]
		position[row] = (float64(taken[label]) + 0.5) / float64(sizes[label])
		taken[label]++
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(position[a], position[b]) })
	kept, held = rows[count:], rows[:count]
	slices.Sort(kept)
	slices.Sort(held)
	return kept, held
}

func subset(set *data.Set, rows []int) *data.Set {
	part := *set
	part.Pixels = gather(set.Pixels, rows, set.Shape.Size())
	part.Values = gather(set.Values, rows, set.Shape.Size())
	part.Labels = gather(set.Labels, rows, 1)
	return &part
}

func gather[T uint8 | int32 | float32](all []T, rows []int, width int) []T {
	if len(all) == 0 {
		return nil
	}
	part := make([]T, 0, len(rows)*width)
	for _, row := range rows {
		part = append(part, all[row*width:][:width]...)
	}
	return part
}
