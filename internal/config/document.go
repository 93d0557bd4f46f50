package config

import (
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/internal/input"
)

// Document is a config as the user wrote it. Its keys are known; its values are checked by Resolve.
// It never changes, so many runs can be derived from one.
type Document struct {
	path    string
	entries entries
	grid    gridSpec
	pinned  map[string]bool // the keys whose --set came after any for their list in the grid
}

// entry is the value given to one key.
type entry struct {
	name string
	node *yaml.Node
	place
}

type entries map[string]entry

// text is the value if it is a single one, and otherwise empty.
func (e entry) text() string { return strings.TrimSpace(e.node.Value) }

// isNull reports whether the entry asks for the default. A lone ~ is left to mean the home folder in a path.
func (e entry) isNull(v value) bool {
	return e.node.Tag == "!!null" && !isBlank(e.node) && (!isPath(v, e.node.Value) || e.node.Value != "~")
}

// refuse says that v does not accept the entry.
func (e entry) refuse(v value, hint string) error {
	if hint == "" && crampedColon.MatchString(e.text()) {
		hint = `write "key: value", with a colon and a space after it`
	}
	if hint != "" {
		hint = "; " + hint
	}
	return e.errorf("%s is %s, but must be %s%s", e.name, describe(e.node), v.accepts(), hint)
}

// Read reads the config at path.
func Read(path string) (*Document, error) {
	path = input.ExpandHome(path)
	text, err := input.ReadText(path, maxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse reads a config from UTF-8 text. Messages name path, and relative paths start from its folder.
func Parse(path string, text []byte) (*Document, error) {
	source := place{file: path}
	root, err := parseTree(text, source)
	if err != nil {
		return nil, err
	}
	d := &Document{path: path, entries: entries{}}
	if root == nil {
		return d, nil
	}
	if root.Kind != yaml.MappingNode {
		return nil, source.at(root).errorf(`a config is lines of "key: value", but this is %s`, describe(root))
	}
	known := new(Config).keys()
	for pair := range slices.Chunk(root.Content, 2) {
		name, v := pair[0].Value, pair[1]
		if isGridKey(name) {
			if d.grid, err = d.grid.with(known, entry{name, v, source.at(pair[0])}); err != nil {
				return nil, err
			}
			continue
		}
		if v.Anchor != "" && known.find(name) == nil && known.firstOf(name) == nil && !strings.Contains(name, ".") {
			continue // it only holds what an alias uses elsewhere
		}
		if err := d.entries.add(known, entry{name, v, source.at(pair[0])}); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// With returns the document with one --set argument applied. A key replaces its rival: steps replaces epochs.
func (d *Document) With(set string) (*Document, error) {
	known := new(Config).keys()
	e, err := parseSet(known, set)
	if err != nil {
		return nil, err
	}
	if isGridKey(e.name) {
		out := *d
		out.grid, err = d.grid.with(known, e)
		out.pinned = maps.Clone(d.pinned)
		maps.DeleteFunc(out.pinned, func(name string, _ bool) bool {
			return slices.ContainsFunc(out.grid.axes, func(a axis) bool { return a.set == set && a.varies(name) })
		})
		return &out, err
	}
	changes := entries{}
	if err := changes.add(known, e); err != nil {
		return nil, err
	}
	out := &Document{path: d.path, entries: maps.Clone(d.entries), grid: d.grid, pinned: map[string]bool{}}
	maps.Copy(out.pinned, d.pinned)
	for name, change := range changes {
		out.pinned[name] = true
		if k := known.find(name); !change.isNull(k.value) && k.rival != "" {
			delete(out.entries, k.rival)
			out.pinned[k.rival] = true
		}
	}
	maps.Copy(out.entries, changes)
	return out, nil
}

func parseSet(known table, set string) (entry, error) {
	name, text, ok := strings.Cut(set, "=")
	e := entry{name: strings.TrimSpace(name), node: scalar(text), place: place{set: set}}
	if !ok || e.name == "" || !utf8.ValidString(set) {
		return e, input.Errorf("", "--set "+shorten(set), "write key=value, such as optimizer.lr=0.5")
	}
	// A path arrives from the shell as it is, and may hold what YAML would take for a comment or a mapping.
	if k := known.find(e.name); k != nil && text != "null" && strings.IndexAny(text, `"'`) != 0 {
		if isPath(k.value, text) {
			return e, nil
		}
	}
	node, err := parseTree([]byte(text), e.place)
	if node != nil {
		e.node = node
	}
	return e, err
}

func scalar(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

// add files e under its dotted name, or each key of e if it is a section.
func (es entries) add(known table, e entry) error {
	first := known.firstOf(e.name)
	if e.node.Kind == yaml.MappingNode && (first != nil || e.name == "model") {
		for pair := range slices.Chunk(e.node.Content, 2) {
			if err := es.add(known, entry{e.name + "." + pair[0].Value, pair[1], e.at(pair[0])}); err != nil {
				return err
			}
		}
		return nil
	}
	switch {
	case first != nil && isBlank(e.node):
		return nil
	case first != nil && e.node.Tag == "!!null":
		return es.clearSection(known, e)
	case first != nil:
		e.name = first.name
	case e.name == "model.name":
		e.name = "model"
	case e.name == "model.layers", e.name == "model" && e.node.Kind == yaml.SequenceNode:
		e.name = "layers"
	}
	if known.find(e.name) == nil {
		return e.errorf("unknown key %q; %s", shorten(e.name), append(known, key{name: gridKey}).hint(e.name))
	}
	if earlier, ok := es[e.name]; ok {
		return repeated(e.name, e.place, earlier.place)
	}
	es[e.name] = e
	return nil
}

// clearSection gives every key of the section that e names its default.
func (es entries) clearSection(known table, e entry) error {
	null := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Value: "null"}
	for _, k := range known {
		if !strings.HasPrefix(k.name, e.name+".") {
			continue
		}
		if err := es.add(known, entry{k.name, null, e.place}); err != nil {
			return err
		}
	}
	return nil
}
