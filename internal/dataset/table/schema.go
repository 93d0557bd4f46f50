package table

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"

	"github.com/nntrain/nntrain/internal/dataset"
)

// Schema is the columns of a training file, and their roles.
type Schema struct {
	Columns []string `json:"columns,omitempty"` // all, in the file's order; one with no name is "column N"
	Label   string   `json:"label,omitempty"`   // the column of classes
	Labels  []string `json:"labels,omitempty"`  // in its place, the columns of numbers to predict
	Ignored []string `json:"ignored,omitempty"`
	Weight  string   `json:"weight,omitempty"` // the column of the rows' weights

	// Types are those of the Features. Without them, every cell of a feature must hold a number.
	Types []dataset.Type `json:"types,omitempty"`
}

// AllLabels is Label or Labels.
func (s Schema) AllLabels() []string {
	if s.Label != "" {
		return []string{s.Label}
	}
	return s.Labels
}

// WithLabels returns the schema for a file that calls the labels by other names.
func (s Schema) WithLabels(names []string) Schema {
	old, features := s.AllLabels(), s.Features()
	if len(names) != len(old) || !s.Named() || slices.ContainsFunc(names, func(name string) bool { return slices.Contains(features, name) }) {
		return s
	}
	s.Columns = slices.Clone(s.Columns)
	for c, column := range s.Columns {
		if i := slices.Index(old, column); i >= 0 {
			s.Columns[c] = names[i]
		}
	}
	s.setLabels(names, s.Label == "")
	return s
}

func (s *Schema) setLabels(names []string, regression bool) {
	if regression {
		s.Labels = names
	} else {
		s.Label = names[0]
	}
}

// Features lists the columns that a model takes, in its order.
func (s Schema) Features() []string {
	return s.without(slices.Concat(s.AllLabels(), s.Ignored, []string{s.Weight})...)
}

func (s Schema) without(names ...string) []string {
	dropped := map[string]bool{}
	for _, name := range names {
		dropped[name] = true
	}
	return slices.DeleteFunc(slices.Clone(s.Columns), func(name string) bool { return dropped[name] })
}

// Named reports whether the file had a header.
func (s Schema) Named() bool {
	for c, name := range s.Columns {
		if name != unnamed(c) {
			return true
		}
	}
	return false
}

// Names is for Options.Names.
func (s Schema) Names() []string {
	if !s.Named() {
		return nil
	}
	return s.Features()
}

func unnamed(c int) string { return "column " + strconv.Itoa(c+1) }

// fold drops what people do not count as a difference between names.
func fold(name string) string {
	return strings.Join(strings.Fields(cases.Fold().String(strings.ReplaceAll(tidy(name), "_", " "))), "")
}

func isLabelName(folded string) bool {
	return slices.Contains([]string{"label", "labels", "class", "target"}, folded)
}

// indexName matches what pandas and readr call an index column that they have read back.
var indexName = regexp.MustCompile(`^(Unnamed: 0(\.\d+)*|\.\.\.1)$`)

// madeUpName matches what they call any column that had no name.
var madeUpName = regexp.MustCompile(`^(Unnamed: |\.\.\.)\d+$`)

// finder looks columns up by name: as it is written, or else folded, or else as R renames it.
type finder struct {
	names         []string
	exact, folded map[string][]int
}

func newFinder(names []string) finder {
	f := finder{names, map[string][]int{}, map[string][]int{}}
	for c, name := range names {
		f.exact[name], f.folded[fold(name)] = append(f.exact[name], c), append(f.folded[fold(name)], c)
	}
	return f
}

func (f finder) all(name string) []int {
	if found := f.exact[tidy(name)]; found != nil {
		return found
	}
	if found := f.folded[fold(name)]; found != nil {
		return found
	}
	return f.exact[asInR(tidy(name))]
}

var notInR = regexp.MustCompile(`[^\pL\pN._]`)

// asInR is a name once R's read.csv has been over it: "size (cm)" is size..cm., and 2019 is X2019.
func asInR(name string) string {
	if first, _ := utf8.DecodeRuneInString(name); !unicode.IsLetter(first) && first != '.' {
		name = "X" + name
	}
	return notInR.ReplaceAllString(name, ".")
}

var errNoColumn = errors.New("there is no column")

func (f finder) one(name string) (int, error) {
	switch found := f.all(name); len(found) {
	case 0:
		return -1, fmt.Errorf("%w %q; the columns are %s", errNoColumn, name, list(f.names))
	case 1:
		return found[0], nil
	default:
		return -1, fmt.Errorf("columns %d and %d are both called %q; rename one", found[0]+1, found[1]+1, name)
	}
}

// chosen finds a column that the user has given by name, or by its number from 1.
func (f finder) chosen(name string) (int, error) {
	if n, err := strconv.Atoi(name); err == nil && f.exact[name] == nil && n >= 1 && n <= len(f.names) {
		return n - 1, nil
	}
	return f.one(name)
}

