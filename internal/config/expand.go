package config

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Limits on a grid. Combinations are counted before those that make the same run are merged.
const (
	maxTrials       = 10_000
	maxCombinations = 20 * maxTrials
)

// Grid is every run that a config's "grid" describes.
type Grid struct {
	Keys   []string  // the varied ones, in the order of the table
	Trials []*Config // all different
	Spans  []Span
	GridOptions
}

// LoadGrid is Load for a config with a grid. A set pins its key, unless a later one gives it a list.
// There is a warning for each given key that no trial uses.
func LoadGrid(path string, sets []string) (g *Grid, warnings []string, err error) {
	d, err := readWith(path, sets)
	if err != nil {
		return nil, nil, err
	}
	if len(d.grid.axes) == 0 {
		return nil, nil, place{file: d.path}.errorf(`the config has no grid; train it with "nntrain train", or add lines such as` +
			"\n  grid:\n    optimizer.name: [lbfgs, adam]\n    optimizer.lr: [2^-2, 2^-6]")
	}
	x := &expansion{source: d, known: new(Config).keys(), seen: map[string]bool{}, written: entries{}, uses: map[string]int{}}
	if warnings, err = x.read(d.grid, x.known); err != nil {
		return nil, nil, err
	}
	if err := x.findKeys(); err != nil {
		return nil, nil, err
	}
	axes := slices.SortedStableFunc(slices.Values(d.grid.axes), func(a, b axis) int { return x.turn(a) - x.turn(b) })
	if err := x.walk(d.entries, axes); err != nil {
		return nil, nil, err
	}
	x.findSpans()
	for _, k := range x.known {
		if e, ok := x.written[k.name]; ok && x.uses[k.name] == 0 {
			warnings = append(warnings, e.errorf("%s is not used by any trial", k.name).Error())
		}
	}
	return &x.Grid, warnings, nil
}

// expansion is a Grid in the making.
type expansion struct {
	Grid
	source *Document
	known  table

	combinations int
	seen         map[string]bool // the trials, as YAML
	latest       string          // the last of them that was made, or made again
	written      entries
	uses         map[string]int // by key, the combinations that it applies to
}

func (x *expansion) findKeys() error {
	for _, k := range x.known {
		axes := slices.DeleteFunc(slices.Clone(x.source.grid.axes), func(a axis) bool { return !a.varies(k.name) })
		if len(axes) > 1 {
			return axes[1].errorf("%s is varied twice, under %s and under %s", k.name, axes[0].name, axes[1].name)
		}
		_, inFile := x.source.entries[k.name]
		if len(axes) == 1 && (inFile || axes[0].gives(k)) { // null on a section also names keys that nobody set
			x.Keys = append(x.Keys, k.name)
		}
	}
	return nil
}

// turn orders the axes. The optimizer is chosen first, since the other lists may depend on it. A random search
// draws once the method is chosen, and then repeats each setting.
func (x *expansion) turn(a axis) int {
	switch {
	case a.varies(optimizerKey):
		return 0
	case x.isDrawn(a):
		return 2
	case x.Search == randomSearch && a.varies(seedKey):
		return 3
	}
	return 1
}

func (x *expansion) findSpans() {
	var optimizers []string
	for _, c := range x.Trials {
		if !slices.Contains(optimizers, c.Optimizer.Name) {
			optimizers = append(optimizers, c.Optimizer.Name)
		}
	}
	for _, optimizer := range optimizers {
		for _, a := range x.source.grid.axes {
			if span, ok := a.span(x.known, optimizer); ok && !x.source.pinned[a.name] && !slices.Contains(x.Compare, a.name) {
				x.Spans = append(x.Spans, span)
			}
		}
	}
}

