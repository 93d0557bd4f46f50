// Package synthetic generates sparse classification sets for tests and benchmarks. A row is a pure function of
// the Spec and its number, so each worker can make its own shard.
package synthetic

import (
	"bufio"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// Spec describes a set. Its rows have a norm near 1, and its labels follow a hidden logistic model.
type Spec struct {
	Rows, Width int
	PerRow      int // non-zeros; at most Width
	Classes     int // 0 means 2
	Seed        uint64
}

const (
	precision = 1e6 // values have six decimals, so that a written set reads back the same
	sharpness = 8   // scales the hidden weights
	blockRows = 1024
)

// Set makes the rows that keep accepts, or all if it is nil.
func (s Spec) Set(keep func(row int) bool) *data.Sparse {
	set := &data.Sparse{Width: s.Width, Classes: s.classes()}
	var (
		indices, ends []int32
		values        []float64
	)
	for row := range s.Rows {
		if keep == nil || keep(row) {
			start := len(indices)
			indices, values = s.features(row, indices, values)
			ends = append(ends, int32(len(indices)))
			set.Labels = append(set.Labels, s.label(row, indices[start:], values[start:]))
		}
		if len(ends) == blockRows || row == s.Rows-1 {
			set.Append(slices.Clone(indices), slices.Clone(values), ends)
			indices, values, ends = indices[:0], values[:0], ends[:0]
		}
	}
	return set
}

// Write writes the set in the LIBSVM format, with indices from 1.
func (s Spec) Write(w io.Writer) error {
	out, classes := bufio.NewWriter(w), s.classes()
	var (
		indices []int32
		values  []float64
		line    []byte
	)
	for row := range s.Rows {
		indices, values = s.features(row, indices[:0], values[:0])
		line = append(line[:0], classes[s.label(row, indices, values)]...)
		for i, index := range indices {
			line = strconv.AppendInt(append(line, ' '), int64(index)+1, 10)
			line = strconv.AppendFloat(append(line, ':'), values[i], 'f', -1, 64)
		}
		line = append(line, '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

func (s Spec) classes() []string {
	if s.Classes <= 2 {
		return []string{"-1", "1"}
	}
	names := make([]string, s.Classes)
	for i := range names {
		names[i] = strconv.Itoa(i + 1)
	}
	return names
}

// features appends a row: one feature from each of PerRow equal stretches of the width. The start of a stretch
// is far likelier than its end, as some words are in a text.
func (s Spec) features(row int, indices []int32, values []float64) ([]int32, []float64) {
	key, count := noise.Key(noise.Key(s.Seed, 0), uint64(row)), min(s.PerRow, s.Width)
	for j := range count {
		from, to := j*s.Width/count, (j+1)*s.Width/count
		u := uniform(key, 2*j)
		index := from + int(u*u*u*float64(to-from))
		if row == 0 {
			index = to - 1 // so that a file shows the whole width
		}
		value := (0.5 + uniform(key, 2*j+1)) / math.Sqrt(float64(count))
		indices, values = append(indices, int32(index)), append(values, math.Ceil(value*precision)/precision)
	}
	return indices, values
}

// label draws from the softmax of the hidden scores: their largest after Gumbel noise.
func (s Spec) label(row int, indices []int32, values []float64) (class int32) {
	best := math.Inf(-1)
	for c := range max(s.Classes, 2) {
		weights := noise.Key(s.Seed, uint64(2+c))
		score := -math.Log(-math.Log(uniform(noise.Key(noise.Key(s.Seed, 1), uint64(row)), c)))
		for i, index := range indices {
			score += sharpness * (uniform(weights, int(index)) - 0.5) * values[i]
		}
		if score > best {
			best, class = score, int32(c)
		}
	}
	return class
}

// uniform is number i of a key's sequence, in [0, 1).
func uniform(key uint64, i int) float64 { return float64(noise.Key(key, uint64(i))>>11) / (1 << 53) }
