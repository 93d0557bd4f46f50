// Package starter looks at a user's data, and writes a first config for it.
package starter

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/table"
)

// Hints is what the user has said of a table.
type Hints struct {
	Label  string
	Ignore []string
}

// Draft is a config, and what was found in the data.
type Draft struct {
	Summary string

	keys    []string // the lines under data
	model   string   // as YAML
	samples int
	solved  bool // by the model's own defaults
}

// Inspect reads all of a file or folder, so that its faults show now. Notes go to progress.
func Inspect(ctx context.Context, path string, hints Hints, progress io.Writer) (*Draft, error) {
	info, err := os.Stat(input.ExpandHome(path))
	if err != nil {
		return nil, input.Wrap(path, err)
	}
	r := dataset.OwnRequest{Request: dataset.Request{Progress: progress}, Train: path, Threads: runtime.GOMAXPROCS(0)}
	switch isTable := !info.IsDir() && !isLIBSVM(path); {
	case isTable:
		return fromTable(ctx, r, hints)
	case hints.Label != "" || hints.Ignore != nil:
		return nil, input.Errorf(path, "", "--label and --ignore name columns, and this is not a CSV file")
	case info.IsDir():
		return fromImages(ctx, r)
	}
	return fromLIBSVM(ctx, r)
}

var sparseRow = regexp.MustCompile(`(?m)^\x{feff}?[ \t]*[-+]?[\d.]+(,\d+)*[ \t]+(qid|\d+):[-+.\deE]+([ \t]+\d+:|[ \t\r]*(#|$))`)

func isLIBSVM(path string) bool {
	const enough = 64 << 10
	text, err := input.OpenText(path)
	if err != nil {
		return false // the table's reader says why
	}
	defer func() { _ = text.Close() }()
	head, _ := input.ReadAtMost(text, enough)
	return sparseRow.Match(head)
}

func newDraft(format, path string, samples int, each string, classes []string) *Draft {
	const shown = 6
	names := strings.Join(classes[:min(len(classes), shown)], ", ")
	if len(classes) > shown {
		names += " and more"
	}
	return &Draft{
		Summary: fmt.Sprintf("%d samples of %s, in %d classes: %s", samples, each, len(classes), strings.Join(strings.Fields(names), " ")),
		keys:    []string{"name: " + format, "train: " + strconv.Quote(filepath.ToSlash(path))},
		samples: samples,
	}
}

func fromLIBSVM(ctx context.Context, r dataset.OwnRequest) (*Draft, error) {
	r.Name = dataset.LIBSVM
	sets, err := dataset.LoadSparse(ctx, dataset.SparseRequest{Request: r.Request, Train: r.Train})
	if err != nil {
		return nil, err
	}
	d := newDraft(r.Name, r.Train, sets.Train.Len(), fmt.Sprintf("%d features", sets.Train.Width), sets.Train.Classes)
	d.model, d.solved = "model: logistic\nintercept: true", true
	d.addHoldout()
	return d, nil
}

func fromImages(ctx context.Context, r dataset.OwnRequest) (*Draft, error) {
	train, test, err := dataset.LoadImages(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(dataset.Images, r.Train, train.Len(), shapeText(train.Shape), train.Classes)
	d.addShape(train.Shape)
	if test == nil {
		d.addHoldout()
	}
	return d, nil
}

func fromTable(ctx context.Context, r dataset.OwnRequest, hints Hints) (*Draft, error) {
	file, err := table.Open(r.Train, table.Options{Label: hints.Label})
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if r.Table.Label = cmp.Or(hints.Label, file.LikelyLabel()); r.Table.Label == "" {
		return nil, input.Errorf(r.Train, "", "no column looks like one of classes; name it with --label")
	}
	given, err := file.Describe(r.Table.Label, hints.Ignore)
	if err != nil {
		return nil, err
	}
	unfit := slices.Concat(hints.Ignore, file.Keys(), file.TextColumns())
	for _, name := range unfit {
		if name != given.Label && !slices.Contains(r.Ignore, name) {
			r.Ignore = append(r.Ignore, name)
		}
	}
	sets, schema, err := dataset.LoadCSV(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(dataset.CSV, r.Train, sets.Train.Len(), fmt.Sprintf("%d features", sets.Train.Width), sets.Train.Classes)
	d.addColumns(schema.Label, r.Ignore)
	if side, ok := squareOfPixels(sets.Train); ok {
		d.Summary += fmt.Sprintf(". The features look like images of %d×%[1]d", side)
		d.addShape(data.Shape{Channels: 1, Height: side, Width: side})
	} else {
		d.model = perceptron
	}
	d.addHoldout()
	return d, nil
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
