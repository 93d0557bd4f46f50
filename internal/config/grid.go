package config

import (
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

const (
	gridKey        = "grid"
	seedKey        = "seed"
	rateKey        = "optimizer.lr"
	optimizerKey   = "optimizer.name"
	otherOptimizer = "other" // stands for the optimizers that have no list of their own
)

// gridSpec is the "grid" part of a document.
type gridSpec struct {
	place   place
	axes    []axis
	options entries // the keys of GridOptions
}

// axis is one line of a grid.
type axis struct {
	name    string
	domains map[string]domain // by optimizer
	place
}

// domain is a list or a range. Each choice sets one key, or several of a section together.
type domain struct {
	choices []entries
	within  *valueRange
}

// domainFor gives an optimizer that has no list one choice that changes nothing.
func (a axis) domainFor(optimizer string) domain {
	for _, name := range []string{optimizer, otherOptimizer} {
		if d, ok := a.domains[name]; ok {
			return d
		}
	}
	return domain{choices: []entries{nil}}
}

// varies reports whether any choice sets the key, if only to its default.
func (a axis) varies(key string) bool { return a.has(key, func(entry) bool { return true }) }

// gives reports whether any choice gives the key a value.
func (a axis) gives(k key) bool {
	return a.has(k.name, func(e entry) bool { return !e.isNull(k.value) })
}

func (a axis) has(key string, counts func(entry) bool) bool {
	for _, d := range a.domains {
		if d.within != nil && a.name == key || slices.ContainsFunc(d.choices, func(choice entries) bool { e, ok := choice[key]; return ok && counts(e) }) {
			return true
		}
	}
	return false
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
	options := new(GridOptions).keys()
	if dot := strings.LastIndex(e.name, "."); dot > 0 && e.name[:dot] != optimizerKey && known.find(e.name[:dot]) != nil {
		return g.setDomain(known, entry{e.name[:dot], e.node, e.place}, scalar(e.name[dot+1:]))
	}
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
	a.domains, err = readDomains(known, e)
	g.axes = append(g.axes, a)
	return err
}

// setDomain replaces one optimizer's values of a key, as in "optimizer.lr.adam", and keeps those of the others.
func (g *gridSpec) setDomain(known table, e entry, optimizer *yaml.Node) error {
	one := &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{optimizer, e.node}}
	optimizer.Line = e.line
	domains, err := readDomains(known, entry{e.name, one, e.place})
	if err != nil {
		return err
	}
	a := axis{e.name, map[string]domain{}, e.place}
	if at := slices.IndexFunc(g.axes, func(a axis) bool { return a.name == e.name }); at >= 0 {
		maps.Copy(a.domains, g.axes[at].domains)
		g.axes[at] = a
	} else {
		g.axes = append(g.axes, a)
	}
	maps.Copy(a.domains, domains)
	return nil
}

// readDomains reads one list or range for all optimizers, or one for each.
func readDomains(known table, e entry) (domains map[string]domain, err error) {
	domains = map[string]domain{}
	if e.node.Kind != yaml.MappingNode || e.name == optimizerKey || isRange(e.node) {
		domains[otherOptimizer], err = readDomain(known, e)
		return domains, err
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
		if _, twice := domains[optimizer]; twice {
			return nil, e.at(pair[0]).errorf("%s has two lists for %s", e.name, optimizer)
		}
		if domains[optimizer], err = readDomain(known, entry{e.name, pair[1], e.at(pair[0])}); err != nil {
			return nil, err
		}
	}
	return domains, nil
}

func readDomain(known table, e entry) (d domain, err error) {
	if isRange(e.node) {
		return readRange(known, e)
	}
	d.choices, err = readChoices(known, e)
	return d, err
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
