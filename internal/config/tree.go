package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/internal/input"
)

// Limits on a config. Depth and size are counted with every alias written out, which also ends a cycle.
const (
	maxBytes = 1 << 20
	maxDepth = 32
	maxNodes = 100_000
)

// place is where something was written: a line of a file, or a --set argument.
type place struct {
	file string
	line int
	set  string
}

func (p place) errorf(format string, args ...any) error {
	switch {
	case p.set != "":
		return input.Errorf("", "--set "+shorten(p.set), format, args...)
	case p.line > 0:
		return input.Errorf(p.file, fmt.Sprintf("line %d", p.line), format, args...)
	default:
		return input.Errorf(p.file, "", format, args...)
	}
}

// at is the place of a node in the same source.
func (p place) at(n *yaml.Node) place {
	p.line = n.Line
	return p
}

// shorten keeps a message to a line, whatever the user wrote.
func shorten(text string) string {
	if letters := []rune(text); len(letters) > 80 {
		return string(letters[:80]) + "…"
	}
	return text
}

// parseTree reads one YAML document into a tree with no aliases, merge keys or repeated keys. It is nil if the
// text holds nothing.
func parseTree(text []byte, source place) (*yaml.Node, error) {
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, nil
		case errors.Is(err, io.EOF):
			x := expander{source: source, used: map[*yaml.Node]bool{}}
			return x.expand(root, 0)
		case err != nil:
			return nil, syntaxError(err, text, source)
		case len(doc.Content) == 0 || isBlank(doc.Content[0]):
		case root != nil:
			return nil, source.at(&doc).errorf("a second document starts here, but a config is one; remove the ---")
		default:
			root = doc.Content[0]
		}
	}
}

var (
	yamlMessage  = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
	tabIndent    = regexp.MustCompile(`^[ -]*\t\s*[^\s#]`)
	noBreakSpace = regexp.MustCompile(`^[^#"']*\x{a0}`)
	crampedColon = regexp.MustCompile(`^\s*[a-z][\w.]*(?::[^\s/]|\s*=)`)
)

// syntaxError names the usual slips itself, as the parser often notices them a line late and in its own terms.
func syntaxError(err error, text []byte, source place) error {
	for line := range bytes.Lines(text) {
		source.line++
		switch {
		case tabIndent.Match(line):
			return source.errorf("this line is indented with a tab; YAML allows only spaces")
		case noBreakSpace.Match(line):
			return source.errorf("this line has a no-break space, as text from a web page may; type a plain one")
		case bytes.HasPrefix(line, []byte("```")):
			return source.errorf("this line is a Markdown fence; remove it")
		case crampedColon.Match(line):
			return source.errorf(`write "key: value", with a colon and a space after it`)
		}
	}
	m := yamlMessage.FindStringSubmatch(err.Error())
	source.line, _ = strconv.Atoi(m[1]) // 0 if the parser gives none
	return source.errorf("not valid YAML: %s", shorten(m[2]))
}

// isBlank reports whether nothing at all was written.
func isBlank(n *yaml.Node) bool { return n.Tag == "!!null" && n.Value == "" }

// expander copies a tree with its aliases and merge keys written out.
type expander struct {
	source place
	nodes  int
	used   map[*yaml.Node]bool // the targets of aliases
}

func (x *expander) expand(n *yaml.Node, depth int) (*yaml.Node, error) {
	if x.nodes++; x.nodes > maxNodes {
		return nil, x.source.at(n).errorf("the config has more than %d values once its aliases are written out", maxNodes)
	}
	if depth > maxDepth {
		return nil, x.source.at(n).errorf("the config is nested more than %d deep, or an alias refers to itself", maxDepth)
	}
	if n.Kind == yaml.AliasNode {
		x.used[n.Alias] = true
		return x.expand(n.Alias, depth+1)
	}
	out := *n
	out.Content = make([]*yaml.Node, len(n.Content))
	for i, child := range n.Content {
		var err error
		if out.Content[i], err = x.expand(child, depth+1); err != nil {
			return nil, err
		}
	}
	if n.Kind != yaml.MappingNode {
		return &out, nil
	}
	if depth == 0 {
		x.dropUnusedAnchors(n, &out)
	}
	return &out, x.merge(&out)
}

// dropUnusedAnchors leaves an anchor on a top-level value of out only if an alias refers to it.
func (x *expander) dropUnusedAnchors(original, out *yaml.Node) {
	for i, child := range original.Content {
		if !x.used[child] {
			out.Content[i].Anchor = ""
		}
	}
}

// merge replaces each << of a mapping by the pairs that it brings. The mapping's own keys win, then the first.
func (x *expander) merge(mapping *yaml.Node) error {
	var own, merged []*yaml.Node
	seen := map[string]*yaml.Node{}
	for pair := range slices.Chunk(mapping.Content, 2) {
		name, v := pair[0], pair[1]
		switch {
		case name.Kind != yaml.ScalarNode:
			return x.source.at(name).errorf("a key must be a name")
		case name.Tag == "!!merge" && v.Kind == yaml.SequenceNode:
			merged = append(merged, v.Content...)
		case name.Tag == "!!merge":
			merged = append(merged, v)
		case seen[name.Value] != nil:
			return repeated(name.Value, x.source.at(name), x.source.at(seen[name.Value]))
		default:
			seen[name.Value] = name
			own = append(own, pair...)
		}
	}
	for _, m := range merged {
		if m.Kind != yaml.MappingNode {
			return x.source.at(m).errorf("<< merges only keys with their values")
		}
		for pair := range slices.Chunk(m.Content, 2) {
			if seen[pair[0].Value] == nil {
				seen[pair[0].Value] = pair[0]
				own = append(own, pair...)
			}
		}
	}
	mapping.Content = own
	return nil
}

func repeated(name string, again, first place) error {
	if again.set != "" {
		return again.errorf("key %q is repeated", shorten(name))
	}
	return again.errorf("key %q is repeated; it is also on line %d", shorten(name), first.line)
}

// describe says what a node is, for a message.
func describe(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case n.Kind == yaml.MappingNode:
		return "a set of keys"
	case strings.TrimSpace(n.Value) == "":
		return "empty"
	default:
		return strconv.Quote(shorten(n.Value))
	}
}
