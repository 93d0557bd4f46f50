package config

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
)

// Layer is one entry of a "layers" list. The fields that its kind does not have are zero.
type Layer struct {
	Kind                    string // blockKind for a nested list
	Outputs                 int    // 0 in a linear layer stands for the number of classes or labels
	Kernel, Stride, Padding int    // a pooling's Stride of 0 stands for its kernel
	Groups                  int
	Bias                    bool
	Rate                    float64

	Layers   []Layer // of a block or a residual layer; the branches of a concat, which are blocks
	Shortcut []Layer

	place place
}

const blockKind = "block"

const (
	maxLayers  = 1000
	maxOutputs = 1 << 20
	maxKernel  = 1 << 10
)

// layerKind is a row of the table of layers.
type layerKind struct {
	name  string
	keys  table // the first also takes a value written on the layer itself
	build func(classes int) nn.Layer
}

// kinds is the table of layers, bound to the fields of l.
func (l *Layer) kinds() []layerKind {
	outputs, kernel := count{&l.Outputs, 1, maxOutputs}, count{&l.Kernel, 1, maxKernel}
	bias := key{name: "bias", value: boolean{&l.Bias}, def: "true", quiet: true}
	groups := count{&l.Groups, 1, maxOutputs}
	conv := table{
		{name: "outputs", value: outputs, required: true},
		{name: "kernel", value: kernel, required: true},
		{name: "stride", value: count{&l.Stride, 1, maxKernel}, def: "1"},
		{name: "padding", value: padding{count{&l.Padding, 0, maxKernel}}, def: "0"},
		{name: "groups", value: groups, def: "1", quiet: true},
		bias,
	}
	pool := table{
		{name: "kernel", value: kernel, def: "2"},
		{name: "stride", value: count{&l.Stride, 1, maxKernel}},
		{name: "padding", value: count{&l.Padding, 0, maxKernel}, def: "0", quiet: true},
	}
	pooled := func(layer nn.Layer) nn.Layer {
		return layer.WithStride(cmp.Or(l.Stride, l.Kernel)).WithPadding(l.Padding)
	}
	biased := func(layer nn.Layer) nn.Layer {
		if l.Bias {
			return layer
		}
		return layer.WithoutBias()
	}
	kinds := []layerKind{
		{"conv", conv, func(int) nn.Layer {
			return biased(nn.Conv(l.Outputs, l.Kernel, l.Stride, l.Padding).WithGroups(l.Groups))
		}},
		{"linear", table{{name: "outputs", value: outputs}, bias}, func(n int) nn.Layer { return biased(nn.Linear(cmp.Or(l.Outputs, n))) }},
		{"batchnorm", nil, func(int) nn.Layer { return nn.BatchNorm() }},
		{"layernorm", nil, func(int) nn.Layer { return nn.LayerNorm() }},
		{"groupnorm", table{{name: "groups", value: groups, required: true}}, func(int) nn.Layer { return nn.GroupNorm(l.Groups) }},
		{"maxpool", pool, func(int) nn.Layer { return pooled(nn.MaxPool(l.Kernel)) }},
		{"avgpool", pool, func(int) nn.Layer { return pooled(nn.AvgPool(l.Kernel)) }},
		{"global-avgpool", nil, func(int) nn.Layer { return nn.GlobalAvgPool() }},
		{"dropout", table{{name: "rate", value: number{&l.Rate, belowOne}, def: "0.5"}}, func(int) nn.Layer { return nn.Dropout(l.Rate) }},
		{"flatten", nil, func(int) nn.Layer { return nn.Flatten() }},
		{
			"residual", table{{name: "layers", value: layerList{field: &l.Layers}, required: true}, {name: "shortcut", value: layerList{field: &l.Shortcut}}},
			func(n int) nn.Layer {
				return nn.Residual(nn.Block(build(l.Layers, n)...), nn.Block(build(l.Shortcut, n)...))
			},
		},
		{
			"concat", table{{name: "branches", value: layerList{field: &l.Layers, ofLists: true}, required: true}},
			func(n int) nn.Layer { return nn.Concat(build(l.Layers, n)...) },
		},
	}
	for _, a := range op.Activations() {
		kinds = append(kinds, layerKind{a.Name(), nil, func(int) nn.Layer { return nn.Activation(a.Name()) }})
	}
	return kinds
}

// kind is the layer's own row.
func (l *Layer) kind() layerKind {
	kinds := l.kinds()
	if i := slices.IndexFunc(kinds, func(k layerKind) bool { return k.name == l.Kind }); i >= 0 {
		return kinds[i]
	}
	return layerKind{blockKind, nil, func(n int) nn.Layer { return nn.Block(build(l.Layers, n)...) }}
}

// build makes the layers of a network with so many outputs.
func build(layers []Layer, outputs int) []nn.Layer {
	built := make([]nn.Layer, len(layers))
	for i := range layers {
		built[i] = layers[i].kind().build(outputs)
	}
	return built
}

// findLayer follows a path such as "3.shortcut.0" as far as it names layers. It gives nil if that is nowhere.
func findLayer(layers []Layer, path string) (found *Layer) {
	for name := range strings.SplitSeq(path, ".") {
		if i, err := strconv.Atoi(name); err == nil && i < len(layers) {
			found, layers = &layers[i], layers[i].Layers
		} else if name == "shortcut" {
			layers = found.Shortcut
		}
	}
	return found
}

// String is the layer as an entry of a list.
func (l *Layer) String() string {
	if l.Kind == blockKind {
		return flow(l.Layers)
	}
	var settings []string
	for _, k := range l.kind().keys {
		var text string
		if list, ok := k.value.(layerList); !ok {
			text = k.value.String()
		} else if k.required || *list.field != nil {
			text = flow(*list.field)
		}
		if text != "" && (!k.quiet || text != k.def) {
			settings = append(settings, k.name+": "+text)
		}
	}
	if settings == nil {
		return l.Kind
	}
	return l.Kind + ": {" + strings.Join(settings, ", ") + "}"
}

// flow writes a nested list on one line.
func flow(layers []Layer) string {
	entries := make([]string, len(layers))
	for i := range layers {
		entries[i] = layers[i].String()
	}
	return "[" + strings.Join(entries, ", ") + "]"
}
