package run

import (
	"bytes"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/weights"
)

// sparseConfig writes a config of only model and data, and its files.
func sparseConfig(t *testing.T, classes int) string {
	t.Helper()
	var rows bytes.Buffer
	must(t, synthetic.Spec{Rows: 120, Width: 25, PerRow: 4, Classes: classes}.Write(&rows))
	return filepath.Join(inputtest.Tree{
		"c.yaml": []byte("model: logistic\ndata: {name: libsvm, train: rows, test: test}\n"),
		"rows":   rows.Bytes(),
		"test":   []byte("1 1:1 3:2\n1 2:1\n"),
	}.Write(t), "c.yaml")
}

func trainSparse(t *testing.T, path string, options Options, want rundir.Status, sets ...string) Result {
	t.Helper()
	cfg, warnings, err := config.Load(path, sets)
	must(t, err)
	d, err := LoadData(t.Context(), cfg, nil)
	must(t, err)
	if options.Resume = true; options.Out == "" {
		options.Out = t.TempDir()
	}
	result, err := Run(t.Context(), cfg, d, options)
	must(t, err)
	if result.Status != want || len(warnings) > 0 {
		t.Fatalf("%v: the run is %s (%v) with warnings %q, want %s", sets, result.Status, result.Error, warnings, want)
	}
	return result
}

func evalSparse(t *testing.T, dir string, sets ...string) metrics.Values {
	t.Helper()
	trained, _, err := OpenTrained(dir, sets)
	must(t, err)
	d, err := trained.LoadData(t.Context(), nil)
	must(t, err)
	scores, err := trained.Evaluate(t.Context(), d)
	must(t, err)
	return scores
}

func TestLogisticConvergesByDefaultAndEvaluates(t *testing.T) {
	for classes, shape := range map[int][]int{2: {25}, 3: {3, 25}} {
		for _, sets := range [][]string{nil, {"intercept=true", "data.validation=20"}} {
			result := trainSparse(t, sparseConfig(t, classes), Options{}, rundir.Converged, sets...)
			if scores := evalSparse(t, result.Dir); !maps.Equal(scores, result.Metrics) || !(scores.Get(metrics.GradNorm) <= 1e-7) {
				t.Errorf("eval gives %+v, and the run %+v", scores, result.Metrics)
			}
			tensors, err := weights.Read(filepath.Join(result.Dir, rundir.WeightsFile))
			must(t, err)
			if last := tensors[len(tensors)-1]; last.Name != "weight" || !slices.Equal(last.Shape, shape) {
				t.Errorf("the weights are %s %v", last.Name, last.Shape)
			}
			again := trainSparse(t, filepath.Join(result.Dir, rundir.ConfigFile), Options{}, rundir.Converged)
			wantSameRun(t, again.Dir, result.Dir)
		}
	}
}

func TestLogisticEvalKeepsTheLayout(t *testing.T) {
	result := trainSparse(t, sparseConfig(t, 2), Options{}, rundir.Converged)
	wider := filepath.Join(t.TempDir(), "wider")
	must(t, os.WriteFile(wider, []byte("1 1:1 3:2 900:5\n1 2:1 26:1\n"), 0o666))
	if got := evalSparse(t, result.Dir, "data.test="+wider); !maps.Equal(got, result.Metrics) {
		t.Errorf("unknown features change %+v to %+v", result.Metrics, got)
	}
}

func TestLogisticResumesExactly(t *testing.T) {
	path := sparseConfig(t, 2)
	for _, sets := range [][]string{
		{"epochs=5"},
		{"epochs=5", "optimizer.lr=1"},
		{"epochs=5", "batch.size=20%", "optimizer.lr=0.1"},
		{"epochs=5", "batch.size=1", "optimizer.name=sgd", "intercept=true"},
	} {
		unbroken := trainSparse(t, path, Options{}, rundir.Completed, sets...)
		broken := trainSparse(t, path, Options{StopAfterEpoch: 2}, rundir.Interrupted, sets...)
		trainSparse(t, path, Options{Out: broken.Dir}, rundir.Completed, sets...)
		wantSameRun(t, broken.Dir, unbroken.Dir)
	}
}

func TestLogisticDiverges(t *testing.T) {
	trainSparse(t, sparseConfig(t, 2), Options{}, rundir.Diverged, "optimizer.name=sgd", "batch.size=1", "optimizer.lr=1e9")
}

// The minima are those that SciPy's L-BFGS-B finds.
func TestLogisticReachesKnownMinima(t *testing.T) {
	folder := inputtest.RealData(t, "libsvm")
	for file, minimum := range map[string]float64{"a9a.gz": 0.3233795825, "ijcnn1.tst.bz2": 0.1989756148, "mushrooms": 0.0144858661} {
		for _, search := range []string{"armijo", "wolfe"} {
			result := trainSparse(t, sparseConfig(t, 2), Options{}, rundir.Converged, "data.train="+filepath.Join(folder, file),
				"data.test=null", "optimizer.line_search="+search, "optimizer.tolerance=1e-7")
			if !(math.Abs(result.Metrics.Get(metrics.TrainLoss)-minimum) <= 1e-9) {
				t.Errorf("%s, %s: the loss is %.10f, want %.10f", file, search, result.Metrics.Get(metrics.TrainLoss), minimum)
			}
		}
	}
}
