package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/load"
	csv "github.com/nntrain/nntrain/internal/dataset/table"
)

// Own holds the keys under "data" that say how a user's own files are read.
type Own struct {
	Labels  []string // several only for regression
	Ignore  []string
	Header  string     // true, false, or empty to detect it
	Decimal string     // point, comma, or empty to detect it
	Shape   data.Shape // zero if not given; Channels alone may be zero
	Holdout Amount     // of the rows, if there is no test set

	Standardize string // true, false, or empty to leave it to the model; see Config.Standardizes
	SkipDamaged bool
	Cache       string // true, false, or empty to go by the size
}

func (c *Config) ownKeys() table {
	o, tables := &c.Data.Own, when("data.name", load.CSV, load.Table, load.NumPy)
	reshaped := when("data.name", slices.Concat(load.OwnNames(), load.SparseNames())...)
	return table{
		{name: "data.label", value: labels{names{&o.Labels, "a column's name, or its number from 1; for regression, also a list"}}, when: tables,
			doc: "The column to predict. Without it, the one called `label`, `class` or `target`, or else the only one of text."},
		{name: "data.ignore", value: names{&o.Ignore, "a list of columns' names or numbers"}, when: tables, doc: "Columns that are not features."},
		{name: "data.header", value: optionalBoolean{&o.Header}, when: tables,
			doc: "Whether the table starts with names. Without it, the file shows it."},
		{name: "data.decimal", value: oneOf(&o.Decimal, csv.Point, csv.Comma), when: tables,
			doc: "The decimal mark. Without it, the file shows it."},
		{name: "data.standardize", value: optionalBoolean{&o.Standardize}, when: when("data.name", load.CSV, load.LIBSVM),
			doc: "Give each feature mean 0 and deviation 1. Without it, networks do, and `linear` on CSV. `true` also turns `intercept` on."},
		{name: "data.skip_damaged", value: boolean{&o.SkipDamaged}, def: "false", quiet: true, when: when("data.name", load.Images),
			doc: "Leave out [images that cannot be read](images.md#damaged-files), with a note, instead of stopping."},
		{name: "data.cache", value: optionalBoolean{&o.Cache}, when: when("data.name", load.Images, load.CSV, load.Table, load.NumPy),
			doc: "Read the samples from [a cache on disk](cache.md), or never write one. Without it, their size decides."},
		{name: "data.shape", value: sampleShape{&o.Shape}, when: reshaped,
			doc: "The size that images are brought to, or that a row of features is folded into."},
		{name: "data.holdout", value: holdout{portion{amount{&o.Holdout}}, c}, def: "20%; 0 for logistic and linear on LIBSVM files",
			derive: c.defaultHoldout, when: reshaped,
			doc: "The rows to test on, if there is no test set. They are stratified, and the same for every `seed`."},
	}
}

// Standardizes reports whether the run gives its features mean 0 and deviation 1. That would fill sparse rows, and
// move the minimum of the paper's logistic problems.
func (c *Config) Standardizes() bool {
	if given := c.Data.Standardize; given != "" {
		return given == "true"
	}
	return !c.Kind().Sparse || !load.IsSparse(c.Data.Name) && (c.Data.Name != load.CSV || c.Task == Regression)
}

// defaultHoldout leaves the paper's problems whole, since their minima are those of all rows.
func (c *Config) defaultHoldout() string {
	if c.Data.Test != "" || c.Kind().Sparse && load.IsSparse(c.Data.Name) {
		return "0"
	}
	return "20%"
}

