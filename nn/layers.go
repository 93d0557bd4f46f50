package nn

import (
	"cmp"
	"fmt"

	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
)

// Layer is one stage of a network. It holds no weights, so one value may stand in several places.
// Sequential checks its arguments.
type Layer struct {
	name string
	add  func(*builder) error
}

// Conv is a convolution with a square kernel and a bias. It pads each side of its input with zeros.
func Conv(outputs, kernel, stride, padding int) Layer {
	return Layer{"conv", func(b *builder) error {
		if err := cmp.Or(
			checkRange("outputs", outputs, 1), checkRange("kernel", kernel, 1),
			checkRange("stride", stride, 1), checkRange("padding", padding, 0),
			b.checkWindow(kernel, padding),
		); err != nil {
			return err
		}
		return b.apply(op.Conv{Stride: stride, Padding: padding},
			b.parameter("weight", outputs, b.layout.Channels, kernel, kernel), b.parameter("bias", outputs))
	}}
}

// Linear is a fully connected layer with a bias. Its input must be flat.
func Linear(outputs int) Layer {
	return Layer{"linear", func(b *builder) error {
		if err := checkRange("outputs", outputs, 1); err != nil {
			return err
		}
		if !b.isFlat() {
			return fmt.Errorf("its input is an image of %s: put a flatten layer before it", describe(b.layout))
		}
		return b.apply(op.Linear{}, b.parameter("weight", outputs, b.layout.Size()), b.parameter("bias", outputs))
	}}
}

// ReLU is max(x, 0).
func ReLU() Layer {
	return Layer{"relu", func(b *builder) error { return b.apply(op.ReLU{}) }}
}

// Softplus is log(1 + exp(x)).
func Softplus() Layer {
	return Layer{"softplus", func(b *builder) error { return b.apply(op.Softplus{}) }}
}

// MaxPool keeps the largest value of each size×size tile. It drops left-over rows and columns.
func MaxPool(size int) Layer { return pool("maxpool", size, op.MaxPool{Size: size}) }

// AvgPool keeps the mean of each size×size tile. It drops left-over rows and columns.
func AvgPool(size int) Layer { return pool("avgpool", size, op.AvgPool{Height: size, Width: size}) }

func pool(name string, size int, f op.Function) Layer {
	return Layer{name, func(b *builder) error {
		if err := cmp.Or(checkRange("size", size, 1), b.checkWindow(size, 0)); err != nil {
			return err
		}
		return b.apply(f)
	}}
}

// GlobalAvgPool keeps the mean of each channel, as an image of one pixel.
func GlobalAvgPool() Layer {
	return Layer{"global avgpool", func(b *builder) error {
		if err := b.checkWindow(1, 0); err != nil {
			return err
		}
		return b.apply(op.AvgPool{Height: b.layout.Height, Width: b.layout.Width})
	}}
}

// BatchNorm is batch normalisation of each channel of an image, or of each flat feature.
func BatchNorm() Layer {
	return Layer{"batchnorm", func(b *builder) error {
		channels := b.last.Shape()[1]
		return b.apply(op.BatchNorm{Training: b.options.Training},
			b.parameter("weight", channels), b.parameter("bias", channels),
			b.statistic("running_mean", channels), b.statistic("running_var", channels))
	}}
}

// Dropout zeroes each value with probability rate in training, and divides the others by 1 − rate.
func Dropout(rate float64) Layer {
	return Layer{"dropout", func(b *builder) error {
		if !(rate >= 0 && rate < 1) {
			return fmt.Errorf("rate must be at least 0 and less than 1, not %v", rate)
		}
		return b.apply(op.Dropout{
			Rate: rate, Training: b.options.Training, Layout: b.layout,
			Seed: noise.Key(b.options.Seed, uint64(b.index)), Draw: b.options.Draw,
		})
	}}
}

// Flatten turns an image into flat features, channel after channel.
func Flatten() Layer {
	return Layer{"flatten", func(b *builder) error { return b.apply(op.Flatten{}) }}
}

func checkRange(name string, value, least int) error {
	if value < least || value > maxSampleValues {
		return fmt.Errorf("%s must be from %d to %d, not %d", name, least, maxSampleValues, value)
	}
	return nil
}
