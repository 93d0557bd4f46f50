package config

import (
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

const (
	gridKey        = "grid"
	optimizerKey   = "optimizer.name"
	otherOptimizer = "other" // stands for the optimizers that have no list of their own
)

// gridSpec is the "grid" part of a document.
type gridSpec struct {
	place   place
	axes    []axis
	options entries // the keys of Halving
}

// axis is one line of a grid. Each of its choices sets one key, or several of a section together.
type axis struct {
	name    string
	choices map[string][]entries // by optimizer
	place
}

// choicesFor gives an optimizer that has no list one choice that changes nothing.
func (a axis) choicesFor(optimizer string) []entries {
	for _, name := range []string{optimizer, otherOptimizer} {
		if choices, ok := a.choices[name]; ok {
			return choices
		}
	}
	return []entries{nil}
}

// varies reports whether any choice sets the key, if only to its default.
func (a axis) varies(key string) bool { return a.has(key, func(entry) bool { return true }) }

// gives reports whether any choice gives the key a value.
func (a axis) gives(k key) bool {
	return a.has(k.name, func(e entry) bool { return !e.isNull(k.value) })
}

func (a axis) has(key string, counts func(entry) bool) bool {
	for _, choices := range a.choices {
		if slices.ContainsFunc(choices, func(choice entries) bool { e, ok := choice[key]; return ok && counts(e) }) {
			return true
		}
	}
	return false
}

// Halving holds the keys of successive halving.
type Halving struct {
	Factor int // one setting in so many goes on; 1 stops none
	Start  int // the epoch of the first cut; 0 leaves it to the grid
}

func (h *Halving) keys() table {
	return table{
		{name: "halving", value: count{&h.Factor, 1, 100}, def: "1"},
		{name: "halving_start", value: count{&h.Start, 1, maxCount}},
	}
}

func isGridKey(name string) bool { return name == gridKey || strings.HasPrefix(name, gridKey+".") }

// with returns the grid with e added, which is all of "grid" or a key under it. Null removes either.
func (g gridSpec) with(known table, e entry) (gridSpec, error) {
	out := gridSpec{e.place, slices.Clone(g.axes), entries{}}
	maps.Copy(out.options, g.options)
	if name, ok := strings.CutPrefix(e.name, gridKey+"."); ok {
		err := out.add(known, entry{name, e.node, e.place})
		return out, err
	}
	if e.node.Tag == "!!null" {
		return gridSpec{}, nil
	}
	if e.node.Kind != yaml.MappingNode {
		return g, e.errorf(`grid is %s, but must be keys with lists of values, such as "optimizer.lr: [1, 0.1]"`, describe(e.node))
	}
	err := out.addEach(known, "", e)
	return out, err
}

func (g *gridSpec) addEach(known table, prefix string, e entry) error {
	for pair := range slices.Chunk(e.node.Content, 2) {
		if err := g.add(known, entry{prefix + pair[0].Value, pair[1], e.at(pair[0])}); err != nil {
			return err
		}
	}
	return nil
}

func (g *gridSpec) add(known table, e entry) (err error) {
	options := new(Halving).keys()
	switch isSection := known.firstOf(e.name) != nil; {
	case options.find(e.name) != nil:
		g.options[e.name] = e
		return nil
	case isSection && e.node.Kind == yaml.MappingNode:
		return g.addEach(known, e.name+".", e)
	case !isSection && known.find(e.name) == nil:
		return e.errorf("unknown key %q in the grid; %s", shorten(e.name), slices.Concat(known, options).hint(e.name))
	}
	at := slices.IndexFunc(g.axes, func(a axis) bool { return a.name == e.name })
	if at >= 0 && e.set == "" {
		return repeated(e.name, e.place, g.axes[at].place)
	}
	if at >= 0 {
		g.axes = slices.Delete(g.axes, at, at+1)
	}
	if e.node.Tag == "!!null" && !isBlank(e.node) {
		return nil
	}
	a := axis{name: e.name, place: e.place}
	a.choices, err = readLists(known, e)
	g.axes = append(g.axes, a)
	return err
}

// readLists reads one list for all optimizers, or a list for each.
func readLists(known table, e entry) (lists map[string][]entries, err error) {
	lists = map[string][]entries{}
	if e.node.Kind != yaml.MappingNode || e.name == optimizerKey {
		lists[otherOptimizer], err = readChoices(known, e)
		return lists, err
	}
	name := known.find(optimizerKey).value
	for pair := range slices.Chunk(e.node.Content, 2) {
		optimizer := otherOptimizer
		if pair[0].Value != otherOptimizer {
			if err := name.read(entry{"an optimizer under " + e.name, pair[0], e.at(pair[0])}); err != nil {
				return nil, err
			}
			optimizer = name.String()
		}
		if lists[optimizer] != nil {
			return nil, e.at(pair[0]).errorf("%s has two lists for %s", e.name, optimizer)
		}
		if lists[optimizer], err = readChoices(known, entry{e.name, pair[1], e.at(pair[0])}); err != nil {
			return nil, err
		}
	}
	return lists, nil
}

// readChoices takes a single value as a list of one.
func readChoices(known table, e entry) ([]entries, error) {
	items := []*yaml.Node{e.node}
	if e.node.Kind == yaml.SequenceNode {
		items = e.node.Content
	}
	if len(items) == 0 || isBlank(e.node) {
		return nil, e.errorf("%s has no values in the grid; list some, or remove it", e.name)
	}
	var choices []entries
	seen := map[[2]string]bool{}
	for _, item := range items {
		if text := [2]string{item.Tag, item.Value}; item.Kind == yaml.ScalarNode {
			if seen[text] {
				continue
			}
			seen[text] = true
		}
		choice := entries{}
		if err := choice.add(known, entry{e.name, item, e.at(item)}); err != nil {
			return nil, err
		}
		choices = append(choices, choice)
	}
	return choices, nil
}
