package run

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

func score(t *testing.T, dir string) metrics.Values {
	t.Helper()
	trained, _, err := OpenTrained(dir, []string{"device=cpu"})
	must(t, err)
	scores, err := trained.Evaluate(t.Context(), tinyData())
	must(t, err)
	return scores
}

func TestFolderDescribesTheRun(t *testing.T) {
	result := train(t, tiny(t, "steps=10", "l2=0.01"), Options{}, rundir.Completed)
	var log []rundir.LogLine
	for line := range strings.Lines(files(t, result.Dir)[rundir.MetricsFile]) {
		var m rundir.LogLine
		must(t, json.Unmarshal([]byte(line), &m))
		if step := min(4*len(log)+4, 10); m.Epoch != len(log)+1 || m.Step != step || m.Samples != int64(20*step) {
			t.Errorf("line %d is %s", len(log)+1, line)
		}
		log = append(log, m)
	}
	summary, err := rundir.ReadSummary(result.Dir)
	must(t, err)
	if len(log) != 3 || summary.Cost != log[2].Cost || !maps.Equal(summary.Metrics, log[2].Metrics) || summary.Steps != 10 || summary.Epochs != 3 || summary.Parameters != 57+6+39 {
		t.Errorf("the summary is %+v after the log %+v", summary, log)
	}
	if got := score(t, result.Dir); !maps.Equal(got, summary.Metrics) {
		t.Errorf("the weights score %v, and the summary says %v", got, summary.Metrics)
	}

	repeat, _, err := config.Load(filepath.Join(result.Dir, rundir.ConfigFile), nil)
	must(t, err)
	wantSameRun(t, train(t, repeat, Options{}, rundir.Completed).Dir, result.Dir)
}

func TestRunsGoSideBySide(t *testing.T) {
	cfg, data := tiny(t), tinyData()
	dirs := []string{t.TempDir(), t.TempDir()}
	var group sync.WaitGroup
	for _, dir := range dirs {
		group.Go(func() {
			if _, err := Run(t.Context(), cfg, data, Options{Out: dir}); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	wantSameRun(t, dirs[0], dirs[1])
}

func TestDivergenceKeepsTheLastGoodWeights(t *testing.T) {
	// With l2, each step multiplies the weights by about the learning rate.
	for sets, c := range map[string]struct {
		where    string
		measured bool
	}{
		"optimizer.lr=1e30":                {"step 2", false},
		"optimizer.lr=1e30 steps=1":        {"epoch 1", false},
		"optimizer.lr=1e3 batch.size=100%": {"epoch", true},
	} {
		cfg := tiny(t, strings.Fields("optimizer.name=sgd l2=1 epochs=50 checkpoint_every=1ms "+sets)...)
		result := train(t, cfg, Options{}, rundir.Diverged)
		if !strings.Contains(result.Error, core.ErrDiverged.Error()) || !strings.Contains(result.Error, c.where) {
			t.Errorf("%s: diverged with %v, want it at %s", sets, result.Error, c.where)
		}
		got := score(t, result.Dir) // fails unless the weights and their loss are finite
		if c.measured && !maps.Equal(got, result.Metrics) || !c.measured && result.Metrics.Has(metrics.TrainLoss) {
			t.Errorf("%s: the weights score %v, and the summary says %v", sets, got, result.Metrics)
		}
		wantSameRun(t, train(t, cfg, Options{Out: folder(t, files(t, result.Dir))}, rundir.Diverged).Dir, result.Dir)
	}
}

func TestFaultsAreFoundBeforeTheFolderIsMade(t *testing.T) {
	otherModel := train(t, tiny(t, "model=mlc"), Options{}, rundir.Completed).Dir
	for set, want := range map[string]string{
		"model=lenet":              "layer",
		"init=missing.safetensors": "missing.safetensors",
		"batch.size=1":             "at least 2 samples",
		"layers=[flatten, batchnorm, linear];batch.size=5;batch.overlap=0.4": "batch normalisation",
		"init=" + filepath.Join(otherModel, rundir.WeightsFile):              `"1.weight" has shape`,
	} {
		out := filepath.Join(t.TempDir(), "run")
		_, err := Run(t.Context(), tiny(t, strings.Split(set, ";")...), tinyData(), Options{Out: out})
		wantInputError(t, err, want)
		if _, err := os.Stat(out); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: the folder was made", set)
		}
	}
}

type fullDevice struct{ device.Device }

func (fullDevice) Wait() error {
	return &linalg.OutOfMemoryError{Device: "cpu", Needed: 9e9, Available: 2e9}
}

func TestLackOfMemorySaysWhatToLower(t *testing.T) {
	dev, err := OpenDevice("cpu", 1)
	must(t, err)
	defer func() { must(t, dev.Close()) }()
	err = (&run{cfg: tiny(t)}).prepare(modelOf(tiny(t), tinyData()), tinyData(), fullDevice{dev})
	if err == nil || !strings.Contains(err.Error(), "needs 9.00 GB") || !strings.Contains(err.Error(), "lower optimizer.memory") {
		t.Errorf("got %v", err)
	}
}

func TestWeightsPassToAndFromPyTorch(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("NNTRAIN_TEST_PYTHON is not set")
	}
	ours := train(t, tiny(t), Options{}, rundir.Completed)
	theirs := folder(t, files(t, ours.Dir))
	theirWeights := filepath.Join(theirs, rundir.WeightsFile)
	set, err := json.Marshal(tinySet(21, 2)) // tinyData's test set
	must(t, err)
	script := exec.CommandContext(t.Context(), python, "testdata/exchange.py", filepath.Join(ours.Dir, rundir.WeightsFile), theirWeights)
	script.Stdin, script.Stderr = bytes.NewReader(set), os.Stderr
	output, err := script.Output()
	must(t, err)
	var losses struct{ Loaded, Saved float64 }
	must(t, json.Unmarshal(output, &losses))

	wantClose(t, "our weights in PyTorch", losses.Loaded, ours.Metrics.Get(metrics.TestLoss))
	wantClose(t, "PyTorch's weights in eval", score(t, theirs).Get(metrics.TestLoss), losses.Saved)

	dev, err := OpenDevice("cpu", 1)
	must(t, err)
	defer func() { must(t, dev.Close()) }()
	task, err := modelOf(tiny(t, "init="+theirWeights), tinyData()).Bind(tinyData().Data, dev)
	must(t, err)
	measured, err := task.Measure(t.Context(), task.Start())
	must(t, err)
	wantClose(t, "PyTorch's weights through init", measured.Metrics.Get(metrics.TestLoss), losses.Saved)
}

func TestATrainerNeedsNoConfig(t *testing.T) {
	cfg, data := tiny(t, "model=mlc", "data.augment=false", "l2=0.01"), tinyData()
	want := train(t, cfg, Options{}, rundir.Completed)

	dev := cpu.New(1)
	defer func() { must(t, dev.Close()) }()
	m := trainer.Model{Network: func() (*nn.Network, error) { return models.MLC(data.Shape(), 3) }, Seed: 1, MaxSegment: 20, L2: 0.01}
	set, err := trainer.New(m, data.Data, dev, func(int, int) optim.Settings {
		return optim.Settings{Rate: 0.125, Memory: 2, BatchSize: 20, Epochs: 3, Seed: 1}
	})
	must(t, err)
	must(t, set.Train(t.Context()))
	got, err := set.Task.Measure(t.Context(), set.Optimizer.Weights())
	if err != nil || !maps.Equal(got.Metrics, want.Metrics) {
		t.Errorf("got %v, %v, want %v", got.Metrics, err, want.Metrics)
	}
}
