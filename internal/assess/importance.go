package assess

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
)

// Column is the range of a model's inputs that one column of a table becomes.
type Column struct {
	Name         string
	First, Count int
}

// Importance is the columns' permutation importance (Breiman 2001), on a sample of set. It is nil for a table that
// is too wide for one pass a column.
func (t Task) Importance(ctx context.Context, p trainer.Predictor, set *dataset.Set, columns []Column) ([]rundir.Importance, error) {
	const (
		mostColumns          = 500
		mostValues           = 1 << 24 // of the encoded sample
		allPasses            = 20_000  // rows
		fewestRows, mostRows = 300, 2000
		stream               = 0x7065726d757465
	)
	width := set.Inputs.Shape().Size()
	if len(columns) == 0 || len(columns) > mostColumns || fewestRows*width > mostValues {
		return nil, nil
	}
	sample := trainer.Sample(set, min(max(allPasses/len(columns), fewestRows), mostRows, mostValues/width))
	rows := make([]int32, sample.Len())
	for i := range rows {
		rows[i] = int32(i)
	}
	inputs := &shuffled{Inputs: sample.Inputs, values: make([]float32, len(rows)*width)}
	if err := sample.Inputs.Gather(inputs.values, rows); err != nil {
		return nil, err
	}
	inputs.from = rand.New(rand.NewPCG(0, stream)).Perm(len(rows))
	losses := make([]float64, 1+len(columns))
	for i, column := range append([]Column{{}}, columns...) {
		inputs.Column = column
		answers, err := t.Ask(ctx, p, &dataset.Set{Inputs: inputs, Targets: sample.Targets})
		if err != nil {
			return nil, err
		}
		losses[i] = answers.loss()
	}
	var all []rundir.Importance
	for i, column := range columns {
		if rise := losses[i+1] - losses[0]; metrics.Number(rise).Finite() {
			all = append(all, rundir.Importance{Column: column.Name, Rise: rise})
		}
	}
	return MeanImportance(all), nil
}

// MeanImportance averages the findings for several models, and sorts them.
func MeanImportance(models ...[]rundir.Importance) (mean []rundir.Importance) {
	for _, found := range slices.Concat(models...) {
		at := slices.IndexFunc(mean, func(other rundir.Importance) bool { return other.Column == found.Column })
		if at < 0 {
			at, mean = len(mean), append(mean, rundir.Importance{Column: found.Column})
		}
		mean[at].Rise += found.Rise / float64(len(models))
	}
	slices.SortStableFunc(mean, func(a, b rundir.Importance) int { return cmp.Compare(b.Rise, a.Rise) })
	return mean
}

// shuffled are encoded inputs in which each row has one column from another row.
type shuffled struct {
	dataset.Inputs
	Column
	values []float32
	from   []int
}

func (s *shuffled) Gather(dst []float32, rows []int32) error {
	width := s.Shape().Size()
	for i, row := range rows {
		copy(dst[i*width:][:width], s.values[int(row)*width:])
		copy(dst[i*width+s.First:][:s.Count], s.values[s.from[row]*width+s.First:])
	}
	return nil
}
