// Package starter looks at a user's data, and writes a first config for it.
package starter

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/input"
)

// Hints is what the user has said of the data.
type Hints struct {
	Task   string // as in a config, or empty
	Labels []string
	Ignore []string

	Categorical   []string
	Weight, Sheet string

	Header, Decimal string // as in table.Options

	Pretrained string // for images: as in a config, or NoPretrained; empty leaves it to the images
}

// Given reports whether the user has said anything that only a table has.
func (h Hints) Given() bool {
	return h.Header+h.Decimal+h.Weight+h.Sheet != "" || h.Labels != nil || h.Ignore != nil || h.Categorical != nil
}

// Draft is a config, and what was found in the data.
type Draft struct {
	Summary string
	Details string // lines that follow it

	keys        []string // the lines under data
	model       string   // as YAML
	samples     int
	solved      bool // by the model's own defaults
	hasDefaults bool // the model needs no optimizer or length
	regression  bool
	inSteps     bool // a linear model takes an epoch a step, and may stand in for this one
}

// Inspect reads all of a file or folder, so that its faults show now. Notes go to progress.
func Inspect(ctx context.Context, path string, hints Hints, progress io.Writer) (*Draft, error) {
	info, err := os.Stat(input.ExpandHome(path))
	if err != nil {
		return nil, input.Wrap(path, err)
	}
	r := load.OwnRequest{Request: load.Request{Progress: progress}, Train: path, Threads: runtime.GOMAXPROCS(0)}
	r.Table.Regression = hints.Task == config.Regression
	switch isTable := !info.IsDir() && !isLIBSVM(path) || info.IsDir() && holdsParts(path); {
	case hints.Pretrained != "" && (isTable || !info.IsDir()):
		return nil, input.Errorf(path, "", "--pretrained needs a folder of images, and this is none")
	case isTable:
		draft, err := fromTable(ctx, r, hints)
		return draft, withFlags(err)
	case hints.Given():
		return nil, input.Errorf(path, "", "--label, --ignore, --header and --decimal describe a table, and this is none")
	case info.IsDir() && r.Table.Regression:
		return nil, input.Errorf(path, "", "regression needs numeric labels, from a CSV or LIBSVM file, and this is a folder")
	case info.IsDir():
		return fromImages(ctx, r, hints.Pretrained)
	}
	draft, err := fromLIBSVM(ctx, r)
	return draft, withFlags(err)
}

// holdsParts tells the parts of a table from folders of images, beside which a table may lie.
func holdsParts(folder string) bool {
	entries, _ := os.ReadDir(input.ExpandHome(folder)) // reading it says what is wrong
	if slices.ContainsFunc(entries, func(e os.DirEntry) bool { return e.IsDir() && strings.Contains(e.Name(), "=") }) {
		parquet, _ := filepath.Glob(filepath.Join(input.ExpandHome(folder), "*=*", "*.parquet"))
		return parquet != nil
	}
	_, err := load.Parts(folder)
	return err == nil && !slices.ContainsFunc(entries, func(e os.DirEntry) bool {
		info, err := os.Stat(filepath.Join(input.ExpandHome(folder), e.Name()))
		return err == nil && info.IsDir() && !strings.ContainsAny(e.Name()[:1], "._")
	})
}

var sparseRow = regexp.MustCompile(`(?m)^\x{feff}?[ \t]*([-+]?[\d.]+([eE][-+]?\d+)?,)*[-+]?[\d.]+([eE][-+]?\d+)?[ \t]+(qid|\d+):[-+.\deE]+([ \t]+\d+:|[ \t\r]*(#|$))`)

func isLIBSVM(path string) bool {
	const enough = 64 << 10
	text, err := input.OpenText(path)
	if err != nil {
		return false // the table's reader says why
	}
	defer func() { _ = text.Close() }()
	head, _ := input.ReadAtMost(text, enough)
	return sparseRow.Match(head) && !bytes.Contains(head, []byte{0}) // a binary table may hold any text
}

func newDraft(format, path string, set *dataset.Samples) *Draft {
	const shown = 6
	each := fmt.Sprintf("%d features", set.Shape.Size())
	if format == load.Images {
		each = shapeText(set.Shape)
	}
	names := strings.Join(set.Classes[:min(len(set.Classes), shown)], ", ")
	if len(set.Classes) > shown {
		names += " and more"
	}
	labels := fmt.Sprintf("in %d classes: %s", len(set.Classes), printable(names))
	if n := len(set.Numbers) / set.Len(); n == 1 {
		labels = "with a number to predict"
	} else if n > 1 {
		labels = fmt.Sprintf("with %d numbers to predict", n)
	}
	return &Draft{
		Summary: fmt.Sprintf("%d samples of %s, %s", set.Len(), each, labels),
		keys:    []string{"name: " + format, "train: " + strconv.Quote(filepath.ToSlash(path))},
		samples: set.Len(), regression: set.Numbers != nil,
	}
}

// printable makes a user's text fit for a YAML comment, which allows no control characters and has no escapes.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) || unicode.Is(unicode.Cf, r) && r != '\ufeff' {
			return r
		}
		return unicode.ReplacementChar
	}, strings.Join(strings.Fields(text), " "))
}

func fromLIBSVM(ctx context.Context, r load.OwnRequest) (*Draft, error) {
	r.Name = load.LIBSVM
	sets, err := load.ReadSparse(ctx, load.SparseRequest{Request: r.Request, Train: r.Train, Regression: r.Table.Regression})
	if err != nil {
		return nil, err
	}
	d := newDraft(r.Name, r.Train, dataset.RawSparse(sets.Train))
	d.model, d.solved = fmt.Sprintf("model: %s\nintercept: true", d.linearModel()), true
	d.addHoldout()
	return d, nil
}
