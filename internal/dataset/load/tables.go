package load

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

// IsTyped reports whether a name is that of a table whose columns have types.
func IsTyped(name string) bool { return name == Table || name == NumPy }

// Parts lists the files of a table that was given as files and folders. A folder's go by name.
func Parts(paths ...string) (files []string, err error) {
	const most = 100_000
	for _, path := range paths {
		if info, err := os.Stat(input.ExpandHome(path)); err != nil || !info.IsDir() {
			files = append(files, path) // opening it says what is wrong
			continue
		}
		before := len(files)
		if files, err = appendParts(files, path, most); err != nil {
			return nil, err
		}
		if len(files) == before {
			return nil, input.Errorf(path, "", "the folder holds no table: no file's name ends in %s", strings.Join(partEndings, ", "))
		}
		if len(files) > most {
			return nil, input.Errorf(path, "", "there are more than the limit of %d parts", most)
		}
	}
	return files, nil
}

var partEndings = []string{".csv", ".tsv", ".parquet", ".pq", ".xlsx", ".npy", ".npz"}

// appendParts passes over what tools leave beside the parts: _SUCCESS, .crc files and Excel's ~$ locks.
func appendParts(files []string, folder string, most int) ([]string, error) {
	entries, err := os.ReadDir(input.ExpandHome(folder))
	if err != nil {
		return nil, input.Wrap(folder, err)
	}
	ending := input.Layout{Role: filepath.Ext}
	for _, entry := range entries {
		switch name, path := entry.Name(), filepath.Join(folder, entry.Name()); {
		case strings.ContainsAny(name[:1], "._~") || len(files) > most:
		case entry.IsDir() && strings.Contains(name, "="):
			return nil, input.Errorf(path, "", "the table is partitioned by a column, whose values only the folders' names hold; save it without partitions")
		case !entry.IsDir() && slices.Contains(partEndings, ending.RoleOf(name)):
			files = append(files, path)
		}
	}
	return files, nil
}

// describe gives the columns of the first training file their roles.
func (r *csvReader) describe(ctx context.Context, file *table.File, parts []string) (table.Schema, error) {
	if !IsTyped(r.Name) {
		return file.Describe(r.Table.Labels, r.Ignore)
	}
	roles := table.Roles{Ignore: r.Ignore, Categorical: r.Categorical, Types: r.Types, Weight: r.Weight}
	return file.Assign(r.Table.Labels, roles, func() ([]*table.Column, error) { return table.Survey(ctx, parts, r.Table) })
}

// dictionary numbers the texts of each column as they come, so that a row holds only numbers.
type dictionary struct {
	columns []dataset.Column
	codes   []map[string]int // nil for a column of numbers
	bytes   int64
}

func newDictionary(types []dataset.Type) *dictionary {
	d := &dictionary{codes: make([]map[string]int, len(types))}
	for c, t := range types {
		if d.columns = append(d.columns, dataset.Column{Type: t}); t.IsText() {
			d.codes[c] = map[string]int{}
		}
	}
	return d
}

// values is the row as a dataset.Table holds it.
func (d *dictionary) values(row dataset.Row) []float64 {
	const entryBytes = 64
	values := slices.Clone(row.Values)
	for c, codes := range d.codes {
		if codes == nil {
			continue
		}
		text := row.Texts[c]
		code, known := codes[text]
		if !known {
			code = len(codes)
			codes[text], d.columns[c].Texts, d.bytes = code, append(d.columns[c].Texts, text), d.bytes+int64(len(text)+entryBytes)
		}
		values[c] = float64(code)
	}
	return values
}
