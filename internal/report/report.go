// Package report draws the pages that show runs and grids. It reads only their folders.
package report

import (
	"path/filepath"
	"slices"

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

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