// checkOwn checks the rules that join the keys of a user's own data.
func (c *Config) checkOwn(given entries) error {
	d := c.Data
	own := slices.Contains(load.OwnNames(), d.Name)
	hasImages := d.Name != load.CSV && d.Name != load.Wave && !d.Encoded() && !load.IsSparse(d.Name) || d.Shape.Height > 1
	switch {
	case own && d.Train == "":
		return given["data.name"].errorf("data.train is missing; it must be the path of %s", map[string]string{
			load.LIBSVM: "a file in the LIBSVM format", load.CSV: "a CSV file", load.Images: "a folder with a folder for each class",
			load.Table: "a CSV, Parquet or Excel file", load.NumPy: "a .npy or .npz file",
		}[d.Name])
	case own && !d.Encoded() && len(d.MoreTrain)+len(d.MoreTest) > 0:
		return given["data.name"].errorf("a list of files needs data.name: table")
	case own && d.Test != "" && d.Holdout != Amount{}:
		return given["data.holdout"].errorf("data.holdout and data.test are both given; keep one")
	case d.Name == load.Images && !slices.Contains([]int{0, 1, 3}, d.Shape.Channels):
		return given["data.shape"].errorf("data.shape starts with %d channels, and images have 1 or 3", d.Shape.Channels)
	case d.Augment && !c.Kind().OnDevice:
		return given["data.augment"].errorf("data.augment crops and flips images for a network, and %s is none", c.Model)
	case d.Augment && !hasImages:
		return given["data.augment"].errorf("data.augment crops and flips images, and this data has none")
	}
	return nil
}

// holdout is a portion whose zero must be written, unless it is the default.
type holdout struct {
	portion
	config *Config
}

func (v holdout) String() string {
	if *v.field == (Amount{}) && v.config.defaultHoldout() != "0" {
		return "0"
	}
	return v.portion.String()
}

// labels are names, of which a single one is written without brackets.
type labels struct{ names }

func (v labels) String() string {
	if len(*v.field) == 1 {
		return strconv.Quote((*v.field)[0])
	}
	return v.names.String()
}

// names is a list of texts, each kept as it is written.
type names struct {
	field *[]string
	what  string
}

func (v names) read(e entry) error {
	texts := items(e)
	return store(v.field, texts, !slices.Contains(texts, ""), v, e)
}

// items gives the text of each value in a list, or of a single one.
func items(e entry) (texts []string) {
	if e.node.Kind != yaml.SequenceNode {
		return []string{e.text()}
	}
	for _, item := range e.node.Content {
		texts = append(texts, strings.TrimSpace(item.Value))
	}
	return texts
}

func (v names) clear()          { *v.field = nil }
func (v names) accepts() string { return v.what }

func (v names) String() string {
	if len(*v.field) == 0 {
		return ""
	}
	quoted := make([]string, len(*v.field))
	for i, name := range *v.field {
		quoted[i] = strconv.Quote(name)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

type optionalBoolean struct{ field *string }

func (v optionalBoolean) read(e entry) error {
	inner := boolean{new(bool)}
	err := inner.read(e)
	*v.field = inner.String()
	return err
}

func (v optionalBoolean) clear()          { *v.field = "" }
func (v optionalBoolean) accepts() string { return boolean{}.accepts() }
func (v optionalBoolean) String() string  { return *v.field }

// sampleShape is written 28x28, 1x28x28, [1, 28, 28], or 28 for a square.
type sampleShape struct{ field *data.Shape }

const maxShapeSide = 4096

func (v sampleShape) read(e entry) error {
	var sizes []int
	for part := range strings.SplitSeq(strings.NewReplacer("×", "x", "X", "x", ",", "x").Replace(strings.Join(items(e), "x")), "x") {
		n, ok := parseWhole(strings.TrimSpace(part), 1, maxShapeSide)
		if !ok || len(sizes) == 3 {
			return e.refuse(v, "")
		}
		sizes = append(sizes, n)
	}
	last := len(sizes) - 1
	*v.field = data.Shape{Height: sizes[max(last-1, 0)], Width: sizes[last]}
	if len(sizes) == 3 {
		v.field.Channels = sizes[0]
	}
	return nil
}

func (v sampleShape) clear() { *v.field = data.Shape{} }

func (v sampleShape) accepts() string {
	return fmt.Sprintf("height and width, as 28x28, or with channels first, as 3x32x32, each up to %d", maxShapeSide)
}

func (v sampleShape) String() string {
	switch s := *v.field; {
	case s.Height == 0:
		return ""
	case s.Channels == 0:
		return fmt.Sprintf("%dx%d", s.Height, s.Width)
	default:
		return fmt.Sprintf("%dx%dx%d", s.Channels, s.Height, s.Width)
	}
}
