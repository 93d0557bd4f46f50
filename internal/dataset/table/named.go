package table

import (
	"fmt"

	"github.com/nntrain/nntrain/internal/dataset"
)

// Named reads rows that a program gives, as a file's would be read. One goroutine uses it at a time.
type Named struct{ file File }

// NewNamed takes a decimal point in numbers, since no other rows can show the mark.
func NewNamed(s Schema) *Named {
	n := &Named{File{names: s.Features(), noted: map[string]bool{}, numbers: numbers{mark: Point}, options: Options{Trained: true}}}
	for c := range n.file.names {
		n.file.features = append(n.file.features, c)
	}
	n.file.latest.cells = make([]string, len(n.file.names))
	n.file.prepare(s.Types)
	return n
}

// Read takes cells by their column's name. The next row overwrites the result.
func (n *Named) Read(cells map[string]string) (dataset.Row, error) {
	f := &n.file
	for c, name := range f.names {
		var given bool
		if f.latest.cells[c], given = cells[name]; !given { // a misspelt name must not pass for a missing value
			return dataset.Row{}, fmt.Errorf("the row has no column %q; the model needs %s", name, list(f.names))
		}
		if err := f.readFeature(c, f.latest); err != nil {
			return dataset.Row{}, fmt.Errorf("column %q: %w", name, err)
		}
	}
	return dataset.Row{Values: f.values, Texts: f.texts}, nil
}
