package predict

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

func (r *reader) tableOptions() table.Options {
	options := r.Table
	options.Names, options.Regression, options.Trained = r.manifest.Names(), r.regresses(), true
	if options.Classes = r.Classes(); options.Labels == nil {
		options.Labels = r.manifest.AllLabels()
	}
	return options
}

func (r *reader) csv(path string, text io.Reader) error {
	file, err := table.Read(path, text, r.tableOptions())
	if err != nil {
		return err
	}
	return r.rows(path, file)
}

func (r *reader) rows(path string, file *table.File) error {
	err := r.match(path, file)
	kept := make([]int, len(r.Keep))
	for i := 0; i < len(kept) && err == nil; i++ {
		kept[i], err = file.Position("--keep", r.Keep[i])
	}
	if r.passNotes(file); err != nil {
		return err
	}
	defer r.passNotes(file)
	unseen := newUnseen(r.manifest)
	for {
		switch row, err := file.Next(); {
		case errors.Is(err, io.EOF):
			file.Notes = append(file.Notes, unseen.notes(path)...)
			return nil
		case err != nil:
			return err
		case r.Labelled && row.Unlabelled:
			unseen.unlabelled++
		default:
			unseen.add(row.Row)
			if err := r.row(path, file, row, kept); err != nil {
				return err
			}
		}
	}
}

func (r *reader) row(path string, file *table.File, row table.Row, kept []int) (err error) {
	origin := Origin{File: path, Row: row.Number, Line: row.Line, Label: row.Label, inSheet: file.IsSheet()}
	for _, position := range kept {
		origin.Kept = append(origin.Kept, file.Cell(position))
	}
	if r.takesPixels() && !r.manifest.Levels {
		err = scalePixels(origin, row.Values)
	} else if r.Labelled && r.regresses() {
		origin.Numbers, err = file.AppendTargets(nil)
	}
	if err != nil {
		return err
	}
	return r.visit(sample{Origin: origin, values: row.Values, texts: row.Texts})
}

func (r *reader) passNotes(file *table.File) {
	for _, note := range file.Notes {
		r.Note(note)
	}
	file.Notes = nil
}

// match finds the model's features among the file's columns.
func (r *reader) match(path string, file *table.File) error {
	if r.manifest.Columns == nil {
		return r.matchByPosition(path, file)
	}
	if err := file.Match(r.manifest.WithLabels(r.Table.Labels)); err != nil {
		return err
	}
	if lacking := file.MissingLabel(); r.Labelled && lacking != "" {
		return input.Errorf(path, "", "there is no column %q with the true labels; --set data.label=NAME names another", lacking)
	}
	return nil
}

// matchByPosition serves a run that knows no column names. The file holds the features in order, and perhaps a label.
func (r *reader) matchByPosition(path string, file *table.File) error {
	size, columns := r.shape.Size(), len(file.Columns())
	misfit := input.Errorf(path, "", "there are %d columns, and the model takes %d features, in order, and perhaps a label", columns, size)
	if columns < size {
		return misfit
	}
	if !r.Labelled && r.Table.Labels == nil {
		var features table.Schema
		for c := range size {
			features.Columns = append(features.Columns, fmt.Sprintf("column %d", c+1))
		}
		if file.Match(features) == nil {
			return nil
		}
	}
	schema, err := file.Describe(r.Table.Labels, nil)
	if err != nil {
		return err
	}
	if labels := schema.AllLabels(); len(schema.Features()) != size || len(labels) != max(1, len(r.manifest.Targets)) {
		return input.Errorf(path, "", "there are %d columns beside the label %q, and the model takes %d features", len(schema.Features()), labels[0], size)
	}
	return file.Match(schema)
}

// scalePixels refuses fractions, since nothing says how they were scaled.
func scalePixels(origin Origin, values []float64) error {
	for i, value := range values {
		if value < 0 || value > math.MaxUint8 || value != math.Trunc(value) {
			return origin.errorf("feature %d is %g, but the run was trained on images, whose pixels are whole numbers from 0 to 255", i+1, value)
		}
		values[i] /= math.MaxUint8
	}
	return nil
}

func (r *reader) libsvm(path string, text io.Reader) error {
	if r.manifest.Types != nil || r.Keep != nil {
		return input.Errorf(path, "", "this file is in the LIBSVM format, which has no named columns; give a table")
	}
	if r.takesPixels() {
		return input.Errorf(path, "", "this file is in the LIBSVM format, and the run was trained on images; give it images, or their pixels as CSV")
	}
	layout := r.manifest.Layout()
	if !r.Labelled {
		layout.Classes, layout.Targets = nil, 0
	}
	origin := Origin{File: path}
	for part, err := range svmlight.Scan(path, text, r.Labelled, r.regresses()) {
		if err != nil {
			return err
		}
		if last := layout.Base + layout.Width - 1; part.Summary.MaxIndex > last {
			r.noteOnce("%s: indices above %d did not occur in training, and are left out", path, last)
		}
		set, err := part.Set(layout)
		if err != nil {
			return err
		}
		for i := range set.Len() {
			if origin.Row++; layout.Targets > 0 {
				origin.Numbers = set.Targets[i*layout.Targets:][:layout.Targets]
			} else if r.Labelled {
				origin.Label = set.Classes[set.Labels[i]]
			}
			indices, values := set.Row(i)
			if err := r.visit(sample{Origin: origin, sparse: true, indices: indices, values: values}); err != nil {
				return err
			}
		}
	}
	return nil
}
