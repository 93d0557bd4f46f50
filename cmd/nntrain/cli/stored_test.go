package cli

import (
	"context"
	"encoding/json"
	"flag"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/report"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// storedDir has made-up data, and a folder of samples for each format version. A sample is never rewritten.
const (
	storedDir     = "../testdata/stored"
	newestSamples = "v2"
)

var writeSamples = flag.Bool("write-samples", false, "write the missing samples to "+storedDir+"/"+newestSamples)

const (
	fourEpochs = "epochs: 4\nthreads: 1\ndevice: cpu\n"
	onImages   = "data: {name: images, train: images, shape: 1x6x6, augment: true}\nbatch.size: 8\n"
	normalised = "layers: [conv: {outputs: 2, kernel: 3}, batchnorm, softplus, avgpool, flatten, dropout: 0.1, linear]\n"
	// Before batch normalisation a bias has only rounding for a gradient, which Adam's rule would scale up.
	plain    = "layers: [conv: {outputs: 2, kernel: 3}, softplus, avgpool, flatten, linear]\n"
	onTable  = "layers: [linear: 4, softplus, linear]\ndata: {name: csv, train: rows.csv, ignore: [id], validation: 6}\nbatch.size: 10\n"
	onDigits = "layers: [avgpool: 14, flatten, linear]\ndata: {name: mnist-sample, limit: 40, test_limit: 20}\nbatch.size: 10\n"
	onRows   = "model: logistic\ndata: {name: libsvm, train: rows.svm}\n"

	storedGrid = fourEpochs + onDigits + "optimizer: sgd\nl2: 0.01\ngrid: {optimizer.lr: [0.001, 0.01, 0.1, 1e30], halving: 2}\n"
)

const onPrices = "task: regression\ndata: {name: csv, train: prices.csv, label: [price, days], validation: 6}\n"

// storedRuns has a config for each kind of saved state, and for each kind of data.
func storedRuns() map[string]string {
	return map[string]string{
		"lbfgs":              onImages + normalised + "optimizer: {lr: 0.1, memory: 2}\nbatch.overlap: 0.25",
		"muon":               onImages + plain + "optimizer: {name: muon, lr: 0.02}",
		"auto":               onImages + normalised + "optimizer: auto",
		"adam":               onTable + "optimizer: {name: adam, lr: 0.02, weight_decay: 0.1, schedule: cosine, warmup: 2}",
		"layerwise":          onTable + "optimizer: {scaling: layerwise, memory: 2}",
		"kronecker":          strings.Replace(onTable, "size: 10", "size: 24", 1) + "optimizer: {scaling: kronecker, memory: 2, lr: 0.1}\nbatch.grow_to: 28\nbatch.overlap: 0.5",
		"kronecker-momentum": "layers: [linear: 3, tanh, linear]\ndata: {name: wave, limit: 250, test_limit: 20}\noptimizer: {scaling: kronecker, memory: 2}\nbatch.size: 120",
		"soap":               onTable + "optimizer: {name: soap, eps: 0.1}",
		"line-search":        onTable + "optimizer: {line_search: armijo, memory: 2, damping: 0.2}\nbatch.sampling: independent",
		"momentum":           onDigits + "optimizer: {name: sgd, momentum: 0.9}",
		"variance-reduction": "model: logistic\ndata: {name: csv, train: rows.csv, ignore: [id]}\noptimizer: {variance_reduction: true, memory: 2}\nbatch: 12",
		"exact":              onRows + "optimizer: auto\nintercept: true",
		"sparse-sgd":         onRows + "optimizer: sgd\nbatch: 1",
		"growing-batch":      onRows + "optimizer.memory: 2\nbatch: {size: 5, grow_to: 20}",
		"sync-workers":       onRows + "optimizer: {lr: 0.1, memory: 2, pairs: naive}\nbatch: 50%\ncluster: 2",
		"regression":         onPrices + "layers: [linear: 4, softplus, linear]\nloss: huber\nbatch.size: 10\noptimizer.memory: 2",
		"linear":             onPrices + "model: linear",
		"best-average":       onTable + "optimizer: adam\nkeep: best\npatience: 9\naverage: 3\nevaluate_every: 2\nclass_weight: balanced",
		"pretrained":         "data: {name: images, train: images}\npretrained: backbone\nfreeze: backbone\n" + pooled,
		"columns":            "layers: [linear: 2, softplus, linear]\ndata: {name: table, train: orders.csv, label: late, weight: exposure, columns: {remark: text}}\nbatch.size: 64\noptimizer: adam",
		"fault-tolerant":     onRows + "optimizer: {lr: 0.1, memory: 2}\ncluster: {workers: 3, mode: fault-tolerant, drop: 0.3}",
	}
}

// withStored is a workspace with a copy of storedDir.
func withStored(t *testing.T) workspace {
	w := newWorkspace(t)
	must(t, os.CopyFS(w.dir, os.DirFS(storedDir)))
	return w
}

func storedFolders(t *testing.T, manifest string) (folders []string) {
	paths, err := fs.Glob(os.DirFS(storedDir), "v*/*/"+manifest)
	must(t, err)
	for _, path := range paths {
		folders = append(folders, strings.TrimSuffix(path, "/"+manifest))
	}
	return folders
}

// wantScores compares closely and not exactly, since a sample's bits are those of one processor.
func (w workspace) wantScores(what string, got, want metrics.Values) {
	w.Helper()
	for _, key := range []metrics.Key{metrics.TrainLoss, metrics.ValidationLoss, metrics.TestLoss, metrics.GradNorm, metrics.RMSE.On(metrics.Train)} {
		if (want.Has(key) || key == metrics.TrainLoss) && !(math.Abs(got.Get(key)-want.Get(key)) <= 1e-4*math.Abs(want[key])) {
			w.Errorf("%s: %s is %v, want %v", what, key, got.Get(key), want.Get(key))
		}
	}
}

func (w workspace) wantRunToOpen(run string) {
	w.Helper()
	var scores metrics.Values
	must(w.T, json.Unmarshal([]byte(w.run("eval --json --set device=cpu "+run, exitDone, "")), &scores))
	w.wantScores(run+" as stored", scores, w.summary(run).Metrics)
	w.run("report "+run, exitDone, "")
}

func TestStoredRunsOpenAndResume(t *testing.T) {
	runs := storedFolders(t, rundir.ManifestFile)
	for name := range storedRuns() {
		if !slices.ContainsFunc(runs, func(run string) bool { return filepath.Base(run) == name }) {
			t.Errorf("%s has no sample: run TestWriteSamples with -write-samples", name)
		}
	}
	for _, run := range runs {
		t.Run(run, func(t *testing.T) {
			w := withStored(t)
			w.wantRunToOpen(run)
			cfg, _, err := config.Load(filepath.Join(w.dir, run, rundir.ConfigFile), nil)
			must(t, err)
			if file := cfg.Data.Train; file != "" {
				header := map[bool]string{false: "file,row,class,probability,p_", true: "prediction_price,prediction_days"}[cfg.Task == string(model.Regression)]
				wantText(t, w.run("predict "+run+" "+filepath.Base(file), exitDone, ""), header)
			}

			log, command := w.read(run+"/metrics.jsonl"), "train "+run+"/config.yaml --resume --out "
			w.run(command+"unbroken", exitDone, "")
			w.run(command+run, exitDone, "resuming after step")
			if !strings.HasPrefix(w.read(run+"/metrics.jsonl"), log) {
				t.Error("the stored epochs were trained again")
			}
			w.wantScores("resumed", w.summary(run).Metrics, w.summary("unbroken").Metrics)
		})
	}
}

// This sample has finished, so it also has an assessment.
func TestStoredFoldsOpenAndResume(t *testing.T) {
	const run = "v2/folds/run"
	w := withStored(t)
	stored := w.summary(run).Metrics
	var scores metrics.Values
	must(t, json.Unmarshal([]byte(w.run("eval --json --set device=cpu "+run, exitDone, "")), &scores))
	scores[metrics.TrainLoss], scores[metrics.ValidationLoss] = stored[metrics.TrainLoss], stored[metrics.ValidationLoss] // means over the folds
	w.wantScores("together", scores, stored)
	w.run("report "+run, exitDone, "")
	for _, text := range []string{"Confusion matrix", "Permutation importance", "<td>length</td>"} {
		wantText(t, w.read(run+"/report.html"), text)
	}
	w.run("report "+run+"/fold-1", exitDone, "")
	wantText(t, w.read(run+"/fold-1/report.html"), "best epoch, 4")
	w.run("train "+run+"/config.yaml --resume --out "+run, exitDone, "resuming after step")
	w.wantScores("resumed", w.summary(run).Metrics, stored)
}

func TestStoredGridsOpenAndResume(t *testing.T) {
	grids := storedFolders(t, gridfile.ManifestFile)
	if len(grids) == 0 {
		t.Error("there is no sample")
	}
	for _, dir := range grids {
		t.Run(dir, func(t *testing.T) {
			w := withStored(t)
			w.write("g.yaml", storedGrid)
			w.run("report "+dir, exitDone, "")
			best := dir + "/sgd_lr-0.1"
			w.wantRunToOpen(best)
			log := w.read(best + "/metrics.jsonl")
			for _, out := range []string{dir, "unbroken"} {
				wantText(t, w.run("grid g.yaml --resume --out "+out, exitDone, ""), "1 completed, 1 diverged, 2 stopped")
			}
			if !strings.HasPrefix(w.read(best+"/metrics.jsonl"), log) {
				t.Error("the stored epochs were trained again")
			}
			w.wantScores("resumed", w.summary(best).Metrics, w.summary("unbroken/sgd_lr-0.1").Metrics)
			w.run("train "+dir+"/best.yaml", exitDone, "")
		})
	}
}

func TestNewerVersionsAreRefused(t *testing.T) {
	const resumeRun, resumeGrid = "train v1/adam/config.yaml --resume --out v1/adam", "grid g.yaml --resume --out v1/grid"
	for file, commands := range map[string][]string{
		"v1/adam/run.json":                {resumeRun, "eval v1/adam", "predict v1/adam rows.csv", "report v1/adam", "diagnose --run v1/adam"},
		"v1/adam/summary.json":            {resumeRun, "report v1/adam"},
		"v1/adam/checkpoint.bin":          {resumeRun},
		"v1/adam/weights.safetensors":     {"eval v1/adam", "predict v1/adam rows.csv", "train v1/adam/config.yaml --set init=v1/adam/weights.safetensors"},
		"v1/grid/grid.json":               {resumeGrid, "report v1/grid"},
		"v1/grid/sgd_lr-0.1/summary.json": {resumeGrid},
	} {
		t.Run(file, func(t *testing.T) {
			w := withStored(t)
			w.write("g.yaml", storedGrid)
			newer := `{"version": 3, "classes": 1, "status": 1, "keys": 1}`
			switch filepath.Ext(file) {
			case ".bin":
				newer = "NNTRAIN\x00\x02\x00\x00\x00 and whatever follows"
			case ".safetensors":
				newer = strings.Replace(w.read(file), `"nntrain_format":"1"`, `"nntrain_format":"2"`, 1)
			}
			w.write(file, newer)
			for _, command := range commands {
				w.run(command, exitBadInput, "use a newer nntrain")
			}
			if w.read(file) != newer {
				t.Error("the file was overwritten")
			}
		})
	}
}

func TestWriteSamples(t *testing.T) {
	if !*writeSamples {
		t.Skip("needs -write-samples")
	}
	missing := func(name string) (dir string, ok bool) {
		found, err := filepath.Glob(filepath.Join(storedDir, "v*", name))
		must(t, err)
		return filepath.Join(storedDir, newestSamples, name), len(found) == 0
	}
	for name, text := range storedRuns() {
		if dir, ok := missing(name); ok {
			writeRunSample(t, fourEpochs+text, dir)
		}
	}
	if dir, ok := missing("grid"); ok {
		writeGridSample(t, dir)
	}
	must(t, filepath.WalkDir(storedDir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && (entry.Name() == ".lock" || entry.Name() == report.File) { // nothing reads them
			return os.Remove(path)
		}
		return err
	}))
}

