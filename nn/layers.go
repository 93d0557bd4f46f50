package nn

import (
	"cmp"
	"fmt"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// Conv is a convolution with a square kernel and a bias. It pads each side of its input with zeros; pad may be [Same].
func Conv(outputs, kernel, step, pad int) Layer {
	return Layer{kind: "conv", takes: bias | groups, settings: settings{groups: 1}, add: func(b *builder, s settings) error {
		f := op.Conv{Stride: step, Padding: pad}
		if pad == Same {
			if step != 1 {
				return fmt.Errorf("the padding \"same\" needs a stride of 1, not %d", step)
			}
			f.Padding, f.ExtraPadding = (kernel-1)/2, (kernel-1)%2
		}
		if err := cmp.Or(
			checkRange("outputs", outputs, 1), checkRange("kernel", kernel, 1), checkRange("stride", step, 1),
			checkRange("padding", f.Padding, 0), b.checkWindow(kernel, 2*f.Padding+f.ExtraPadding),
			checkGroups(s.groups, b.layout.Channels, "channels"), checkGroups(s.groups, outputs, "outputs"),
		); err != nil {
			return err
		}
		return b.apply(f, b.weights(s, outputs, b.layout.Channels/s.groups, kernel, kernel)...)
	}}
}

// Linear is a fully connected layer with a bias. Its input must be flat.
func Linear(outputs int) Layer {
	return Layer{kind: "linear", takes: bias, add: func(b *builder, s settings) error {
		if err := cmp.Or(checkRange("outputs", outputs, 1), b.checkFlat()); err != nil {
			return err
		}
		return b.apply(op.Conv{Stride: 1}, b.weights(s, outputs, b.layout.Size())...)
	}}
}

// weights declares those of a convolution or a linear layer. As in PyTorch, they start within ±1/√(inputs of an output).
func (b *builder) weights(s settings, shape ...int) gorgonia.Nodes {
	bound := 1 / math.Sqrt(product(shape[1:]...))
	nodes := gorgonia.Nodes{b.parameter("weight", -bound, bound, shape...)}
	if !s.unbiased {
		nodes = append(nodes, b.parameter("bias", -bound, bound, shape[0]))
	}
	return nodes
}

func checkGroups(n, count int, what string) error {
	if n < 1 || count%n != 0 {
		return fmt.Errorf("its %d %s cannot be split into %d equal groups", count, what, n)
	}
	return nil
}

// ReLU is max(x, 0).
func ReLU() Layer { return Activation("relu") }

// Softplus is log(1 + exp(x)).
func Softplus() Layer { return Activation("softplus") }

// Activation is a function of each element, by its name in configs, such as "tanh", "sigmoid" or "gelu".
func Activation(name string) Layer {
	return Layer{kind: name, add: func(b *builder, _ settings) error {
		if f := op.ActivationNamed(name); f != nil {
			return b.apply(f)
		}
		return fmt.Errorf("there is no activation named %q", name)
	}}
}

// MaxPool keeps the largest value of each size×size tile. It drops left-over rows and columns.
func MaxPool(size int) Layer {
	return pool("maxpool", size, func(w op.Window) op.Function { return op.MaxPool{Window: w} })
}

// AvgPool keeps the mean of each size×size tile. It drops left-over rows and columns.
func AvgPool(size int) Layer {
	return pool("avgpool", size, func(w op.Window) op.Function { return op.AvgPool{Window: w} })
}

func pool(kind string, size int, function func(op.Window) op.Function) Layer {
	return Layer{kind: kind, takes: stride | padding, settings: settings{stride: size}, add: func(b *builder, s settings) error {
		if err := cmp.Or(
			checkRange("size", size, 1), checkRange("stride", s.stride, 1), checkRange("padding", s.padding, 0), b.checkWindow(size, 2*s.padding),
		); err != nil {
			return err
		}
		if s.padding > size/2 {
			return fmt.Errorf("its padding of %d is more than half its %d×%d window", s.padding, size, size)
		}
		return b.apply(function(op.Window{Height: size, Width: size, Stride: s.stride, Padding: s.padding}))
	}}
}

// GlobalAvgPool keeps the mean of each channel, as an image of one pixel.
func GlobalAvgPool() Layer {
	return Layer{kind: "global avgpool", add: func(b *builder, _ settings) error {
		if err := b.checkWindow(1, 0); err != nil {
			return err
		}
		return b.apply(op.AvgPool{Window: op.Window{Height: b.layout.Height, Width: b.layout.Width, Stride: 1}})
	}}
}

// BatchNorm is batch normalisation of each channel of an image, or of each flat feature.
func BatchNorm() Layer {
	return Layer{kind: "batchnorm", add: func(b *builder, _ settings) error {
		operands, channels := b.scaleAndShift(), b.last.Shape()[1]
		frozen := b.net.freezes(b.tensorName("weight")) && b.net.freezes(b.tensorName("bias"))
		list := &b.graph.Statistics
		if frozen {
			list = &b.graph.Frozen
		}
		return b.apply(op.BatchNorm{Training: b.options.Training && !frozen},
			append(operands, b.tensor(list, "running_mean", 0, 0, channels), b.tensor(list, "running_var", 1, 1, channels))...)
	}}
}

// LayerNorm standardises the flat features of each sample, and then scales and shifts each.
func LayerNorm() Layer {
	return Layer{kind: "layernorm", add: func(b *builder, _ settings) error {
		if err := b.checkFlat(); err != nil {
			return fmt.Errorf("%w, or take groupnorm", err)
		}
		return b.apply(op.GroupNorm{Groups: 1}, b.scaleAndShift()...)
	}}
}

// GroupNorm standardises each of n groups of channels within each sample, and then scales and shifts each channel.
func GroupNorm(n int) Layer {
	return Layer{kind: "groupnorm", add: func(b *builder, _ settings) error {
		if err := checkGroups(n, b.last.Shape()[1], "channels"); err != nil {
			return err
		}
		return b.apply(op.GroupNorm{Groups: n}, b.scaleAndShift()...)
	}}
}

// scaleAndShift declares the parameters of a normalisation, which start as the identity.
func (b *builder) scaleAndShift() gorgonia.Nodes {
	channels := b.last.Shape()[1]
	return gorgonia.Nodes{b.parameter("weight", 1, 1, channels), b.parameter("bias", 0, 0, channels)}
}

// Dropout zeroes each value with probability rate in training, and divides the others by 1 − rate.
func Dropout(rate float64) Layer {
	return Layer{kind: "dropout", add: func(b *builder, _ settings) error {
		if !(rate >= 0 && rate < 1) {
			return fmt.Errorf("rate must be at least 0 and less than 1, not %v", rate)
		}
		return b.apply(op.Dropout{Rate: rate, Training: b.options.Training, Layout: b.layout, Seed: b.seed, Offset: b.options.Draw})
	}}
}

// Flatten turns an image into flat features, channel after channel.
func Flatten() Layer {
	return Layer{kind: "flatten", add: func(b *builder, _ settings) error { return b.apply(op.Flatten{}) }}
}
