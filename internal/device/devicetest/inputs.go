package devicetest

import (
	"hash/crc32"
	"math"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
)

// Weights and samples come from formulas, which testdata/pytorch.py repeats, so that no fixture stores them.

// state holds named tensors in PyTorch's order of elements.
type state map[string][]float64

// uniform returns number i, in [−1, 1), of a seed's sequence. It is exact in float32.
func uniform(seed uint64, i int) float64 { return float64(noise.Key(seed, uint64(i))>>40)/(1<<23) - 1 }

// formulaTensor returns plausible values for a parameter or a running statistic.
func formulaTensor(name string, shape []int) []float64 {
	size := 1
	for _, side := range shape {
		size *= side
	}
	seed, values := uint64(crc32.ChecksumIEEE([]byte(name))), make([]float64, size)
	kind := name[strings.LastIndex(name, ".")+1:]
	for i := range values {
		v := uniform(seed, i)
		switch {
		case len(shape) > 1:
			v *= math.Sqrt(6 / float64(size/shape[0]))
		case kind == "weight" && i%4 == 3: // a negative scale changes which value wins a pooling
			v = v/2 - 1
		case kind == "weight" || kind == "running_var":
			v = v/2 + 1
		default:
			v /= 4
		}
		values[i] = float64(float32(v))
	}
	return values
}

// Samples returns a set of n images of noise with arbitrary labels.
func Samples(shape data.Shape, classes, n int, seed uint64) *data.Set {
	set := &data.Set{Shape: shape}
	for i := range n * shape.Size() {
		set.Pixels = append(set.Pixels, uint8(noise.Key(seed, uint64(i))>>56))
	}
	for i := range n {
		set.Labels = append(set.Labels, int32(noise.Key(seed+1, uint64(i))%uint64(classes)))
	}
	for class := range classes {
		set.Classes = append(set.Classes, strconv.Itoa(class))
	}
	for c := range shape.Channels {
		set.Mean = append(set.Mean, 0.4+0.05*float64(c%3))
		set.Std = append(set.Std, 0.25+0.02*float64(c%4))
	}
	return set
}

// replacePixels turns a set of pixels into one of values.
func replacePixels(set *data.Set, seed uint64) {
	for i := range set.Pixels {
		set.Values = append(set.Values, float32(uniform(seed, i)))
	}
	set.Pixels = nil
}

// batch names samples of a set and the changes made to them.
type batch struct {
	set     *data.Set
	rows    []int32
	draw    uint64
	augment device.Augment
}

func wholeSet(set *data.Set) batch {
	rows := make([]int32, set.Len())
	for i := range rows {
		rows[i] = int32(i)
	}
	return batch{set: set, rows: rows}
}

// inputs is the reference for Feed.Gather. It returns (N, C, H, W).
func (b batch) inputs() []float64 {
	var x []float64
	s := b.set.Shape
	for i, row := range b.rows {
		down, right, mirror := noise.Crop(noise.Key(b.augment.Seed, b.draw+uint64(i)), b.augment.Crop)
		if mirror = mirror && b.augment.Flip; b.augment.AlternateFlip {
			mirror = noise.Alternate(b.augment.Seed, row, (b.draw+uint64(i))/uint64(b.set.Len()))
		}
		for e := range s.Size() {
			c, h, w := e/(s.Height*s.Width), e/s.Width%s.Height, e%s.Width
			if mirror {
				w = s.Width - 1 - w
			}
			x = append(x, (b.raw(int(row), c, b.pad(h+down, s.Height), b.pad(w+right, s.Width))-b.set.Mean[c])/b.set.Std[c])
		}
	}
	return x
}

// pad gives the place in an image's side of n that stands for i, which may be outside it.
func (b batch) pad(i, n int) int {
	switch {
	case b.augment.Reflect && i < 0:
		return -i
	case b.augment.Reflect && i >= n:
		return n - 2 - (i - n)
	}
	return i
}

func (b batch) raw(row, c, h, w int) float64 {
	s := b.set.Shape
	i := ((row*s.Height+h)*s.Width+w)*s.Channels + c
	switch {
	case h < 0 || h >= s.Height || w < 0 || w >= s.Width:
		return 0
	case b.set.Pixels != nil:
		return float64(b.set.Pixels[i]) / 255
	default:
		return float64(b.set.Values[i])
	}
}

func (b batch) labels() []int {
	labels := make([]int, len(b.rows))
	for i, row := range b.rows {
		labels[i] = int(b.set.Labels[row])
	}
	return labels
}

func (b batch) targets() (targets []float64) {
	width := len(b.set.Targets) / b.set.Len()
	for _, row := range b.rows {
		targets = append(targets, widen(b.set.Targets[int(row)*width:][:width])...)
	}
	return targets
}

// replaceLabels gives each sample so many numbers to predict.
func replaceLabels(set *data.Set, width int, seed uint64) {
	for i := range width * set.Len() {
		set.Targets = append(set.Targets, float32(3*uniform(seed+1, i)))
	}
	set.Labels, set.Classes = nil, nil
}

func widen(values []float32) []float64 { return op.Convert[float64](values) }
