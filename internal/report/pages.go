package report

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
)

// Read makes the page for folders of runs and grids. Grids of one problem are merged into one. If more than that
// is named, the page compares the runs and the grids' best settings. Then it shows each grid.
func Read(dirs []string) (*Page, error) {
	var runs []*run
	var grids []*study
	var titles []string
	for i, dir := range dirs {
		if slices.ContainsFunc(dirs[:i], func(other string) bool { return absolute(other) == absolute(dir) }) {
			continue
		}
		titles = append(titles, filepath.Base(absolute(dir)))
		if gridfile.Holds(dir) {
			grid, err := readGrid(dir)
			if err != nil {
				return nil, err
			}
			grids = append(grids, grid)
			continue
		}
		r, err := readRun(dir)
		if err != nil {
			return nil, err
		}
		runs = append(runs, r)
	}

	page := &Page{Title: strings.Join(titles, ", ")}
	if len(titles) > 3 {
		page.Title = fmt.Sprintf("%s and %d more", titles[0], len(titles)-1)
	}
	if len(grids) == 0 && len(runs) == 1 {
		page.Parts = []part{runs[0].part()}
		return page, nil
	}
	problems := byProblem(grids)
	compared := len(problems)+len(runs) > 1
	for _, alike := range problems {
		whole := alike[0]
		if len(alike) > 1 {
			whole = merge(alike)
			page.Parts = append(page.Parts, whole.part())
		}
		if compared {
			runs = append(runs, whole.bestRuns()...)
		}
	}
	for _, grid := range grids {
		page.Parts = append(page.Parts, grid.part())
	}
	if len(runs) > 0 {
		page.Parts = slices.Insert(page.Parts, 0, compare(runs).part())
	}
	return page, nil
}