// Describe gives the file's columns their roles, for training. labels may be nil, if the file makes it plain.
func (f *File) Describe(labels, ignore []string) (Schema, error) {
	s, find := Schema{Columns: f.names}, newFinder(f.names)
	ignored := slices.Clone(f.spare)
	for _, name := range ignore {
		c, err := find.chosen(name)
		if err != nil {
			return s, f.errorf("data.ignore: %w", err)
		}
		ignored[c] = true
	}
	if labels == nil {
		labels = []string{""}
	}
	var names []string
	for _, label := range labels {
		c, err := f.findLabel(find, label, ignored)
		if err != nil {
			return s, err
		}
		switch name, twin := f.names[c], slices.Index(f.names, f.repeats[f.names[c]]); {
		case ignored[c] && !f.spare[c]:
			return s, f.errorf("%q is both in data.label and in data.ignore", name)
		case slices.Contains(names, name):
			return s, f.errorf("%q is twice in data.label", name)
		case twin >= 0 && !ignored[twin]: // a copy of the label would give it away
			return s, f.errorf("columns %d and %d are both called %q, which is the label; name %q in data.ignore", c+1, twin+1, name, f.names[twin])
		}
		names, ignored[c] = append(names, f.names[c]), false
	}
	s.setLabels(names, f.options.Regression)
	for c, name := range f.names {
		if ignored[c] {
			s.Ignored = append(s.Ignored, name)
		}
	}
	if len(s.Features()) == 0 {
		return s, f.errorf("there is no column of features beside the label %q; cells are separated by commas, semicolons or tabs", names[0])
	}
	return s, nil
}

func (f *File) findLabel(find finder, label string, ignored []bool) (int, error) {
	if label != "" {
		c, err := find.chosen(label)
		if err != nil {
			return 0, f.errorf("data.label: %w", err)
		}
		return c, nil
	}
	var named, text []int
	for c, name := range f.names {
		if !ignored[c] && isLabelName(fold(name)) {
			named = append(named, c)
		}
		if !ignored[c] && !f.IsNumeric(c) && !f.options.Regression {
			text = append(text, c)
		}
	}
	for _, candidates := range [][]int{named, text} {
		if len(candidates) == 1 {
			f.notef("the label is taken to be %q; data.label can name another column", f.names[candidates[0]])
			return candidates[0], nil
		}
	}
	return 0, f.errorf("%w; set data.label to its name or number. The columns are %s", ErrWhichLabel, list(f.names))
}

// ErrWhichLabel is the cause when Describe needs to be told the label.
var ErrWhichLabel = errors.New("it is not plain which column is the label")

// Match finds the schema's columns in the file: by name, or by position if either has no header. Other columns
// are passed over, and the label may be missing.
func (f *File) Match(s Schema) error {
	names := f.names
	if f.header == nil || !s.Named() {
		var err error
		if names, err = f.borrowNames(s); err != nil {
			return err
		}
	}
	find := newFinder(names)
	f.features, f.labels, f.lacking, f.weight = nil, nil, "", -1
	taken := make([]bool, len(names))
	for _, name := range s.Features() {
		c, err := f.column(find, s, name)
		if err == nil && taken[c] {
			err = fmt.Errorf("%w %q; the columns are %s", errNoColumn, name, list(names))
		}
		if err != nil {
			return f.errorf("the model needs the columns that it was trained on: %w", err)
		}
		f.features, taken[c] = append(f.features, c), true
	}
	for _, name := range s.AllLabels() {
		if c, err := f.column(find, s, name); err == nil && !taken[c] {
			f.labels = append(f.labels, c)
		} else if f.lacking = name; err != nil && !errors.Is(err, errNoColumn) {
			return f.errorf("%w", err)
		}
	}
	if f.lacking != "" {
		f.labels = nil
	}
	if c, err := find.one(s.Weight); s.Weight != "" && err == nil && !f.options.Trained {
		f.weight = c
	}
	f.prepare(s.Types)
	return nil
}

// prepare gets ready to read the columns that Match has found.
func (f *File) prepare(types []dataset.Type) {
	f.values, f.texts, f.types = make([]float64, len(f.features)), make([]string, len(types)), nil
	var numeric []int
	for i, c := range f.features {
		if types == nil || types[i] == dataset.Numeric {
			numeric = append(numeric, c)
		}
		if types != nil {
			f.types = append(f.types, f.newTyped(types[i], c))
		}
	}
	if f.findMark(numeric); f.options.Regression {
		f.findMark(f.labels)
	}
}

// Position finds a column by name, or by its number from 1, for Cell. asker names the key or flag in an error.
func (f *File) Position(asker, name string) (int, error) {
	c, err := newFinder(f.names).chosen(name)
	if err != nil {
		return 0, f.errorf("%s: %w", asker, err)
	}
	return c, nil
}

// column refuses a name that this file repeats and the training file did not.
func (f *File) column(find finder, s Schema, name string) (int, error) {
	c, err := find.one(name)
	if err != nil || !s.Named() {
		return c, err
	}
	if twin, ok := f.repeats[f.names[c]]; ok && !slices.Contains(s.Columns, twin) {
		return -1, fmt.Errorf("columns %d and %d are both called %q; rename one", c+1, slices.Index(f.names, twin)+1, name)
	}
	return c, nil
}

// borrowNames names the columns after the one selection of the schema's that has as many.
func (f *File) borrowNames(s Schema) ([]string, error) {
	if len(f.names) == len(s.Columns) && f.header == nil || slices.Equal(f.names, s.Columns) {
		return s.Columns, nil
	}
	width := len(f.spare) - countFunc(f.spare, isTrue)
	var fitting []string
	for _, names := range [][]string{s.Columns, s.without(s.AllLabels()...), s.without(s.Ignored...), s.Features()} {
		if len(names) != width {
			continue
		}
		if fitting != nil && !slices.Equal(fitting, names) {
			return nil, f.errorf("these %d columns may lack the label or an ignored column; give all %d, or the features alone", width, len(s.Columns))
		}
		fitting = names
	}
	if fitting == nil {
		return nil, f.errorf("there are %d columns, and the model takes %d features; without a header in both files, columns are matched by position",
			width, len(s.Features()))
	}
	names := make([]string, len(f.names))
	for c := range names {
		if names[c] = "(index)"; !f.spare[c] {
			names[c], fitting = fitting[0], fitting[1:]
		}
	}
	return names, nil
}
