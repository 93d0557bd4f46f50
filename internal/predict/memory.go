package predict

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/dataset/table"
)

// Cells is the source of one row of a table, whose cells go by their columns' names.
func (m *Model) Cells(cells map[string]string) Source {
	return func(visit func(sample) error) error {
		if m.manifest.Columns == nil {
			return errors.New("the run was not trained on named columns; give it an image or a tensor")
		}
		if m.named == nil {
			m.named = table.NewNamed(m.manifest.Schema)
		}
		row, err := m.named.Read(cells)
		if err != nil {
			return err
		}
		return visit(sample{values: row.Values, texts: row.Texts})
	}
}

// Picture is the source of one image, which the manifest's Resize has brought to the model's size.
func (m *Model) Picture(image picture.Sample) Source {
	return func(visit func(sample) error) error {
		r := reader{Model: m, Options: Options{Note: func(string) {}}, noted: map[string]bool{}}
		return visit(sample{values: r.values("", image)})
	}
}

// Values is the source of raw samples, one after another, each with its channels last.
func (m *Model) Values(values []float64) Source {
	return func(visit func(sample) error) error {
		if m.manifest.Types != nil {
			return errors.New("the run's columns have types, which a tensor lacks; give it rows")
		}
		var origin Origin
		for one := range slices.Chunk(values, m.shape.Size()) {
			origin.Row++
			if at := slices.IndexFunc(one, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }); at >= 0 {
				return fmt.Errorf("sample %d holds %v", origin.Row, one[at])
			}
			if err := visit(sample{Origin: origin, values: one}); err != nil {
				return err
			}
		}
		return nil
	}
}
