// Package starter looks at a user's data, and writes a first config for it.
package starter

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/input"
)

// Hints is what the user has said of a table.
type Hints struct {
	Label  string
	Ignore []string

	Header, Decimal string // as in table.Options
}

// Given reports whether the user has said anything.
func (h Hints) Given() bool { return h.Label+h.Header+h.Decimal != "" || h.Ignore != nil }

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
	r := load.OwnRequest{Request: load.Request{Progress: progress}, Train: path, Threads: runtime.GOMAXPROCS(0)}
	switch isTable := !info.IsDir() && !isLIBSVM(path); {
	case isTable:
		draft, err := fromTable(ctx, r, hints)
		return draft, withFlags(err)
	case hints.Given():
		return nil, input.Errorf(path, "", "--label, --ignore, --header and --decimal describe a CSV file, and this is none")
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

func fromLIBSVM(ctx context.Context, r load.OwnRequest) (*Draft, error) {
	r.Name = load.LIBSVM
	sets, err := load.LoadSparse(ctx, load.SparseRequest{Request: r.Request, Train: r.Train})
	if err != nil {
		return nil, err
	}
	d := newDraft(r.Name, r.Train, sets.Train.Len(), fmt.Sprintf("%d features", sets.Train.Width), sets.Train.Classes)
	d.model, d.solved = "model: logistic\nintercept: true", true
	d.addHoldout()
	return d, nil
}

func fromImages(ctx context.Context, r load.OwnRequest) (*Draft, error) {
	train, test, err := load.LoadImages(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(load.Images, r.Train, train.Len(), shapeText(train.Shape), train.Classes)
	d.addShape(train.Shape)
	if test == nil {
		d.addHoldout()
	}
	return d, nil
}
