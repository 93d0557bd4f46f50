package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/nn"
)

// read fills in the layer from "kind", "kind: value" or "kind: {key: value, ...}", or from a list.
func (l *Layer) read(e entry) error {
	if l.place = e.place; e.node.Kind == yaml.SequenceNode {
		l.Kind = blockKind
		return layerList{field: &l.Layers}.readNested(e, e.name+".")
	}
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
	for _, k := range known {
		// A nested layer's message gives its own path, and not those of the layers around it.
		if list, ok := k.value.(layerList); ok && given[k.name].node != nil && given[k.name].node.Kind == yaml.SequenceNode {
			if err := list.readNested(given[k.name], strings.Replace(e.name+"."+k.name+".", ".branches", "", 1)); err != nil {
				return err
			}
			known = slices.DeleteFunc(slices.Clone(known), func(other key) bool { return other.name == k.name })
			delete(given, k.name)
		}
	}
	return known.fill(given, e.place, prefix)
}

// padding is a count, or "same".
type padding struct{ count }

func (v padding) read(e entry) error {
	if squash(e.text()) == "same" {
		return store(v.field, nn.Same, true, v, e)
	}
	n, ok := parseWhole(e.text(), v.least, v.most)
	return store(v.field, n, ok, v, e)
}

func (v padding) accepts() string { return v.count.accepts() + ", or same" }
func (v padding) String() string  { return cmp.Or(v.count.String(), "same") }

type layerList struct {
	field   *[]Layer
	ofLists bool
}

func (v layerList) read(e entry) error {
	if e.node.Kind != yaml.SequenceNode || len(e.node.Content) == 0 {
		return e.refuse(v, "")
	}
	if err := v.readNested(e, "layer "); err != nil {
		return err
	}
	if n := countLayers(*v.field); n > maxLayers {
		return e.errorf("%s has %d layers, nested ones included; it must be %s", e.name, n, v.accepts())
	}
	return nil
}

// readNested names the items by a prefix and their numbers. An empty list passes its input on.
func (v layerList) readNested(e entry, prefix string) error {
	*v.field = nil
	for i, item := range e.node.Content {
		at := entry{prefix + strconv.Itoa(i), item, e.at(item)}
		if v.ofLists && item.Kind != yaml.SequenceNode {
			return at.errorf(`%s must be a list of layers, as each branch is: "- concat: [[relu], [conv: {outputs: 8, kernel: 1}]]"`, at.name)
		}
		*v.field = append(*v.field, Layer{})
		if err := (*v.field)[i].read(at); err != nil {
			return err
		}
	}
	return nil
}

func countLayers(layers []Layer) int {
	n := len(layers)
	for _, l := range layers {
		n += countLayers(l.Layers) + countLayers(l.Shortcut)
	}
	return n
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
