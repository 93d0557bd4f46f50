package starter

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

func fromTable(ctx context.Context, r load.OwnRequest, hints Hints) (*Draft, error) {
	found, err := chooseColumns(ctx, r.Train, hints, r.Table.Regression)
	if err != nil {
		return nil, err
	}
	r.Table, r.Ignore = found.Options, found.ignore
	train, _, schema, err := load.ReadCSV(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(load.CSV, r.Train, train)
	d.addColumns(schema.AllLabels(), hints.Labels == nil, r.Ignore)
	d.Summary += found.remarks
	if found.Header != "" {
		d.keys = append(d.keys, commented("header: "+found.Header, "whether the table starts with names"))
	}
	if found.Decimal != "" {
		d.keys = append(d.keys, "decimal: "+found.Decimal)
	}
	if side, ok := squareOfPixels(train); ok {
		d.Summary += fmt.Sprintf(". The features look like images of %d×%[1]d", side)
		d.addShape(data.Shape{Channels: 1, Height: side, Width: side})
	} else {
		d.model = d.perceptron()
	}
	d.keys = append(d.keys, commented("standardize: true", "gives each feature mean 0 and deviation 1, for any model"))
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
func chooseColumns(ctx context.Context, path string, hints Hints, regression bool) (roles, error) {
	found := roles{Options: table.Options{Labels: hints.Labels, Regression: regression, Header: hints.Header, Decimal: hints.Decimal}, ignore: hints.Ignore}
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
	likely := slices.DeleteFunc(table.LikelyLabels(columns, regression), func(name string) bool { return slices.Contains(hints.Ignore, name) })
	switch {
	case len(found.Labels) > 1 && !regression: // as with any flag, the last one counts
		found.Labels = found.Labels[len(found.Labels)-1:]
	case len(found.Labels) == 1 && regression && !slices.Contains(file.Columns(), found.Labels[0]):
		found.Labels = strings.Split(found.Labels[0], ",")
	case found.Labels == nil && len(likely) > 0:
		found.Labels = likely[:1]
	case found.Labels == nil && regression:
		return found, input.Errorf(path, "", "no column holds numbers to predict")
	case found.Labels == nil:
		return found, input.Errorf(path, "", "no column looks like one of classes; name it with --label, or pass --task regression to predict an amount")
	}
	given, err := file.Describe(found.Labels, hints.Ignore)
	if err != nil {
		return found, err
	}
	settled := map[string]bool{}
	for _, name := range slices.Concat(given.AllLabels(), given.Ignored) {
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

var taskKey = regexp.MustCompile(`task(:| is) regression`)

var tableKey = regexp.MustCompile(`\bdata\.(label|ignore|header|decimal)\b`)

// withFlags adds to advice that is meant for a config, which there is none of yet.
func withFlags(err error) error {
	if err == nil {
		return nil
	}
	if taskKey.MatchString(err.Error()) {
		err = fmt.Errorf("%w\nFor init, task: regression is the flag --task regression", err)
	}
	if keys := tableKey.FindAllStringSubmatch(err.Error(), -1); keys != nil {
		return fmt.Errorf("%w\nFor init, data.%s is the flag --%[2]s", err, keys[len(keys)-1][1])
	}
	return err
}

// squareOfPixels reports whether a set is as wide as a square image, and holds only bytes.
func squareOfPixels(set *dataset.Samples) (side int, ok bool) {
	if side = int(math.Sqrt(float64(set.Shape.Size()))); side*side != set.Shape.Size() || side < smallestConvolved {
		return 0, false
	}
	values := make([]float64, side*side)
	for row := range set.Len() {
		set.Features.Read(values, row)
		if slices.ContainsFunc(values, func(x float64) bool { return x < 0 || x > math.MaxUint8 || x != math.Trunc(x) }) {
			return 0, false
		}
	}
	return side, true
}
