package run

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestARunWritesOnlyToTheFolderThatItLocked(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let an open folder go")
	}
	unbroken := train(t, tiny(t), Options{}, rundir.Completed).Dir
	for fate, take := range map[string]func(path string) error{
		"was moved":   func(path string) error { return os.Rename(path, path+"-old") },
		"was deleted": os.RemoveAll,
		"or emptied": func(path string) (err error) {
			for name := range files(t, path) {
				err = errors.Join(err, os.Remove(filepath.Join(path, name)))
			}
			return err
		},
	} {
		for _, moment := range []int{1, 8, 17} { // the start, within an epoch, and after the last evaluation
			out, seen := filepath.Join(t.TempDir(), "run"), 0
			var others map[string]string
			_, err := Run(t.Context(), tiny(t), tinyData(), Options{Out: out, Sink: watcher(func() {
				if seen++; seen == moment {
					must(t, take(out))
					others = files(t, train(t, tiny(t, "seed=2", "epochs=1"), Options{Out: out}, rundir.Completed).Dir)
				}
			})})
			if err == nil || !strings.Contains(err.Error(), fate) || !maps.Equal(files(t, out), others) {
				t.Fatalf("%s at moment %d: got %v; the new run is intact: %t", fate, moment, err, maps.Equal(files(t, out), others))
			}
			if fate == "was moved" {
				wantSameRun(t, train(t, tiny(t), Options{Out: out + "-old"}, rundir.Completed).Dir, unbroken)
			}
		}
	}
}

// warnings keeps those of a run.
type warnings struct {
	silence
	text string
}

func (w *warnings) Warn(message string) { w.text += message }

func TestBatchNormalisationOnTinyShardsIsWarnedOf(t *testing.T) {
	for sets, want := range map[string]bool{
		"cluster.workers=32 batch.size=16":                         true,
		"cluster.workers=2 batch.size=20 batch.overlap=0.1":        true,
		"cluster.workers=20 cluster.mode=fault-tolerant":           true,
		"cluster.workers=2 batch.size=20 batch.overlap=0.25":       false,
		"cluster.workers=32 batch.size=16 layers=[flatten,linear]": false,
	} {
		sink := &warnings{}
		train(t, tiny(t, strings.Fields("steps=1 "+sets)...), Options{Sink: sink}, rundir.Completed)
		if strings.Contains(sink.text, "batch normalisation") != want {
			t.Errorf("%s: got %q", sets, sink.text)
		}
	}
}