// writeRunSample stops a run halfway. Its config names the data by a relative path, so that it opens anywhere.
func writeRunSample(t *testing.T, text, dir string) {
	document, err := config.Parse(filepath.Join(storedDir, "sample.yaml"), []byte(text))
	must(t, err)
	cfg, _, err := document.Resolve()
	must(t, err)
	data, err := run.LoadData(t.Context(), cfg, nil)
	must(t, err)
	if cfg.Data.Train != "" {
		cfg.Data.Train = "../../" + filepath.Base(cfg.Data.Train)
	}
	if cfg.Pretrained.Path != "" {
		cfg.Pretrained.Path = "../../" + filepath.Base(cfg.Pretrained.Path)
	}
	_, err = run.Run(t.Context(), cfg, data, run.Options{Out: dir, StopAfterEpoch: 2})
	must(t, err)
}

// atFirstCut is a grid.Watcher that calls its function at a note, and the first is that of a cut.
type atFirstCut func()

func (f atFirstCut) Note(string)                   { f() }
func (atFirstCut) Warn(string)                     {}
func (atFirstCut) Started(string, int)             {}
func (atFirstCut) Ended(gridfile.Trial)            {}
func (atFirstCut) Advanced(float64, time.Duration) {}

func writeGridSample(t *testing.T, dir string) {
	path := filepath.Join(t.TempDir(), "g.yaml")
	must(t, os.WriteFile(path, []byte(storedGrid), 0o666))
	g, _, err := config.LoadGrid(path, nil)
	must(t, err)
	plan, err := grid.NewPlan(g)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = plan.Run(ctx, grid.Options{Out: dir, Watcher: atFirstCut(cancel)})
	must(t, err)
}
