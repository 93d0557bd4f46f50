package timing

import (
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/data"
)

// RandomImages makes n images of noise. A dense gradient takes as long on them as on real ones.
func RandomImages(n int, shape data.Shape, classes int) *data.Set {
	set := &data.Set{
		Shape:  shape,
		Pixels: make([]uint8, n*shape.Size()),
		Labels: make([]int32, n),
		Mean:   slices.Repeat([]float64{0.5}, shape.Channels),
		Std:    slices.Repeat([]float64{0.29}, shape.Channels),
	}
	_, _ = rand.NewChaCha8([32]byte{}).Read(set.Pixels) // it cannot fail
	for i := range set.Labels {
		set.Labels[i] = int32(i % classes)
	}
	for class := range classes {
		set.Classes = append(set.Classes, strconv.Itoa(class))
	}
	return set
}
