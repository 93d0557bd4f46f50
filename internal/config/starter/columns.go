package starter

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/table"
)

// columnLine is what becomes of a column.
type columnLine struct {
	name   string
	kind   dataset.Type
	detail string
}

// addColumns gives each column a line, in the config and in Details.
func (d *Draft) addColumns(surveyed []*table.Column, schema table.Schema, train *dataset.Samples) {
	const narrow, most = 200, 2000 // lines; a config has a limit on its size
	features, leaks := map[string]int{}, train.Leaks()
	for i, name := range schema.Features() {
		features[name] = i
	}
	var lines []columnLine
	var warnings string
	for _, c := range surveyed {
		_, why := c.Guess()
		switch i, used := features[c.Name]; {
		case used && slices.Contains(leaks, i):
			warnings += fmt.Sprintf("Warning: %q alone nearly tells the label. If it will not be known when you predict, set it to ignore.\n", c.Name)
			lines = append(lines, columnLine{c.Name, schema.Types[i], "it may give the label away; " + describe(c, train.Columns[i])})
		case used && (len(surveyed) <= narrow || schema.Types[i] != dataset.Numeric):
			lines = append(lines, columnLine{c.Name, schema.Types[i], describe(c, train.Columns[i])})
		case !used && c.Name != schema.Weight && !slices.Contains(schema.AllLabels(), c.Name):
			if why == "" {
				why = "as --ignore says"
			}
			lines = append(lines, columnLine{c.Name, table.Ignore, why})
		}
	}
	// Train guesses the types that are left out as init did, but does not know what the user has said.
	if len(lines) > most {
		lines = slices.DeleteFunc(lines, func(l columnLine) bool { return guessed(surveyed, l) })
	}
	if lines != nil {
		d.keys = append(d.keys, commented("columns:", "number, category, boolean, date, date-dmy, date-mdy, text or ignore"))
	}
	width := 0
	for _, l := range lines {
		width = max(width, min(utf8.RuneCountInString(yamlKey(l.name)), 32))
	}
	for _, l := range lines {
		d.keys = append(d.keys, fmt.Sprintf("  %-*s %-8s  # %s", width+1, yamlKey(l.name)+":", l.kind, printable(l.detail)))
		d.Details += fmt.Sprintf("  %-*s  %-8s  %s\n", width, yamlKey(l.name), l.kind, printable(l.detail))
	}
	if len(surveyed) > narrow {
		d.Details += fmt.Sprintf("  Of the %d columns, those that hold plain numbers are not listed.\n", len(surveyed))
	}
	d.Details += warnings
}

func guessed(surveyed []*table.Column, l columnLine) bool {
	t, _ := surveyed[slices.IndexFunc(surveyed, func(c *table.Column) bool { return c.Name == l.name })].Guess()
	return t == l.kind
}

// describe says how a feature is encoded.
func describe(c *table.Column, column dataset.Column) string {
	var does, gaps string
	switch values := len(column.Texts); {
	case column.Type == dataset.Text:
		does, gaps = "an input for each common word", "no words"
	case column.Type == dataset.Category && values > dataset.MostOneHot:
		does, gaps = fmt.Sprintf("%d values: the commonest one-hot, and all by their mean label", values), "a value"
	case column.Type == dataset.Category:
		does, gaps = fmt.Sprintf("%d values, one-hot", values), "a value"
	case column.Type == dataset.Boolean:
		does, gaps = "true or false", "marked"
	case column.Type.IsDate():
		does, gaps = "the time itself, and its place in the day, week and year", "marked"
	default:
		does, gaps = "scaled and binned", "the median, and marked"
	}
	if c.IsConstant() {
		return "the same in every row, so of no effect"
	}
	if n := c.Missing(column.Type); n > 0 {
		return fmt.Sprintf("%s; %d missing (%s)", does, n, gaps)
	}
	return does
}

var plainKey = regexp.MustCompile(`^\pL[\pL\pN_]*( [\pL\pN_]+)*$`)

func yamlKey(name string) string {
	if plainKey.MatchString(name) && !slices.Contains(strings.Fields("null true false yes no on off y n"), strings.ToLower(name)) {
		return name
	}
	return strconv.Quote(name)
}