// walk adds every combination of the axes to what has been chosen so far.
func (x *expansion) walk(chosen entries, axes []axis) error {
	if len(axes) == 0 {
		return x.addTrial(chosen)
	}
	optimizer, err := x.optimizerOf(chosen)
	if err != nil {
		return err
	}
	if drawn := slices.DeleteFunc(slices.Clone(axes), func(a axis) bool { return !x.isDrawn(a) }); x.isDrawn(axes[0]) {
		return x.draw(chosen, optimizer, drawn, axes[len(drawn):])
	}
	if x.Search != randomSearch && !axes[0].varies(optimizerKey) && combinationsOf(axes, optimizer) > maxCombinations {
		return x.errTooLarge()
	}
	d := axes[0].domainFor(optimizer)
	if r := d.within; r != nil && x.source.pinned[r.name] {
		d.choices = []entries{nil}
	} else if r != nil {
		return r.errorf("%s is a range, which only a random search draws from, and not for a key of grid.compare; "+
			"add \"search: random\" to the grid, or \"points: 5\" to the range", r.name)
	}
	varied := slices.DeleteFunc(slices.Clone(x.Keys), func(key string) bool { return x.source.pinned[key] || !axes[0].varies(key) })
	before := x.usesOf(varied)
	for i, choice := range d.choices {
		if i > 0 && x.usesOf(varied) == before { // no run has used these keys, so other values give the same runs
			err = x.checkValues(choice)
		} else {
			err = x.walk(x.with(chosen, choice), axes[1:])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (x *expansion) with(chosen, choice entries) entries {
	next := maps.Clone(chosen)
	for name, e := range choice {
		if x.source.pinned[name] {
			continue
		}
		if k := x.known.find(name); !e.isNull(k.value) {
			delete(next, k.rival)
		}
		next[name] = e
	}
	return next
}

func (x *expansion) usesOf(keys []string) (uses int) {
	for _, key := range keys {
		uses += x.uses[key]
	}
	return uses
}

// checkValues refuses a bad value even if no run takes it.
func (x *expansion) checkValues(choice entries) error {
	for name, e := range choice {
		if k := x.known.find(name); !x.source.pinned[name] && !e.isNull(k.value) {
			x.written[name] = e
			if err := k.value.read(e); err != nil {
				return err
			}
		}
	}
	return nil
}

func (x *expansion) optimizerOf(chosen entries) (string, error) {
	k := x.known.find(optimizerKey)
	e, ok := chosen[optimizerKey]
	if !ok || e.isNull(k.value) {
		return k.def, nil
	}
	err := k.value.read(e)
	return k.value.String(), err
}

// addTrial passes over a run that the grid has already. As Resolve clears the keys that a run does not use,
// those multiply nothing.
func (x *expansion) addTrial(chosen entries) error {
	c, _, err := (&Document{path: x.source.path, entries: chosen}).Resolve()
	if err != nil {
		return err
	}
	if x.latest = string(c.YAML()); !x.seen[x.latest] {
		x.seen[x.latest] = true
		x.Trials = append(x.Trials, c)
	}
	known := c.keys()
	for _, k := range known {
		if e, ok := chosen[k.name]; ok && !e.isNull(k.value) {
			x.written[k.name] = e
		}
		if known.unmet(k) == nil {
			x.uses[k.name]++
		}
	}
	if x.combinations++; len(x.Trials) > maxTrials || x.combinations > maxCombinations {
		return x.errTooLarge()
	}
	return nil
}

func combinationsOf(axes []axis, optimizer string) float64 {
	count := 1.0
	for _, a := range axes {
		count *= float64(max(1, len(a.domainFor(optimizer).choices)))
	}
	return count
}

func (x *expansion) errTooLarge() error {
	return x.source.grid.place.errorf("the grid is too large: the most is %d trials, from %d combinations of values; "+
		"list fewer values, or split it", maxTrials, maxCombinations)
}

// Gave reports whether the user gave the key a value, as opposed to leaving it to its default.
func (c *Config) Gave(key string) bool {
	_, ok := c.places[key]
	return ok
}

// OneLine is the value with a list's lines joined.
func (s Setting) OneLine() string {
	if items, ok := strings.CutPrefix(s.Value, "\n  - "); ok {
		return "[" + strings.ReplaceAll(items, "\n  - ", ", ") + "]"
	}
	return s.Value
}

// Text is the value for people: on one line, and without quotes.
func (s Setting) Text() string {
	if text, err := strconv.Unquote(s.Value); err == nil {
		return text
	}
	return s.OneLine()
}
