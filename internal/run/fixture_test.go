package run

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/report"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// tinyConfig has all that a checkpoint must get right: running statistics, random numbers and a full history.
// On tinyData its epochs end at steps 4, 8 and 12.
const tinyConfig = `
layers:
  - conv: {outputs: 3, kernel: 3}
  - batchnorm
  - relu
  - maxpool
  - flatten
  - dropout: 0.1
  - linear
data: {name: mnist-sample, augment: true}
optimizer: {lr: 2^-3, memory: 2}
batch: {size: 20}
epochs: 3
device: cpu
threads: 1
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantInputError(t *testing.T, err error, text string) {
	t.Helper()
	if _, ok := errors.AsType[*input.Error](err); !ok || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an input error with %q", err, text)
	}
}

func tiny(t *testing.T, sets ...string) *config.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "tiny.yaml")
	must(t, os.WriteFile(path, []byte(tinyConfig), 0o666))
	cfg, _, err := config.Load(path, sets)
	must(t, err)
	return cfg
}

// tinySet has noisy images whose brightness tells their class.
func tinySet(n int, state uint32) *data.Set {
	set := &data.Set{
		Shape:   data.Shape{Channels: 2, Height: 6, Width: 6},
		Classes: []string{"dark", "grey", "light"},
		Mean:    []float64{0.5, 0.4},
		Std:     []float64{0.25, 0.5},
	}
	for i := range n {
		set.Labels = append(set.Labels, int32(i%3))
		for range set.Shape.Size() {
			state = state*1664525 + 1013904223
			set.Pixels = append(set.Pixels, uint8(state>>25)+uint8(i%3*60))
		}
	}
	return set
}

func tinyData() *Data { return dataOf(tinySet(60, 1), tinySet(21, 2)) }

func dataOf(train, test *data.Set) *Data {
	return inMemory(train, test).encode(dataset.Preprocessor.Dense)
}

// train runs cfg on tinyData, resuming what dir holds, and expects the given status.
func train(t *testing.T, cfg *config.Config, options Options, want rundir.Status) Result {
	t.Helper()
	if options.Out == "" {
		options.Out = t.TempDir()
	}
	options.Resume = true
	result, err := Run(t.Context(), cfg, tinyData(), options)
	must(t, err)
	if result.Status != want {
		t.Fatalf("the run is %s (%v), want %s", result.Status, result.Error, want)
	}
	return result
}

// files gives the content of each file in dir.
func files(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	contents := map[string]string{}
	for _, entry := range entries {
		var content []byte
		if entry.Name() != ".lock" { // Windows does not let a locked file be read
			content, err = os.ReadFile(filepath.Join(dir, entry.Name()))
			must(t, err)
		}
		contents[entry.Name()] = string(content)
	}
	return contents
}

// folder is the inverse of files.
func folder(t *testing.T, contents map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range contents {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666))
	}
	return dir
}

// wantSameRun compares all but the times and the checkpoint, which holds times.
func wantSameRun(t *testing.T, gotDir, wantDir string) {
	t.Helper()
	seconds := regexp.MustCompile(`"train_seconds": ?[^,]+`)
	got, want := files(t, gotDir), files(t, wantDir)
	both := maps.Clone(got)
	maps.Copy(both, want)
	delete(both, rundir.CheckpointFile)
	delete(both, rundir.EventsFile) // it holds times too, but they leave its size alone
	if got, want := len(got[rundir.EventsFile]), len(want[rundir.EventsFile]); got != want {
		t.Fatalf("%s has %d bytes, want %d", rundir.EventsFile, got, want)
	}
	// A report also shows its folder's name and the time. The rest must agree.
	varying := regexp.MustCompile(`<title>.*</title>|\S+ seconds`)
	for _, run := range []map[string]string{got, want} {
		run[report.File] = varying.ReplaceAllString(run[report.File], "")
	}
	for name := range both {
		if seconds.ReplaceAllString(got[name], "") != seconds.ReplaceAllString(want[name], "") {
			t.Fatalf("%s differs:\n%.900q\nwant:\n%.900q", name, got[name], want[name])
		}
	}
}

// watcher calls its function at each report of a run.
type watcher func()

func (w watcher) Note(string)             {}
func (w watcher) Warn(string)             {}
func (w watcher) Started(Plan)            { w() }
func (w watcher) Stepped(loop.Event)      { w() }
func (w watcher) Measured(rundir.LogLine) { w() }
