package starter

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

func fromTable(ctx context.Context, r load.OwnRequest, hints Hints) (*Draft, error) {
	found, err := chooseColumns(ctx, r.Train, hints)
	if err != nil {
		return nil, err
	}
	r.Table, r.Ignore = found.Options, found.ignore
	sets, schema, err := load.LoadCSV(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(load.CSV, r.Train, sets.Train.Len(), fmt.Sprintf("%d features", sets.Train.Width), sets.Train.Classes)
	d.addColumns(schema.Label, r.Ignore)
	d.Summary += found.remarks
	if found.Header != "" {
		d.keys = append(d.keys, commented("header: "+found.Header, "whether the table starts with names"))
	}
	if found.Decimal != "" {
		d.keys = append(d.keys, "decimal: "+found.Decimal)
	}
	if side, ok := squareOfPixels(sets.Train); ok {
		d.Summary += fmt.Sprintf(". The features look like images of %d×%[1]d", side)
		d.addShape(data.Shape{Channels: 1, Height: side, Width: side})
	} else {
		d.model = perceptron
	}
	d.addHoldout()
	return d, nil
}

// roles is how a table is to be read.
type roles struct {
	table.Options
	ignore  []string
	remarks string // for the summary
}

// chooseColumns completes the hints with guesses.
func chooseColumns(ctx context.Context, path string, hints Hints) (roles, error) {
	found := roles{Options: table.Options{Label: hints.Label, Header: hints.Header, Decimal: hints.Decimal}, ignore: hints.Ignore}
	file, err := table.Open(path, found.Options)
	if err != nil {
		return found, err
	}
	defer func() { _ = file.Close() }()
	if found.Header == "" && file.GuessedHeader != "" {
		found.Header = file.GuessedHeader
		found.remarks = ". The table's first line is taken for " +
			map[string]string{"true": "a header; if it is a row, pass --header false", "false": "a row; if it is a header, pass --header true"}[found.Header]
	}
	columns, err := file.Survey(ctx)
	if err != nil {
		return found, err
	}
	likely := slices.DeleteFunc(table.LikelyLabels(columns), func(name string) bool { return slices.Contains(hints.Ignore, name) })
	if found.Label = cmp.Or(hints.Label, cmp.Or(likely...)); found.Label == "" {
		return found, input.Errorf(path, "", "no column looks like one of classes; name it with --label")
	}
	given, err := file.Describe(found.Label, hints.Ignore)
	if err != nil {
		return found, err
	}
	settled := map[string]bool{given.Label: true}
	for _, name := range given.Ignored {
		settled[name] = true
	}
	open := slices.DeleteFunc(columns, func(c table.Column) bool { return settled[c.Name] })
	return found, found.sift(path, open)
}

// sift ignores the columns that cannot be features. Whether to give up one with gaps is left to the user.
func (r *roles) sift(path string, columns []table.Column) error {
	var gapped []table.Column
	for _, c := range columns {
		switch {
		case c.IsText() || c.IsEmpty() || c.IsKey:
			r.ignore = append(r.ignore, c.Name)
		case c.Gaps > 0:
			gapped = append(gapped, c)
		}
	}
	if slices.ContainsFunc(columns, table.Column.IsText) {
		r.remarks = ". Text is used only once it is turned into numbers" + r.remarks
	}
	if gapped == nil {
		return nil
	}
	const shown = 10
	var counts []string
	for _, c := range gapped[:min(len(gapped), shown)] {
		counts = append(counts, fmt.Sprintf("%d in %q, from line %d", c.Gaps, c.Name, c.FirstGap))
	}
	if len(gapped) > shown {
		counts = append(counts, fmt.Sprintf("and some in %d more columns", len(gapped)-shown))
	}
	return input.Errorf(path, "", "cells are empty, or mark a missing value: %s. Fill them in, drop their rows, or name the columns in --ignore",
		strings.Join(counts, "; "))
}

var tableKey = regexp.MustCompile(`\bdata\.(label|ignore|header|decimal)\b`)

// withFlags adds to advice that is meant for a config, which there is none of yet.
func withFlags(err error) error {
	if err == nil {
		return nil
	}
	if keys := tableKey.FindAllStringSubmatch(err.Error(), -1); keys != nil {
		return fmt.Errorf("%w\nFor init, data.%s is the flag --%[2]s", err, keys[len(keys)-1][1])
	}
	return err
}

// squareOfPixels reports whether a set is as wide as a square image, and holds only bytes.
func squareOfPixels(set *data.Sparse) (side int, ok bool) {
	if side = int(math.Sqrt(float64(set.Width))); side*side != set.Width || side < smallestConvolved {
		return 0, false
	}
	for row := range set.Len() {
		_, values := set.Row(row)
		if slices.ContainsFunc(values, func(x float64) bool { return x < 0 || x > math.MaxUint8 || x != math.Trunc(x) }) {
			return 0, false
		}
	}
	return side, true
}
