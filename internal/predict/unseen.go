package predict

import (
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// unseen counts, by column, the cells of a file that the model can only fill in.
type unseen struct {
	names      []string
	types      []dataset.Type
	known      [][][]string // the Categories of each column's encoders
	empty, new []int
	unlabelled int // rows
}

func newUnseen(m rundir.Manifest) *unseen {
	n := len(m.Types)
	u := &unseen{names: m.Features(), types: m.Types, known: make([][][]string, n), empty: make([]int, n), new: make([]int, n)}
	for _, e := range m.Encoders {
		if e.ReadsText() {
			u.known[e.Column] = append(u.known[e.Column], e.Categories)
		}
	}
	return u
}

func (u *unseen) add(row dataset.Row) {
	for c, t := range u.types {
		lists := func(categories []string) bool {
			_, found := slices.BinarySearch(categories, row.Texts[c])
			return found
		}
		switch {
		case t.IsText() && row.Texts[c] == "", math.IsNaN(row.Values[c]):
			u.empty[c]++
		case t == dataset.Category && u.known[c] != nil && !slices.ContainsFunc(u.known[c], lists):
			u.new[c]++
		}
	}
}

func (u *unseen) notes(path string) (notes []string) {
	if list := u.list(u.empty); list != "" {
		notes = append(notes, fmt.Sprintf("%s: empty cells, taken as missing values: %s", path, list))
	}
	if list := u.list(u.new); list != "" {
		notes = append(notes, fmt.Sprintf("%s: categories that are new, or were rare in training, taken as the average one: %s", path, list))
	}
	if u.unlabelled > 0 {
		notes = append(notes, fmt.Sprintf("%s: rows with no label, left out: %d", path, u.unlabelled))
	}
	return notes
}

func (u *unseen) list(counts []int) string {
	var items []string
	for c, count := range counts {
		if count > 0 {
			items = append(items, fmt.Sprintf("%d in %q", count, u.names[c]))
		}
	}
	return brief(items)
}
