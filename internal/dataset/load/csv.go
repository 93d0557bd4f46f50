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

// readTables keeps the features in memory, unless it is given a spill.
func readTables(ctx context.Context, r OwnRequest, spill *spill) (train, test *dataset.Samples, schema table.Schema, err error) {
	reader := &csvReader{OwnRequest: r, schema: r.Schema, spill: spill, free: machine.FreeMemory, classes: classList{valued: true}}
	reader.Table.AnyFormat = IsTyped(r.Name)
	for _, class := range r.Classes {
		reader.classes.number(class)
	}
	reader.classes.closed = r.Classes
	if r.Schema.Types != nil {
		reader.Table.Labels, reader.Table.Names = r.Schema.AllLabels(), r.Schema.Names()
	}
	if train, err = reader.read(ctx, append([]string{r.Train}, r.MoreTrain...), r.Limit); err == nil && !r.Table.Regression && r.Classes == nil {
		err = reader.closeClasses(train)
	}
	if err == nil && r.Test != "" {
		reader.Table.Classes = train.Classes
		test, err = reader.read(ctx, append([]string{r.Test}, r.MoreTest...), r.TestLimit)
	}
	if err == nil && reader.schema.Weight != "" && train.Weights == nil {
		err = input.Errorf(r.Train, "", "there is no column of weights %q", reader.schema.Weight)
	}
	return train, test, reader.schema, err
}

// csvReader takes its columns and classes from the first file that it reads.
type csvReader struct {
	OwnRequest
	schema  table.Schema
	classes classList
	free    func() int64 // bytes of memory
	spill   *spill       // may be nil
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

// growingTable is a table whose parts are being read.
type growingTable struct {
	dataset.Samples
	rows       tableRows
	dictionary *dictionary
	parts      []string
	limit      int
	unlabelled int
}

func (t *growingTable) full() bool { return t.limit > 0 && t.rows.count >= t.limit }

func (r *csvReader) read(ctx context.Context, paths []string, limit int) (_ *dataset.Samples, err error) {
	t := &growingTable{parts: paths, limit: limit, rows: tableRows{spill: r.spill}}
	if IsTyped(r.Name) {
		if t.parts, err = Parts(paths...); err != nil {
			return nil, err
		}
	}
	for i := 0; i < len(t.parts) && !t.full(); i++ {
		if err := r.readPart(ctx, t, t.parts[i]); errors.Is(err, table.ErrNoRows) && len(t.parts) > 1 {
			r.note("%s has no rows.", t.parts[i])
		} else if err != nil {
			return nil, err
		}
	}
	switch {
	case t.rows.count == 0 && t.unlabelled > 0:
		return nil, input.Errorf(paths[0], "", "none of the %d rows has a label", t.unlabelled)
	case t.rows.count == 0:
		return nil, input.Wrap(paths[0], table.ErrNoRows)
	case t.Weights != nil && len(t.Weights) != t.rows.count:
		return nil, input.Errorf(paths[0], "", "only some of the parts have the column of weights %q", r.schema.Weight)
	case t.Weights != nil && slices.Max(t.Weights) == 0:
		return nil, input.Errorf(paths[0], "", "the weight %q is 0 in every row", r.schema.Weight)
	case t.unlabelled > 0:
		r.note("%s: %d of the %d rows have no label, and are left out.", paths[0], t.unlabelled, t.unlabelled+t.rows.count)
	}
	t.Shape, t.Classes, t.Features, t.Columns = dataset.Flat(t.rows.width), r.classes.closed, t.rows.features(), t.dictionary.columns
	return new(t.Samples), nil
}

func (r *csvReader) readPart(ctx context.Context, t *growingTable, path string) error {
	file, err := table.Open(path, r.Table)
	if err != nil {
		return err
	}
	defer func() {
		r.noteAll(file.Notes)
		_ = file.Close()
	}()
	if err := r.match(ctx, file, path, t.parts); err != nil {
		return err
	}
	if t.dictionary == nil {
		t.dictionary = newDictionary(r.schema.Types)
	}
	const checkEvery = 1 << 17 // values
	for !t.full() {
		row, err := file.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if row.Unlabelled {
			if t.unlabelled++; ctx.Err() != nil {
				return ctx.Err()
			}
			continue
		}
		if err := r.addLabel(&t.Samples, file, path, row); err != nil {
			return err
		}
		if file.HasWeights() {
			t.Weights = append(t.Weights, row.Weight)
		}
		if err := t.rows.add(t.dictionary.values(row.Row)); errors.Is(err, errTooExpanded) {
			return input.Wrap(path, err)
		} else if err != nil {
			return err
		}
		if t.rows.count%min(checkEvery/len(row.Values)+1, 1<<10) == 0 {
			if err := cmp.Or(ctx.Err(), r.checkMemory(path, row, t.rows.count, t.dictionary.bytes)); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkMemory leaves room for the garbage of reading, which grows as large as the set.
func (r *csvReader) checkMemory(path string, latest table.Row, rows int, textBytes int64) error {
	const valueBytes, rowBytes, margin = 8, 32, 16 << 20
	held, advice := textBytes+int64(rows)*rowBytes, ""
	if r.spill == nil {
		held, advice = held+int64(rows)*valueBytes*int64(len(latest.Values)), ", or data.cache: true to keep a file's rows on disk"
	}
	if held < margin || r.free() >= held+4*margin {
		return nil
	}
	return &input.Error{Path: path, Place: fmt.Sprintf("line %d", latest.Line), Err: overflow{
		fmt.Errorf("the samples do not fit in memory: the first %d rows have taken most of what was free; set data.limit%s", rows, advice), held,
	}}
}

func (r *csvReader) match(ctx context.Context, file *table.File, path string, parts []string) (err error) {
	first := r.schema.Columns == nil
	if first {
		if r.schema, err = r.describe(ctx, file, parts); err != nil {
			return err
		}
		r.Table.Names = r.schema.Names()
	}
	if err := file.Match(r.schema); err != nil {
		return err
	}
	if lacking := file.MissingLabel(); lacking != "" {
		return input.Errorf(path, "", "there is no label column %q, which a test set and every part need", lacking)
	}
	features := r.schema.Features()
	for _, key := range file.Keys() {
		if first && !IsTyped(r.Name) && slices.Contains(features, key) {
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
		return input.Errorf(path, fmt.Sprintf("%s, column %q", file.Place(row), r.schema.Label),
			`the label is empty, or marks a missing value; a class of such a name is written in quotes, as "NA"`)
	}
	label, ok := r.classes.number(row.Label)
	if !ok {
		label, ok = r.classes.byValue(row.Label)
	}
	if !ok {
		return r.classes.refusal(path, file.Place(row), row.Label)
	}
	set.Labels = append(set.Labels, label)
	return nil
}
