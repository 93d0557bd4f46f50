package load

import (
	"cmp"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/dataset/table"
)

// Wave is the name of a generated regression set.
const Wave = "wave"

// GenerateWave makes that set, as a table of numbers.
func GenerateWave(r Request) (train, test *dataset.Samples, schema table.Schema) {
	const trainRows, testRows = 10_000, 2000
	rows := func(first, count, limit int) *dataset.Samples {
		set := synthetic.Wave().Set(first, min(count, cmp.Or(limit, count)))
		samples := dataset.Raw(set)
		for _, target := range set.Targets {
			samples.Numbers = append(samples.Numbers, float64(target))
		}
		return samples
	}
	schema = table.Schema{Columns: []string{"x1", "x2", "x3", "y"}, Labels: []string{"y"}}
	return rows(0, trainRows, r.Limit), rows(trainRows, testRows, r.TestLimit), schema
}
