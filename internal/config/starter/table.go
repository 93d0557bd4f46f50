package starter

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

func fromTable(ctx context.Context, r load.OwnRequest, hints Hints) (*Draft, error) {
	r.Name, r.Ignore, r.Categorical, r.Weight = load.Table, hints.Ignore, hints.Categorical, hints.Weight
	r.Table.Labels, r.Table.Header, r.Table.Decimal = hints.Labels, hints.Header, hints.Decimal
	r.Table.AnyFormat, r.Table.Sheet = true, hints.Sheet
	if ending := strings.ToLower(filepath.Ext(r.Train)); ending == ".npy" || ending == ".npz" {
		r.Name = load.NumPy
	}
	found := &findings{OwnRequest: r}
	if err := found.survey(ctx, hints.Task); err != nil {
		return nil, err
	}
	r = found.OwnRequest
	train, _, schema, err := load.ReadCSV(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(r.Name, r.Train, train)
	d.addLabels(schema.AllLabels(), hints.Labels == nil)
	d.Summary += found.remarks
	if r.Table.Header != "" {
		d.keys = append(d.keys, commented("header: "+r.Table.Header, "whether the table starts with names"))
	}
	if r.Table.Decimal != "" {
		d.keys = append(d.keys, "decimal: "+r.Table.Decimal)
	}
	if hints.Sheet != "" {
		d.keys = append(d.keys, "sheet: "+quoteAll([]string{hints.Sheet}))
	}
	if schema.Weight != "" {
		d.keys = append(d.keys, commented("weight: "+quoteAll([]string{schema.Weight}), "of each row's loss"))
	}
	side, isImages := squareOfPixels(train)
	d.hasDefaults = !isImages
	if d.addHoldout(); isImages {
		d.Summary += fmt.Sprintf(". The features look like images of %d×%[1]d", side)
		d.addShape(data.Shape{Channels: 1, Height: side, Width: side})
	} else if err := d.chooseModel(ctx, train); err != nil {
		return nil, err
	}
	d.addColumns(found.columns, schema, train)
	return d, nil
}

// findings is a request that a survey of the table has completed.
type findings struct {
	load.OwnRequest
	columns []*table.Column
	remarks string // for the summary
}

// survey guesses the header, the label, the task and the types, where the user has not given them.
func (f *findings) survey(ctx context.Context, task string) error {
	parts, err := load.Parts(f.Train)
	if err != nil {
		return err
	}
	file, _, err := table.OpenFirst(parts, f.Table)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if f.Table.Header == "" && file.GuessedHeader != "" {
		f.Table.Header = file.GuessedHeader
		f.remarks = ". The table's first line is taken for " +
			map[string]string{"true": "a header; if it is a row, pass --header false", "false": "a row; if it is a header, pass --header true"}[f.Table.Header]
	}
	if f.columns, err = table.Survey(ctx, parts, f.Table); err != nil {
		return err
	}
	if err := f.chooseLabels(file.Columns(), task); err != nil {
		return err
	}
	given, err := file.Describe(f.Table.Labels, f.Ignore)
	if err != nil {
		return err
	}
	for _, c := range f.columns {
		if c.Name == given.AllLabels()[0] && task == "" {
			f.chooseTask(c)
		}
		t, _ := c.Guess()
		f.Types = append(f.Types, table.Typed{Name: c.Name, Type: t})
	}
	return nil
}

func (f *findings) chooseLabels(names []string, task string) error {
	labels, regression := &f.Table.Labels, task == config.Regression
	likely := func(classes, amounts bool) []string {
		return slices.DeleteFunc(table.LikelyLabels(f.columns, classes, amounts), func(name string) bool {
			return slices.Contains(f.Ignore, name) || name == f.Weight
		})
	}
	switch {
	case len(*labels) > 1 && !regression: // as with any flag, the last one counts
		*labels = (*labels)[len(*labels)-1:]
	case len(*labels) == 1 && regression && !slices.Contains(names, (*labels)[0]):
		*labels = strings.Split((*labels)[0], ",")
	case *labels == nil:
		candidates := slices.Concat(likely(!regression, false), likely(false, task != config.Classification))
		if len(candidates) == 0 && regression {
			return input.Errorf(f.Train, "", "no column holds numbers to predict")
		} else if len(candidates) == 0 {
			return input.Errorf(f.Train, "", "no column looks like one of classes; name it with --label, or pass --task regression to predict an amount")
		}
		*labels = candidates[:1]
	}
	return nil
}

func (f *findings) chooseTask(label *table.Column) {
	switch t, _ := label.Guess(); {
	case label.IsAmount():
		f.Table.Regression = true
		f.remarks = ". It is taken for an amount; --task classification makes each value a class" + f.remarks
	case t == dataset.Numeric:
		f.remarks = ". Its numbers are taken for classes; --task regression predicts an amount" + f.remarks
	default:
		f.remarks = ". Its values are taken for classes" + f.remarks
	}
}

var taskKey = regexp.MustCompile(`task(:| is) regression`)

var tableKey = regexp.MustCompile(`\bdata\.(label|ignore|header|decimal|categorical|weight|sheet)\b`)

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
	if strings.Contains(err.Error(), "data.columns") {
		return fmt.Errorf("%w\nFor init, the flags --categorical and --ignore name such columns", err)
	}
	return err
}

// squareOfPixels reports whether a set is as wide as a square image, and holds only bytes.
func squareOfPixels(set *dataset.Samples) (side int, ok bool) {
	if side = int(math.Sqrt(float64(set.Shape.Size()))); side*side != set.Shape.Size() || side < smallestConvolved ||
		slices.ContainsFunc(set.Columns, func(c dataset.Column) bool { return c.Type != dataset.Numeric }) {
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
