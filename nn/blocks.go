package nn

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// Block is a sequence of layers that counts as one, as a nested torch.nn.Sequential does: the first tensor of
// a block that is layer 3 is "3.0.weight". A block of no layers passes its input on.
func Block(layers ...Layer) Layer {
	layers = slices.Clone(layers)
	return Layer{kind: "block", add: func(b *builder, _ settings) error {
		for i, layer := range layers {
			if err := b.add(layer, i, strconv.Itoa(i)); err != nil {
				return err
			}
		}
		return nil
	}}
}

// Residual is layers(x) + shortcut(x), where Block() is the shortcut that changes nothing. Their tensors are named
// as in "3.layers.0.weight" and "3.shortcut.0.weight".
func Residual(layers, shortcut Layer) Layer {
	return Layer{kind: "residual", add: func(b *builder, _ settings) error {
		ends, err := b.branch([]Layer{layers, shortcut}, func(i int) string { return []string{"layers", "shortcut"}[i] })
		if err != nil {
			return err
		}
		if !slices.Equal(ends[0].Shape(), ends[1].Shape()) {
			return fmt.Errorf("its layers give %s and its shortcut %s, and they must be the same", describeNode(ends[0]), describeNode(ends[1]))
		}
		sum, err := gorgonia.Add(ends[0], ends[1])
		return b.advance(sum, err)
	}}
}

// Concat gives its input to each branch, and joins their results by channel. The first tensor of the second branch
// of layer 3 is "3.1.0.weight" if that branch is a [Block], as in a torch.nn.ModuleList.
func Concat(branches ...Layer) Layer {
	branches = slices.Clone(branches)
	return Layer{kind: "concat", add: func(b *builder, _ settings) error {
		if len(branches) == 0 {
			return errors.New("it has no branches")
		}
		ends, err := b.branch(branches, strconv.Itoa)
		if err != nil {
			return err
		}
		for i, end := range ends {
			if !slices.Equal(end.Shape()[2:], ends[0].Shape()[2:]) {
				return fmt.Errorf("branch 0 gives %s and branch %d gives %s, and only their channels may differ",
					describeNode(ends[0]), i, describeNode(end))
			}
		}
		return b.advance(op.Apply(op.Concat{}, ends...))
	}}
}

// branch gives the output so far to each layer, and returns their outputs.
func (b *builder) branch(layers []Layer, name func(i int) string) (ends gorgonia.Nodes, err error) {
	start, layout := b.last, b.layout
	for i, layer := range layers {
		b.last, b.layout = start, layout
		if err := b.add(layer, i, name(i)); err != nil {
			return nil, err
		}
		ends = append(ends, b.last)
	}
	return ends, nil
}

// NewParameter declares a trained tensor of a [Custom] layer. Its elements start uniformly from low to high.
type NewParameter func(name string, low, high float64, shape ...int) *gorgonia.Node

// Custom is a layer of your own. build turns a batch x, which is (N, features) or (N, C, H, W), into another of
// either form, with Gorgonia's elementwise ops, broadcasts, sums, maxima, reshapes, transposes and matrix products.
// Gorgonia differentiates it, and it runs on every device.
//
// build is called several times, with any N and with either float32 or float64: take both from x. The samples
// must stay on the first axis, and must not be mixed.
func Custom(kind string, build func(x *gorgonia.Node, parameter NewParameter) (*gorgonia.Node, error)) Layer {
	return Layer{kind: kind, add: func(b *builder, _ settings) error {
		y, err := guard(func() (*gorgonia.Node, error) { return build(b.last, b.parameter) })
		if err == nil && (y.Dims() != 2 && y.Dims() != 4 || y.Shape()[0] != b.last.Shape()[0]) {
			err = fmt.Errorf("it turns a batch of shape %v into %v, which is neither (N, features) nor (N, C, H, W)", b.last.Shape(), y.Shape())
		}
		return b.advance(y, err)
	}}
}

// guard runs a user's code. Gorgonia reports many mistakes by a panic.
func guard(build func() (*gorgonia.Node, error)) (node *gorgonia.Node, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	if node, err = build(); err == nil && node == nil {
		err = errors.New("it returns no node")
	}
	return node, err
}
