// Package svmlight reads data in the LIBSVM (SVMlight) text format: a row a line, as
//
//	label index:value index:value ...
//
// For regression the label is a number, or several with commas between.
//
// What the numbers mean depends on all the rows of all the files: indices may start at 0 or 1, and the labels
// that occur are the classes. So Read gives a Part, Agree makes a Layout from the Summaries of all parts, and
// Part.Set applies it. Load does all three for whole files.
package svmlight

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
)

const (
	maxLine    = 64 << 20 // bytes
	maxIndex   = 1 << 30
	maxClasses = 1 << 16
)

// Options chooses the rows to read. The zero value reads all, on all threads.
type Options struct {
	// Limit ends the file after this many rows.
	Limit int

	// Keep says whether to parse and hold a row. Rows count from 0, without blank lines and comments.
	// It is called from several goroutines.
	Keep func(row int) bool

	Threads int

	Regression bool // the labels are numbers to predict
}

// Summary is what must be known of some rows of a file to agree on a Layout. It is small, and fit for JSON.
type Summary struct {
	Path      string
	Rows      int     // of the file, kept or not, up to the Limit
	ZeroIndex bool    // index 0 occurs
	MaxIndex  int     // 0 if there is none
	Labels    []int64 // ascending
	Targets   int     // the numbers in the first row's label, for regression
}

// Merge returns the summary of two parts of one file.
func (s Summary) Merge(other Summary) Summary {
	labels := slices.Concat(s.Labels, other.Labels)
	slices.Sort(labels)
	return Summary{
		Path: max(s.Path, other.Path), Rows: max(s.Rows, other.Rows), Labels: slices.Compact(labels),
		ZeroIndex: s.ZeroIndex || other.ZeroIndex, MaxIndex: max(s.MaxIndex, other.MaxIndex), Targets: cmp.Or(s.Targets, other.Targets),
	}
}

// Layout says what the indices and labels of a file stand for.
type Layout struct {
	Base    int      // the index of the first feature: 0 or 1
	Width   int      // the number of features
	Classes []string // the labels, ascending
	Targets int      // in their place, the numbers in each label
}

// Agree gives one layout to a training and a test file. The zero Summary stands for no test file.
func Agree(train, test Summary) (Layout, error) {
	both := train.Merge(test)
	layout := Layout{Base: 1, Width: both.MaxIndex, Targets: train.Targets}
	if both.ZeroIndex {
		layout.Base, layout.Width = 0, both.MaxIndex+1
	}
	for _, label := range train.Labels {
		layout.Classes = append(layout.Classes, strconv.FormatInt(label, 10))
	}
	switch classes := len(layout.Classes); {
	case classes == 0 && train.Targets == 0:
		return Layout{}, input.Wrap(train.Path, errNoRows)
	case classes == 1:
		return Layout{}, input.Errorf(train.Path, "", "all %d rows read have the label %s: a single class, and training needs two or more",
			train.Rows, layout.Classes[0])
	case classes > maxClasses:
		return Layout{}, input.Errorf(train.Path, "", "there are %d different labels, and the limit is %d classes", classes, maxClasses)
	case train.MaxIndex == 0 && !train.ZeroIndex:
		return Layout{}, input.Errorf(train.Path, "", "no row has a feature; a row is written `label index:value ...`")
	}
	return layout, nil
}

// Load reads a training file and, unless its path is empty, a test file. A fault in them is an error that names
// the file and the line.
func Load(ctx context.Context, trainPath, testPath string) (train, test *data.Sparse, err error) {
	trainPart, err := Read(ctx, trainPath, Options{})
	if err != nil {
		return nil, nil, err
	}
	testPart := &Part{}
	if testPath != "" {
		if testPart, err = Read(ctx, testPath, Options{}); err != nil {
			return nil, nil, err
		}
	}
	layout, err := Agree(trainPart.Summary, testPart.Summary)
	if err != nil {
		return nil, nil, err
	}
	if train, err = trainPart.Set(layout); err == nil && testPath != "" {
		test, err = testPart.Set(layout)
	}
	return train, test, err
}

// Part is the kept rows of a file.
type Part struct {
	Summary Summary

	pieces []*piece // in file order
}

// Set turns the part into a set, and leaves it empty. Features beyond the layout's width are dropped. A label
// that is not one of its classes is an error; with no classes or targets, the labels are not looked at and the set has none.
func (p *Part) Set(layout Layout) (*data.Sparse, error) {
	classes := make(map[int64]int32, len(layout.Classes))
	for i, name := range layout.Classes {
		if label, err := strconv.ParseInt(name, 10, 64); err == nil {
			classes[label] = int32(i)
		}
	}
	set := &data.Sparse{Width: layout.Width, Classes: layout.Classes}
	for _, piece := range p.pieces {
		if piece.zeroLine > 0 && layout.Base == 1 {
			return nil, input.Errorf(p.Summary.Path, place(piece.zeroLine), "index 0 occurs, and the training data's indices start at 1")
		}
		if len(layout.Classes) > 0 {
			known := make([]int32, len(piece.distinct))
			for i, l := range piece.distinct {
				var ok bool
				if known[i], ok = classes[l.value]; !ok {
					return nil, input.Errorf(p.Summary.Path, place(l.line), "the label %d does not occur in the training data, whose labels are %s",
						l.value, list(layout.Classes))
				}
			}
			for _, label := range piece.labels {
				set.Labels = append(set.Labels, known[label])
			}
		}
		if layout.Targets > 0 {
			if at := slices.IndexFunc(piece.widths, func(w label) bool { return int(w.value) != layout.Targets }); at >= 0 {
				return nil, input.Errorf(p.Summary.Path, place(piece.widths[at].line),
					"the label has %d numbers, and the first training row's has %d", piece.widths[at].value, layout.Targets)
			}
			set.Targets = append(set.Targets, piece.targets...)
		}
		piece.fit(layout)
		set.Append(piece.indices, piece.values, piece.ends)
	}
	p.pieces = nil
	return set, nil
}

func place(line int) string { return fmt.Sprintf("line %d", line) }

func list(classes []string) string {
	const shown = 10
	if len(classes) > shown {
		return fmt.Sprintf("%v and %d more", classes[:shown], len(classes)-shown)
	}
	return fmt.Sprint(classes)
}
