package report

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// FuzzFolder changes one file of a grid, and wants a page, or an error that names the folder.
func FuzzFolder(f *testing.F) {
	const trial = "trial #7"
	files := []string{gridfile.ManifestFile}
	for _, name := range []string{rundir.ManifestFile, rundir.ConfigFile, rundir.MetricsFile, rundir.SummaryFile} {
		files = append(files, filepath.Join(trial, name))
	}
	seeds := sampleGrid(f, false)
	for i, name := range files {
		f.Add(uint8(i), contents(f, seeds, name))
	}
	f.Fuzz(func(t *testing.T, file uint8, text string) {
		dir := sampleGrid(t, false)
		put(t, dir, files[int(file)%len(files)], text)
		for _, err := range []error{writeInto(dir), writeInto(filepath.Join(dir, trial))} {
			if err != nil && !strings.Contains(err.Error(), dir) {
				t.Errorf("the error names no file: %v", err)
			}
		}
	})
}
