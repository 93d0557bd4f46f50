// Package report draws the pages that show runs and grids. It reads only their folders.
package report

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/report/chart"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// File is the name of the report in a run's or a grid's folder.
const File = "report.html"

// Page is a report that is ready to be written.
type Page struct {
	Title string
	Parts []part
}

// part is what a page says about one run, one grid or one comparison.
type part struct {
	Title    string
	Answer   string
	Notes    []string
	Sections []section
}

type section struct {
	Title, Note string
	Figures     []figure
	Table       *table
}

type figure struct {
	Name  string // describes the plot, and names its file
	Chart chart.Chart
}

// add leaves out a section with nothing to show.
func (p *part) add(s section) {
	s.Figures = slices.DeleteFunc(s.Figures, func(f figure) bool {
		lines, ok := f.Chart.(chart.Lines)
		return ok && lines.Empty()
	})
	if len(s.Figures) > 0 || s.Table != nil && len(s.Table.Rows) > 0 {
		p.Sections = append(p.Sections, s)
	}
}

// WriteInto writes report.html into the folder of a run or a grid that this process has locked.
func WriteInto(dir *rundir.Dir) error {
	page, err := Read([]string{dir.Path()})
	if moved := dir.Check(); moved != nil { // then what was read is another's
		return moved
	}
	if err != nil {
		return err
	}
	content, err := page.render(dir.File(File))
	if err != nil {
		return err
	}
	return dir.WriteFile(File, content)
}

// Read makes the page for folders of runs and grids. Of several, it compares the runs and the grids' best
// settings, and then shows each grid.
func Read(dirs []string) (*Page, error) {
	var runs []*run
	var grids []part
	var titles []string
	for i, dir := range dirs {
		if slices.ContainsFunc(dirs[:i], func(other string) bool { return absolute(other) == absolute(dir) }) {
			continue
		}
		titles = append(titles, filepath.Base(absolute(dir)))
		if !gridfile.Holds(dir) {
			r, err := readRun(dir)
			if err != nil {
				return nil, err
			}
			runs = append(runs, r)
			continue
		}
		grid, err := readGrid(dir)
		if err != nil {
			return nil, err
		}
		grids = append(grids, grid.part())
		if len(dirs) > 1 {
			runs = append(runs, grid.bestRuns()...)
		}
	}

	page := &Page{Title: strings.Join(titles, ", "), Parts: grids}
	if len(titles) > 3 {
		page.Title = fmt.Sprintf("%s and %d more", titles[0], len(titles)-1)
	}
	switch {
	case len(titles) > 1 && len(runs) > 0:
		page.Parts = slices.Insert(grids, 0, compare(runs).part())
	case len(grids) == 0 && len(runs) == 1:
		page.Parts = []part{runs[0].part()}
	}
	return page, nil
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
