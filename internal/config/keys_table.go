package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	csv "github.com/nntrain/nntrain/internal/dataset/table"
)

// Typed holds the keys under "data" of a table whose columns have types.
type Typed struct {
	Columns     []csv.Typed
	Categorical []string
	Weight      string
	Bins        int
	Sheet       string
}

// Encoded reports whether the data is such a table.
func (d Data) Encoded() bool { return load.IsTyped(d.Name) }

func (c *Config) typedKeys() table {
	const mostBins = 1024
	t, typed := &c.Data.Typed, when("data.name", load.Table, load.NumPy)
	return table{
		{name: "data.columns", value: columnTypes{&t.Columns}, when: typed,
			doc: "The [type of each column](tables.md#columns). That of a column left out is told from its cells."},
		{name: "data.categorical", value: names{&t.Categorical, "a list of columns' names or numbers"}, when: typed,
			doc: "Columns of numbers that are categories. It overrides `data.columns`, and so does `data.ignore`."},
		{name: "data.weight", value: oneName{&t.Weight, "a column's name, or its number from 1"}, when: typed,
			doc: "A column of weights for the rows' losses. They are scaled to a mean of 1."},
		{name: "data.sheet", value: oneName{&t.Sheet, "a sheet's name"}, when: when("data.name", load.Table), doc: "The sheet of a workbook. Without it, the first."},
		{name: "data.bins", value: count{&t.Bins, 0, mostBins}, def: "64", when: typed,
			doc: "The most bins that a number is [encoded](tables.md#encoding) in. With 0 it is only scaled."},
	}
}

type oneName struct {
	field *string
	what  string
}

func (v oneName) read(e entry) error { return store(v.field, e.text(), e.text() != "", v, e) }
func (v oneName) clear()             { *v.field = "" }
func (v oneName) accepts() string    { return v.what }

func (v oneName) String() string {
	if *v.field == "" {
		return ""
	}
	return strconv.Quote(*v.field)
}

// columnTypes maps names to types, in the order in which they were written.
type columnTypes struct{ field *[]csv.Typed }

func typeNames() (names []string) {
	for _, t := range append(dataset.Types(), csv.Ignore) {
		names = append(names, string(t))
	}
	return names
}

func (v columnTypes) read(e entry) error {
	if *v.field = nil; e.node.Kind != yaml.MappingNode && !isBlank(e.node) {
		return e.refuse(v, "")
	}
	for pair := range slices.Chunk(e.node.Content, 2) {
		var t string
		name := strings.TrimSpace(pair[0].Value)
		if err := oneOf(&t, typeNames()...).read(entry{fmt.Sprintf("the type of %q", shorten(name)), pair[1], e.at(pair[0])}); err != nil {
			return err
		}
		*v.field = append(*v.field, csv.Typed{Name: name, Type: dataset.Type(t)})
	}
	return nil
}

func (v columnTypes) clear()          { *v.field = nil }
func (v columnTypes) accepts() string { return "columns' names, each with " + joinOr(typeNames()) }

func (v columnTypes) String() string {
	var pairs []string
	for _, column := range *v.field {
		pairs = append(pairs, strconv.Quote(column.Name)+": "+string(column.Type))
	}
	if pairs == nil {
		return ""
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

// parts is a path, or a list of them.
type parts struct {
	filePath           // the first
	more     *[]string // the others
}

// isPath reports whether a value takes a path, which is read as it stands and not as YAML.
func isPath(v value, text string) bool {
	if _, listed := v.(parts); listed {
		return !strings.HasPrefix(text, "[") || !strings.HasSuffix(text, "]")
	}
	_, single := v.(filePath)
	return single
}

func (v parts) read(e entry) error {
	if *v.more = nil; e.node.Kind != yaml.SequenceNode {
		return v.filePath.read(e)
	}
	all := make([]string, len(e.node.Content))
	for i, item := range e.node.Content {
		if err := (filePath{&all[i]}).read(entry{e.name, item, e.place}); err != nil {
			return err
		}
	}
	if len(all) == 0 {
		return e.refuse(v, "")
	}
	*v.field, *v.more = all[0], append(*v.more, all[1:]...)
	return nil
}

func (v parts) clear()          { *v.field, *v.more = "", nil }
func (v parts) accepts() string { return "a path; for a table, also a list" }

func (v parts) String() string {
	if len(*v.more) == 0 {
		return v.filePath.String()
	}
	return names{field: new(append([]string{*v.field}, *v.more...))}.String()
}
