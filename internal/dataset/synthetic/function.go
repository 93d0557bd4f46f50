package synthetic

import (
	"math"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// Function is a regression problem: a formula on a box.
type Function struct {
	Box [][2]float64 // the range of each input
	At  func(x []float64) []float64
}

// Wave is sin(3x₁)·cos(2x₂) + exp(x₁x₃) on [−1, 1]³.
func Wave() Function {
	return Function{
		Box: [][2]float64{{-1, 1}, {-1, 1}, {-1, 1}},
		At: func(x []float64) []float64 {
			return []float64{math.Sin(3*x[0])*math.Cos(2*x[1]) + math.Exp(x[0]*x[2])}
		},
	}
}

// Set has so many uniform points of the box, from the given one on in an endless sequence, with the function's values
// as targets.
func (f Function) Set(first, rows int) *data.Set {
	const seed = 0x736d6f6f7468
	set, x := &data.Set{Shape: data.Shape{Channels: len(f.Box), Height: 1, Width: 1}}, make([]float64, len(f.Box))
	for row := first; row < first+rows; row++ {
		for i, side := range f.Box {
			value := float32(side[0] + float64((side[1]-side[0])*uniform(noise.Key(seed, uint64(row)), i)))
			x[i], set.Values = float64(value), append(set.Values, value)
		}
		for _, y := range f.At(x) {
			set.Targets = append(set.Targets, float32(y))
		}
	}
	return set
}
