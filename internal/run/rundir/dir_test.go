package rundir

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB) *Dir {
	t.Helper()
	d, err := Open(filepath.Join(t.TempDir(), "a", "run"), false)
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	return d
}

func wantInputError(t *testing.T, err error, text string) {
	t.Helper()
	if _, ok := errors.AsType[*input.Error](err); !ok || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an input error with %q", err, text)
	}
}

func TestOpenGuardsTheFolder(t *testing.T) {
	d := open(t)
	_, err := Open(d.Path(), true)
	wantInputError(t, err, "another process")

	must(t, d.Begin(Manifest{}, nil, nil))
	must(t, d.Close())
	_, err = Open(d.Path(), false)
	wantInputError(t, err, "already holds a run")
	_, err = Open(d.File(ConfigFile), true)
	wantInputError(t, err, "this is a file")

	again, err := Open(d.Path(), true)
	must(t, err)
	must(t, again.Close())
}

func TestOpenLeavesOtherFoldersAlone(t *testing.T) {
	path := t.TempDir()
	must(t, os.WriteFile(filepath.Join(path, ConfigFile), []byte("the user's own"), 0o666))
	_, err := Open(path, true)
	wantInputError(t, err, "holds config.yaml and no run")
	if entries, _ := os.ReadDir(path); len(entries) != 1 {
		t.Errorf("the folder now holds %v", entries)
	}
}

func TestOpenNewTakesAFreeName(t *testing.T) {
	parent := filepath.Join(t.TempDir(), "runs")
	for _, want := range []string{"x", "x-2", "x-3"} {
		d, err := OpenNew(parent, "x")
		must(t, err)
		must(t, d.Close())
		if d.Path() != filepath.Join(parent, want) {
			t.Errorf("got %s, want %s", d.Path(), want)
		}
	}
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	for cause, advice := range map[error]string{syscall.ENOSPC: "free some space", fs.ErrPermission: "make the folder writable"} {
		d := open(t)
		must(t, d.WriteFile("file", []byte("old")))
		err := d.replace("file", func(w io.Writer) error {
			_, err := w.Write(make([]byte, 1<<16))
			must(t, err)
			return &fs.PathError{Op: "write", Path: "partial", Err: cause}
		})
		if !errors.Is(err, cause) || !strings.Contains(err.Error(), d.File("file")) || !strings.Contains(err.Error(), advice) {
			t.Errorf("got %v, want the file, %q and %q", err, cause, advice)
		}
		if content, _ := os.ReadFile(d.File("file")); string(content) != "old" || d.Has(partialName("file")) {
			t.Errorf("the file holds %d bytes; a partial one is left: %t", len(content), d.Has(partialName("file")))
		}
	}
}

func TestRecordsRoundTrip(t *testing.T) {
	d := open(t)
	manifest := Manifest{Version: 1, Channels: 1, Height: 2, Width: 3, Classes: []string{"a"}, Mean: []float64{0.1}, Std: []float64{0.3}}
	must(t, d.Begin(manifest, nil, nil))
	if got, err := ReadManifest(d.Path()); err != nil || !reflect.DeepEqual(got, manifest) {
		t.Errorf("got %+v, %v", got, err)
	}

	values := metrics.Values{metrics.TrainLoss: 0.25, metrics.TrainAccuracy: 1, metrics.TestLoss: math.Inf(1)}
	line, err := json.Marshal(LogLine{Position: Position{Epoch: 1, Step: 2}, Metrics: values, Cost: Cost{3, 0.5, 4, nil}})
	const want = `{"epoch":1,"step":2,"train_loss":0.25,"train_accuracy":1,"test_loss":null,"test_accuracy":null,` +
		`"samples":3,"train_seconds":0.5,"pairs_skipped":4}`
	if err != nil || string(line) != want {
		t.Errorf("got %s, %v", line, err)
	}
	must(t, d.WriteSummary(Summary{Outcome: Outcome{Status: Diverged}, Metrics: values}))
	if s, err := ReadSummary(d.Path()); err != nil || s.Status != Diverged || s.Metrics.Get(metrics.TrainLoss) != 0.25 || len(s.Metrics) != 2 {
		t.Errorf("got %+v, %v", s, err)
	}

	for content, want := range map[string]string{`{"version":3}`: "newer nntrain", `{}`: "no format version", `{"vers`: "damaged"} {
		must(t, d.WriteFile(ManifestFile, []byte(content)))
		_, err := ReadManifest(d.Path())
		wantInputError(t, err, want)
	}
}
