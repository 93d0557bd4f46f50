package scaling

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// blockSize keeps a block's positions far below the range of an int32.
const blockSize = 1 << 20

// generate makes the given rows of a problem. A row depends only on its number, so any deal gives the same set.
// It has one feature from each of nonZeros stretches, and the label of a fixed hyperplane.
func generate(rows []int, dimension, nonZeros int) *data.Sparse {
	set := &data.Sparse{Width: dimension, Classes: []string{"-1", "+1"}}
	for len(rows) > 0 {
		block := rows[:min(len(rows), max(1, blockSize/nonZeros))]
		rows = rows[len(block):]
		indices, values := make([]int32, 0, len(block)*nonZeros), make([]float64, 0, len(block)*nonZeros)
		var ends []int32
		for _, row := range block {
			key, score := noise.Key(0, uint64(row)), 0.0
			for j := range nonZeros {
				from, to := j*dimension/nonZeros, (j+1)*dimension/nonZeros
				bits := noise.Key(key, uint64(j))
				index, value := from+int(uint32(bits))%(to-from), float64(int32(bits>>32))/(1<<31)
				indices, values = append(indices, int32(index)), append(values, value)
				score += value * float64(index%2*2-1)
			}
			var label int32
			if score > 0 {
				label = 1
			}
			set.Labels, ends = append(set.Labels, label), append(ends, int32(len(indices)))
		}
		set.Append(indices, values, ends)
	}
	return set
}
