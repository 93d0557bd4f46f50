package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/nn"
)

// Layer is one entry of a "layers" list. The fields that its kind does not have are zero.
type Layer struct {
	Kind                    string
	Outputs                 int // 0 in a linear layer stands for the number of classes
	Kernel, Stride, Padding int
	Rate                    float64

	place place
}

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
	conv := table{
		{name: "outputs", value: outputs, required: true},
		{name: "kernel", value: kernel, required: true},
		{name: "stride", value: count{&l.Stride, 1, maxKernel}, def: "1"},
		{name: "padding", value: count{&l.Padding, 0, maxKernel}, def: "0"},
	}
	linear := table{{name: "outputs", value: outputs}}
	pool := table{{name: "kernel", value: kernel, def: "2"}}
	dropout := table{{name: "rate", value: number{&l.Rate, belowOne}, def: "0.5"}}
	return []layerKind{
		{"conv", conv, func(int) nn.Layer { return nn.Conv(l.Outputs, l.Kernel, l.Stride, l.Padding) }},
		{"linear", linear, func(classes int) nn.Layer { return nn.Linear(cmp.Or(l.Outputs, classes)) }},
		{"batchnorm", nil, func(int) nn.Layer { return nn.BatchNorm() }},
		{"relu", nil, func(int) nn.Layer { return nn.ReLU() }},
		{"softplus", nil, func(int) nn.Layer { return nn.Softplus() }},
		{"maxpool", pool, func(int) nn.Layer { return nn.MaxPool(l.Kernel) }},
		{"avgpool", pool, func(int) nn.Layer { return nn.AvgPool(l.Kernel) }},
		{"global-avgpool", nil, func(int) nn.Layer { return nn.GlobalAvgPool() }},
		{"dropout", dropout, func(int) nn.Layer { return nn.Dropout(l.Rate) }},
		{"flatten", nil, func(int) nn.Layer { return nn.Flatten() }},
	}
}

// kind is the layer's own row.
func (l *Layer) kind() layerKind {
	kinds := l.kinds()
	return kinds[slices.IndexFunc(kinds, func(k layerKind) bool { return k.name == l.Kind })]
}

// String is the layer as an entry of the list.
func (l *Layer) String() string {
	var settings []string
	for _, k := range l.kind().keys {
		if text := k.value.String(); text != "" {
			settings = append(settings, k.name+": "+text)
		}
	}
	if settings == nil {
		return l.Kind
	}
	return l.Kind + ": {" + strings.Join(settings, ", ") + "}"
}

// read fills in the layer from "kind", "kind: value" or "kind: {key: value, ...}".
func (l *Layer) read(e entry) error {
	l.place = e.place
	kind, settings := e, &yaml.Node{Tag: "!!null"}
	if e.node.Kind == yaml.MappingNode {
		if len(e.node.Content) != 2 {
			return e.errorf(`%s must be one name with its settings under it, such as "- conv: {outputs: 32, kernel: 5}"`, e.name)
		}
		kind.node, settings = e.node.Content[0], e.node.Content[1]
	}
	var names []string
	for _, k := range l.kinds() {
		names = append(names, k.name)
	}
	if err := oneOf(&l.Kind, names...).read(kind); err != nil {
		return err
	}
	prefix := fmt.Sprintf("%s (%s): ", e.name, l.Kind)
	known, given := l.kind().keys, entries{}
	switch {
	case settings.Tag == "!!null", settings.Kind == yaml.MappingNode && len(settings.Content) == 0:
	case known == nil:
		return e.errorf("%sit has no settings", prefix)
	case settings.Kind != yaml.MappingNode:
		given[known[0].name] = entry{known[0].name, settings, e.place}
	default:
		for pair := range slices.Chunk(settings.Content, 2) {
			name := pair[0].Value
			if known.find(name) == nil {
				return e.at(pair[0]).errorf("%sunknown key %q; %s", prefix, shorten(name), known.hint(name))
			}
			given[name] = entry{name, pair[1], e.at(pair[0])}
		}
	}
	return known.fill(given, e.place, prefix)
}

type layerList struct{ field *[]Layer }

func (v layerList) read(e entry) error {
	items := e.node.Content
	if e.node.Kind != yaml.SequenceNode || len(items) == 0 || len(items) > maxLayers {
		return e.refuse(v, "")
	}
	*v.field = make([]Layer, len(items))
	for i, item := range items {
		if err := (*v.field)[i].read(entry{fmt.Sprintf("layer %d", i), item, e.at(item)}); err != nil {
			return err
		}
	}
	return nil
}

func (v layerList) clear()          { *v.field = nil }
func (v layerList) accepts() string { return fmt.Sprintf("a list of 1 to %d layers", maxLayers) }

func (v layerList) String() string {
	var out strings.Builder
	for _, l := range *v.field {
		out.WriteString("\n  - " + l.String())
	}
	return out.String()
}
