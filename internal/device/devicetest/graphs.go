package devicetest

import (
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
)

var tanh = nn.Activation("tanh")

// layerCases have each activation, normalisation, kind of convolution, pooling and loss.
func layerCases() []tapeCase {
	image, flat := shape(2, 7, 6), shape(5, 1, 1)
	var all []tapeCase
	for _, a := range op.Activations() {
		f := nn.Activation(a.Name())
		all = append(all, tapeCase{name: a.Name(), input: image, layers: inner(5, nn.Conv(9, 2, 1, 0), f, nn.MaxPool(2), nn.Dropout(0), f), segments: []int{3}})
	}
	for _, c := range []struct {
		name     string
		channels int
		layers   []nn.Layer
	}{
		{"conv without bias", 3, []nn.Layer{nn.Conv(7, 3, 2, 1).WithoutBias(), nn.Conv(4, 3, 1, 1).WithoutBias(), nn.ReLU(), nn.MaxPool(2)}},
		{"wide conv without bias", 16, []nn.Layer{nn.Conv(16, 3, 1, 1).WithoutBias()}},
		{"conv of even kernel and the same size", 3, []nn.Layer{nn.Conv(5, 2, 1, nn.Same), nn.Conv(6, 4, 1, nn.Same), tanh, nn.MaxPool(2)}},
		{"wide conv of even kernel and the same size", 16, []nn.Layer{nn.Conv(16, 4, 1, nn.Same)}},
		{"pointwise convs", 5, []nn.Layer{nn.Conv(140, 1, 1, 0), nn.BatchNorm(), tanh, nn.Conv(130, 1, 1, 0).WithoutBias(), tanh, nn.Conv(3, 1, 2, 0)}},
		{"conv in 2 groups", 6, []nn.Layer{nn.Conv(10, 3, 1, 1).WithGroups(2), nn.ReLU(), nn.MaxPool(2)}},
		{"conv in 3 groups with stride", 9, []nn.Layer{nn.Conv(3, 2, 2, 0).WithGroups(3).WithoutBias()}},
		{"grouped conv of one patch", 4, []nn.Layer{nn.AvgPool(6), nn.Conv(6, 1, 1, 0).WithGroups(2)}},
		{"depthwise", 19, []nn.Layer{nn.Conv(19, 3, 1, 1).WithGroups(19), nn.Softplus(), nn.MaxPool(2)}},
		{"depthwise with stride", 8, []nn.Layer{nn.Conv(8, 5, 2, 2).WithGroups(8).WithoutBias(), nn.Conv(8, 2, 1, nn.Same).WithGroups(8)}},
		{"depthwise with stride beyond the kernel", 3, []nn.Layer{nn.Conv(3, 2, 3, 3).WithGroups(3)}},
		{"depthwise with two outputs a channel", 4, []nn.Layer{nn.Conv(8, 3, 1, 0).WithGroups(4)}},
		{"maxpool that overlaps", 17, []nn.Layer{nn.BatchNorm(), nn.MaxPool(3).WithStride(2).WithPadding(1)}},
		{"maxpool with gaps", 3, []nn.Layer{nn.MaxPool(2).WithStride(3), nn.MaxPool(2).WithStride(1).WithPadding(1)}},
		{"avgpool that overlaps", 17, []nn.Layer{nn.AvgPool(3).WithStride(2).WithPadding(1), nn.AvgPool(2).WithStride(1)}},
		{"groupnorm", 18, []nn.Layer{nn.GroupNorm(3), tanh, nn.GroupNorm(18), nn.GroupNorm(1)}},
		{"normalisation after flatten", 2, []nn.Layer{nn.Flatten(), nn.LayerNorm(), tanh, nn.GroupNorm(4)}},
	} {
		all = append(all, tapeCase{name: c.name, input: image, layers: inner(c.channels, c.layers...), segments: []int{5, 2}, microBatch: 3})
	}
	hidden := []nn.Layer{nn.Linear(21).WithoutBias(), nn.LayerNorm(), tanh}
	return append(all, []tapeCase{
		{name: "layernorm", input: flat, layers: classify(slices.Concat([]nn.Layer{nn.LayerNorm()}, hidden)...), segments: []int{7}, values: true},
		{name: "label smoothing", input: flat, layers: classify(hidden...), loss: nn.CrossEntropy(0.2), segments: []int{7}},
		{name: "mse of one label", input: flat, layers: append(hidden[:3:3], nn.Linear(1)), loss: nn.MSE(), targets: 1, segments: []int{9, 1}, microBatch: 4},
		{name: "mse of five labels", input: flat, layers: classify(hidden...), loss: nn.MSE(), targets: 5, segments: []int{9}, l2: 0.1},
		{name: "huber", input: flat, layers: classify(hidden...), loss: nn.Huber(1.5), targets: 5, segments: []int{9}},
	}...)
}

