package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// LoadCSV reads tables as LoadSparse would read the same numbers.
func LoadCSV(ctx context.Context, r OwnRequest) (sets SparseSets, schema table.Schema, err error) {
	reader := &csvReader{OwnRequest: r, free: machine.FreeMemory}
	sets.Base = 1
	if sets.Train, err = reader.read(ctx, r.Train, r.Limit); err != nil {
		return sets, schema, err
	}
	const few, fewEach = 20, 4
	switch n := len(reader.classes.numbers); {
	case n <= few || r.Limit > 0:
	case 2*n > sets.Train.Len():
		return sets, schema, input.Errorf(r.Train, "", "the label %q has %d different values in %d rows, as a measurement or a name would; "+
			"set data.label to a column of classes", reader.schema.Label, n, sets.Train.Len())
	case fewEach*n > sets.Train.Len():
		r.note("%s: the label %q has %d different values in %d rows. Each is a class: nntrain does not predict amounts.",
			r.Train, reader.schema.Label, n, sets.Train.Len())
	}
	if err := reader.classes.close(r.Train, sets.Train.Labels); err != nil {
		return sets, schema, err
	}
	sets.Train.Classes = reader.classes.closed
	r.noteOddClasses(r.Train, sets.Train.Classes, sets.Train.Labels)
	if r.Test != "" {
		reader.Table.Names = reader.schema.Names()
		sets.Test, err = reader.read(ctx, r.Test, r.TestLimit)
	}
	return sets, reader.schema, err
}

// csvReader takes its columns and classes from the first file that it reads.
type csvReader struct {
	OwnRequest
	schema  table.Schema
	classes classList
	free    func() int64 // bytes of memory
}

func (r *csvReader) read(ctx context.Context, path string, limit int) (*data.Sparse, error) {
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
	rows := rowBlocks{set: &data.Sparse{Width: len(r.schema.Features()), Classes: r.classes.closed}}
	for limit == 0 || len(rows.set.Labels) < limit {
		row, err := file.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		label, err := r.label(path, row)
		if err != nil {
			return nil, err
		}
		if full := rows.add(row.Values, label); !full {
			continue
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if rows.flush(); rows.crowds(r.free) {
			return nil, input.Errorf(path, fmt.Sprintf("line %d", row.Line),
				"the samples do not fit in memory: the first %d rows have taken most of what was free; set data.limit", rows.set.Len())
		}
	}
	if rows.flush(); rows.set.Len() == 0 {
		return nil, input.Wrap(path, table.ErrNoRows)
	}
	return rows.set, nil
}

func (r *csvReader) match(file *table.File, path string) (err error) {
	if r.schema.Columns == nil {
		if r.schema, err = file.Describe(r.Table.Label, r.Ignore); err != nil {
			return err
		}
	}
	if err := file.Match(r.schema); err != nil {
		return err
	}
	if !file.HasLabel() {
		return input.Errorf(path, "", "there is no label column %q, which a test set needs", r.schema.Label)
	}
	if r.classes.closed != nil {
		return nil
	}
	for _, key := range file.Keys() {
		if key != r.schema.Label && !slices.Contains(r.schema.Ignored, key) {
			r.note("%s: %q seems to number the rows, and is used as a feature; data.ignore can leave it out.", path, key)
			break
		}
	}
	return nil
}

func (r *csvReader) label(path string, row table.Row) (int32, error) {
	if row.Label == "" {
		return 0, input.Errorf(path, fmt.Sprintf("line %d, column %q", row.Line, r.schema.Label), "the label is empty, or marks a missing value")
	}
	label, ok := r.classes.number(row.Label)
	if !ok {
		return 0, r.classes.refusal(path, fmt.Sprintf("line %d", row.Line), row.Label)
	}
	return label, nil
}

// rowBlocks gathers rows for a sparse set.
type rowBlocks struct {
	set           *data.Sparse
	indices, ends []int32
	values        []float64
}

func (b *rowBlocks) add(values []float64, label int32) (full bool) {
	const blockSize = 1 << 17
	for i, value := range values {
		if value != 0 {
			b.indices, b.values = append(b.indices, int32(i)), append(b.values, value)
		}
	}
	b.ends, b.set.Labels = append(b.ends, int32(len(b.indices))), append(b.set.Labels, label)
	return len(b.ends)*len(values) >= blockSize
}

func (b *rowBlocks) flush() {
	b.set.Append(slices.Clone(b.indices), slices.Clone(b.values), b.ends)
	b.indices, b.values, b.ends = b.indices[:0], b.values[:0], b.ends[:0]
}

// crowds reports whether too little memory is left for the garbage of reading, which grows as large as the set.
func (b *rowBlocks) crowds(free func() int64) bool {
	const nonZeroBytes, rowBytes, margin = 12, 16, 32 << 20
	held := nonZeroBytes*b.set.NonZeros() + rowBytes*int64(b.set.Len())
	return held > margin && free() < held+2*margin
}
