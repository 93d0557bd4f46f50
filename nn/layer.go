package nn

import (
	"errors"
	"fmt"
	"math"
)

// Layer is one stage of a network. It holds no weights, so one value may stand in several places.
// Sequential checks its arguments.
type Layer struct {
	kind string
	add  func(b *builder, s settings) error

	settings settings
	takes    option // those of the With methods that apply
	err      error

	name  string
	named bool
}

type settings struct {
	unbiased                bool
	groups, stride, padding int
}

type option int

const (
	bias option = 1 << iota
	groups
	stride
	padding
)

// Same is the padding with which a convolution of stride 1 keeps the size of its input.
const Same = math.MinInt32

// WithoutBias is a [Conv] or a [Linear] layer with no bias.
func (l Layer) WithoutBias() Layer {
	l.settings.unbiased = true
	return l.with(bias, "bias")
}

// WithGroups is a [Conv] whose channels and outputs are split into n groups that do not see each other.
// With a group for each channel, it is depthwise.
func (l Layer) WithGroups(n int) Layer {
	l.settings.groups = n
	return l.with(groups, "groups")
}

// WithStride is a [MaxPool] or an [AvgPool] whose windows are n apart.
func (l Layer) WithStride(n int) Layer {
	l.settings.stride = n
	return l.with(stride, "stride")
}

// WithPadding is a [MaxPool] or an [AvgPool] with a border of n on each side, at most half a window.
// The border never wins a maximum, and counts as zeros in a mean.
func (l Layer) WithPadding(n int) Layer {
	l.settings.padding = n
	return l.with(padding, "padding")
}

func (l Layer) with(o option, name string) Layer {
	if l.takes&o == 0 {
		l.err = fmt.Errorf("it has no %s to set", name)
	}
	return l
}

// Named gives the layer a name of its own in the names of tensors, in place of its number. The empty name is left out.
func (l Layer) Named(name string) Layer {
	l.name, l.named = name, true
	return l
}

// LayerError says which layer does not fit, and why.
type LayerError struct {
	Index int    // from 0, of the network's own layer that is or holds it
	Path  string // as in the names of tensors, such as "3" or "3.layers.0"
	Name  string // such as "conv"
	Err   error
}

func (e *LayerError) Error() string { return fmt.Sprintf("%s: %v", e.place(), e.Err) }

func (e *LayerError) Unwrap() error { return e.Err }

func (e *LayerError) place() string {
	if e.Path == "" {
		return fmt.Sprintf("layer %d (%s)", e.Index, e.Name)
	}
	return fmt.Sprintf("layer %s (%s)", e.Path, e.Name)
}

var errZeroLayer = errors.New("it is the zero Layer")

func checkRange(name string, value, least int) error {
	if value < least || value > maxSampleValues {
		return fmt.Errorf("%s must be from %d to %d, not %d", name, least, maxSampleValues, value)
	}
	return nil
}