func basicBlock(channels, stride int) nn.Layer {
	shortcut := nn.Block()
	if stride > 1 {
		shortcut = nn.Block(nn.Conv(channels, 1, stride, 0).WithoutBias(), nn.BatchNorm())
	}
	layers := nn.Block(nn.Conv(channels, 3, stride, 1).WithoutBias(), nn.BatchNorm(), nn.ReLU(), nn.Conv(channels, 3, 1, 1).WithoutBias(), nn.BatchNorm())
	return nn.Block(nn.Residual(layers, shortcut), nn.ReLU())
}

// graphCases have branches.
func graphCases() []tapeCase {
	same, activated := nn.Block(), nn.Block(nn.Conv(3, 3, 1, 1), tanh)
	var all []tapeCase
	for _, c := range []namedLayers{
		{"residual blocks", inner(3, basicBlock(3, 1), basicBlock(6, 2), nn.GlobalAvgPool())},
		{"branches that both destroy their gradient", inner(3, nn.Residual(activated, activated), nn.Residual(activated, same))},
		{"sums that a normalisation takes in", inner(3,
			nn.Residual(same, nn.BatchNorm()), tanh, nn.MaxPool(2), nn.Residual(activated, nn.BatchNorm()), nn.Activation("gelu"),
			nn.Residual(nn.Block(nn.Residual(nn.BatchNorm(), activated), tanh), same), nn.Flatten(), nn.Residual(nn.BatchNorm(), same), tanh)},
		{"a fork of the input", classify(nn.Residual(activated, same))},
		{"twice the same", inner(3, nn.Residual(same, same), nn.Concat(same, same), nn.Residual(nn.Dropout(0.3), nn.Dropout(0.3)))},
		{"concat", inner(4, nn.Concat(activated, same, nn.MaxPool(3).WithStride(1).WithPadding(1), nn.Concat(nn.Conv(17, 1, 1, 0))), nn.BatchNorm())},
		{"branches after flatten", inner(2, nn.Flatten(), nn.Residual(nn.Linear(60), same), nn.Dropout(0.2), nn.Concat(tanh, nn.Linear(3)))},
		{"branches that flatten", inner(2, nn.Concat(nn.Flatten(), nn.Block(nn.AvgPool(2), nn.Flatten(), nn.Dropout(0.5))))},
	} {
		all = append(all, tapeCase{name: c.name, input: shape(3, 6, 5), layers: c.layers, segments: []int{5, 2}, microBatch: 3})
	}
	return all
}

// frozenCases freeze each part of each kind of layer, behind a first one that trains and one that does not.
func frozenCases() []tapeCase {
	layers := inner(16,
		nn.Conv(16, 3, 1, 1), nn.BatchNorm(), tanh, nn.Conv(4, 2, 1, 0), tanh, nn.MaxPool(2), nn.GroupNorm(2),
		nn.Conv(4, 2, 1, 1).WithGroups(2), nn.Conv(4, 2, 1, 0).WithGroups(4), nn.Flatten(), nn.Linear(6))
	each := func(format string) (names []string) {
		for _, layer := range []int{2, 3, 5, 8, 9, 10, 12} {
			names = append(names, fmt.Sprintf(format, layer))
		}
		return names
	}
	var all []tapeCase
	for name, frozen := range [][]string{each("%d"), each("%d.weight"), each("%d.bias"), {"0", "2"}, {nn.Backbone}} {
		all = append(all, tapeCase{
			name:  "frozen " + []string{"layers", "weights", "biases", "stem", "backbone"}[name],
			input: shape(2, 5, 5), layers: layers, frozen: frozen, segments: []int{5}, microBatch: 3, l2: 0.01,
		})
	}
	return all
}
