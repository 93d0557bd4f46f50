package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// ReadCSV reads tables. test may be nil.
func ReadCSV(ctx context.Context, r OwnRequest) (train, test *dataset.Samples, schema table.Schema, err error) {
	reader := &csvReader{OwnRequest: r, free: machine.FreeMemory, classes: classList{valued: true}}
	for _, class := range r.Classes {
		reader.classes.number(class)
	}
	reader.classes.closed = r.Classes
	if train, err = reader.read(ctx, r.Train, r.Limit); err == nil && !r.Table.Regression && r.Classes == nil {
		err = reader.closeClasses(train)
	}
	if err == nil && r.Test != "" {
		reader.Table.Names, reader.Table.Classes = reader.schema.Names(), train.Classes
		test, err = reader.read(ctx, r.Test, r.TestLimit)
	}
	return train, test, reader.schema, err
}

// csvReader takes its columns and classes from the first file that it reads.
type csvReader struct {
	OwnRequest
	schema  table.Schema
	classes classList
	free    func() int64 // bytes of memory
}

func (r *csvReader) closeClasses(train *dataset.Samples) error {
	const few, fewEach = 20, 4
	switch n := len(r.classes.numbers); {
	case n <= few || r.Limit > 0:
	case 2*n > train.Len():
		return input.Errorf(r.Train, "", "the label %q has %d different values in %d rows, as a measurement or a name would; "+
			"set data.label to a column of classes, or task: regression to predict an amount", r.schema.Label, n, train.Len())
	case fewEach*n > train.Len():
		r.note("%s: the label %q has %d different values in %d rows. Each is a class; task: regression predicts an amount.",
			r.Train, r.schema.Label, n, train.Len())
	}
	if err := r.classes.close(r.Train, train.Labels); err != nil {
		return err
	}
	train.Classes = r.classes.closed
	r.noteOddClasses(r.Train, train.Classes, train.Labels)
	return nil
}

func (r *csvReader) read(ctx context.Context, path string, limit int) (*dataset.Samples, error) {
	file, err := table.Open(path, r.Table)
	if err != nil {
		return nil, err
	}
	defer func() {
		r.noteAll(file.Notes)
		_ = file.Close()
	}()
	if err := r.match(file, path); err != nil {
		return nil, err
	}
	const checkEvery = 1 << 17 // values
	set := &dataset.Samples{Shape: dataset.Flat(len(r.schema.Features())), Classes: r.classes.closed}
	var rows dataset.Table
	for limit == 0 || len(rows) < limit {
		row, err := file.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if err := r.addLabel(set, file, path, row); err != nil {
			return nil, err
		}
		if rows = append(rows, slices.Clone(row.Values)); len(rows)%(checkEvery/len(row.Values)+1) == 0 {
			if err := cmp.Or(ctx.Err(), r.checkMemory(path, row, len(rows))); err != nil {
				return nil, err
			}
		}
	}
	if set.Features = rows; len(rows) == 0 {
		return nil, input.Wrap(path, table.ErrNoRows)
	}
	return set, nil
}

// checkMemory leaves room for the garbage of reading, which grows as large as the set.
func (r *csvReader) checkMemory(path string, latest table.Row, rows int) error {
	const valueBytes, rowBytes, margin = 8, 32, 16 << 20
	if held := int64(rows) * int64(valueBytes*len(latest.Values)+rowBytes); held < margin || r.free() >= held+4*margin {
		return nil
	}
	return input.Errorf(path, fmt.Sprintf("line %d", latest.Line),
		"the samples do not fit in memory: the first %d rows have taken most of what was free; set data.limit", rows)
}

func (r *csvReader) match(file *table.File, path string) (err error) {
	first := r.schema.Columns == nil
	if first {
		if r.schema, err = file.Describe(r.Table.Labels, r.Ignore); err != nil {
			return err
		}
	}
	if err := file.Match(r.schema); err != nil {
		return err
	}
	if lacking := file.MissingLabel(); lacking != "" {
		return input.Errorf(path, "", "there is no label column %q, which a test set needs", lacking)
	}
	features := r.schema.Features()
	for _, key := range file.Keys() {
		if first && slices.Contains(features, key) {
			r.note("%s: %q seems to number the rows, and is used as a feature; data.ignore can leave it out.", path, key)
			break
		}
	}
	return nil
}

func (r *csvReader) addLabel(set *dataset.Samples, file *table.File, path string, row table.Row) (err error) {
	if r.Table.Regression {
		set.Numbers, err = file.AppendTargets(set.Numbers)
		return err
	}
	if row.Label == "" {
		return input.Errorf(path, fmt.Sprintf("line %d, column %q", row.Line, r.schema.Label),
			`the label is empty, or marks a missing value; a class of such a name is written in quotes, as "NA"`)
	}
	label, ok := r.classes.number(row.Label)
	if !ok {
		label, ok = r.classes.byValue(row.Label)
	}
	if !ok {
		return r.classes.refusal(path, fmt.Sprintf("line %d", row.Line), row.Label)
	}
	set.Labels = append(set.Labels, label)
	return nil
}
