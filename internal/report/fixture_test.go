package report

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

const hostile = `</svg></td><img src=x onerror="document.title='hit'">`

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t testing.TB, dir, name, text string) {
	t.Helper()
	must(t, os.MkdirAll(dir, 0o777))
	must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
}

func contents(t testing.TB, dir, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return string(text)
}

// sampleRun has the same scores, given as JSON fields, in every epoch.
func sampleRun(t testing.TB, dir, optimizer, scores string, status gridfile.Status, epochs int) string {
	var log strings.Builder
	for e := 1; e <= epochs; e++ {
		fmt.Fprintf(&log, `{"epoch":%d,"samples":%d,"train_seconds":%d,"pairs_skipped":0,%s}`+"\n", e, 100*e, e, scores)
	}
	put(t, dir, rundir.ManifestFile, `{"version":1}`)
	put(t, dir, rundir.ConfigFile, fmt.Sprintf("model: mlc\ndata:\n  name: libsvm\n  train: %q\noptimizer:\n  name: %s\n  lr: 1\n", "/"+strings.ReplaceAll(hostile, "/", ""), optimizer))
	put(t, dir, rundir.MetricsFile, log.String())
	put(t, dir, rundir.SummaryFile, fmt.Sprintf(`{"version":1,"status":%q,"epochs":%d,%s}`, status, epochs, scores))
	return dir
}

// sampleGrid is best for L-BFGS at step 0.5 and batch 1000. Adam has the best test accuracy. Step 2 diverges.
func sampleGrid(t testing.TB, logistic bool) string {
	dir := t.TempDir()
	m := gridfile.Manifest{Keys: []string{optimizerKey, rateKey, batchKey, "init"}, RankedBy: metrics.TrainAccuracy}
	for i := range 8 {
		optimizer, step, batch := []string{"adam", "lbfgs"}[i/4], []string{"2", "0.5"}[i/2%2], []string{"200", "1000"}[i%2]
		scores := fmt.Sprintf(`"train_accuracy":0.9%d,"test_accuracy":0.8%d,"train_loss":1`, i, 8-i)
		if logistic {
			m.RankedBy, scores = metrics.TrainLoss, fmt.Sprintf(`"train_loss":%d,"grad_norm":1e-%d,"test_loss":null`, 9-i, i)
		}
		var final metrics.Values
		must(t, json.Unmarshal([]byte("{"+scores+"}"), &final))
		trial := gridfile.Trial{
			Run: fmt.Sprint("trial #", i), Optimizer: optimizer, Status: gridfile.Completed, Metrics: final,
			Values: map[string]string{optimizerKey: optimizer, rateKey: step, batchKey: batch, "init": hostile},
		}
		if step == "2" {
			trial.Status, trial.Error = gridfile.Diverged, hostile
		}
		sampleRun(t, filepath.Join(dir, trial.Run), optimizer, scores, trial.Status, 3)
		m.Trials = append(m.Trials, trial)
	}
	text, err := m.Encode()
	must(t, err)
	put(t, dir, gridfile.ManifestFile, string(text))
	return dir
}

func wantAll(t testing.TB, text string, pieces ...string) {
	t.Helper()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			t.Errorf("%q is missing from %.300q", piece, text)
		}
	}
}

func writeInto(dir string) error {
	page, err := Read([]string{dir})
	if err != nil {
		return err
	}
	return page.Write(filepath.Join(dir, File))
}
