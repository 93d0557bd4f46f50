package dataset

import (
	"cmp"
	"slices"

	"github.com/nntrain/nntrain/internal/noise"
)

// Leaks lists the columns of a table with types that alone nearly tell the label: when the rows are sorted by one,
// neighbours' labels differ hardly at all, against how much they differ in a random order.
func (s *Samples) Leaks() (columns []int) {
	const fewest, enough, hardly = 30, 4000, 0.03
	rows := shuffled(s.Len())
	if rows = rows[:min(len(rows), enough)]; len(rows) < fewest {
		return nil
	}
	part := s.Select(rows)
	order := make([]int, part.Len())
	sorted := func(values []float64) []int {
		for i := range order {
			order[i] = i
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(values[a], values[b]), a-b) })
		return order
	}
	chance := part.roughness(sorted(make([]float64, part.Len())))
	for c, column := range s.Columns {
		values := part.column(c)
		for i := 0; i < len(values) && column.Type.IsText(); i++ { // codes follow the file, which may be sorted by label
			values[i] = float64(noise.Key(splitSeed, uint64(values[i])))
		}
		if part.roughness(sorted(values)) < hardly*chance && chance > 0 && (s.Numbers != nil || chance >= fewest/2) {
			columns = append(columns, c)
		}
	}
	return columns
}

// roughness sums the squared steps of the first numeric label, or counts the changes of class that could be avoided.
func (s *Samples) roughness(order []int) (sum float64) {
	width, seen := len(s.Numbers)/s.Len(), make([]bool, len(s.Classes))
	for i, row := range order {
		previous := order[max(i-1, 0)]
		if width > 0 {
			jump := s.Numbers[row*width] - s.Numbers[previous*width]
			sum += jump * jump
			continue
		}
		if s.Labels[row] != s.Labels[previous] && seen[s.Labels[row]] {
			sum++
		}
		seen[s.Labels[row]] = true
	}
	return sum
}
