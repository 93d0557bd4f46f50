package op

import (
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
)

// array is a dense tensor in row-major order.
type array struct {
	shape tensor.Shape
	at    []float64
}

func zeros(shape tensor.Shape) array { return array{shape: shape, at: make([]float64, size(shape))} }

func size(shape tensor.Shape) int {
	n := 1
	for _, side := range shape {
		n *= side
	}
	return n
}

// dims returns the sizes of a batch or of convolution weights. A matrix has height and width 1.
func (a array) dims() (n, c, h, w int) {
	s := SampleShape(a.shape)
	return a.shape[0], s.Channels, s.Height, s.Width
}

// value rounds the array to dtype, which is tensor.Float32 or tensor.Float64.
func (a array) value(dtype tensor.Dtype) gorgonia.Value {
	switch scalar := len(a.shape) == 0; {
	case scalar && dtype == tensor.Float32:
		return gorgonia.NewF32(float32(a.at[0]))
	case scalar:
		return gorgonia.NewF64(a.at[0])
	case dtype == tensor.Float32:
		return tensor.New(tensor.WithShape(slices.Clone(a.shape)...), tensor.WithBacking(Convert[float32](a.at)))
	default:
		return tensor.New(tensor.WithShape(slices.Clone(a.shape)...), tensor.WithBacking(a.at))
	}
}

// SampleShape returns the shape of one row of a tensor of shape (N, C, H, W), (N, C) or (N).
func SampleShape(shape tensor.Shape) data.Shape {
	sides := [3]int{1, 1, 1}
	copy(sides[:], shape[1:])
	return data.Shape{Channels: sides[0], Height: sides[1], Width: sides[2]}
}

// eachChannel visits every index i of a batch with its channel c.
func eachChannel(batch array, visit func(c, i int)) {
	_, channels, height, width := batch.dims()
	for i := range batch.at {
		visit(i/(height*width)%channels, i)
	}
}

// ChannelsLast returns where a device keeps element i of a row-major tensor whose rows have the given shape.
func ChannelsLast(row data.Shape, i int) int {
	positions, within := row.Height*row.Width, i%row.Size()
	return i - within + within%positions*row.Channels + within/positions
}

// Elements returns the elements of a value of floats or ints, and nil for any other. They must not be changed.
func Elements(value gorgonia.Value) []float64 {
	if view, ok := value.(tensor.View); ok && view.IsMaterializable() {
		value = view.Materialize()
	}
	switch elements := value.Data().(type) {
	case []float64:
		return elements
	case []float32:
		return Convert[float64](elements)
	case []int:
		return Convert[float64](elements)
	case float64:
		return []float64{elements}
	case float32:
		return []float64{float64(elements)}
	default:
		return nil
	}
}

// Convert returns a copy of from with another element type.
func Convert[To, From int | int32 | float32 | float64](from []From) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}
