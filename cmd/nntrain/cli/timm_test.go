package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
)

// onTheHub lets a test download, into the user's own cache. It returns the folder of real photos.
func onTheHub(t *testing.T) string {
	if os.Getenv("NNTRAIN_TEST_HUB") == "" || os.Getenv("NNTRAIN_TEST_DATA") == "" || os.Getenv("NNTRAIN_TEST_PYTHON") == "" {
		t.Skip("set NNTRAIN_TEST_HUB=1 to download from the Hugging Face hub, NNTRAIN_TEST_DATA, and NNTRAIN_TEST_PYTHON to a Python with timm")
	}
	for _, variable := range []string{"HF_HUB_OFFLINE", "HF_HUB_CACHE"} {
		t.Setenv(variable, "")
		must(t, os.Unsetenv(variable))
	}
	return filepath.Join(os.Getenv("NNTRAIN_TEST_DATA"), "ants-bees")
}

func TestPreprocessingAndLogitsAreTimms(t *testing.T) {
	photos, err := filepath.Glob(filepath.Join(onTheHub(t), "val", "bees", "*.jpg"))
	must(t, err)
	for _, name := range []string{"resnet18", "resnet50"} {
		w := workspace{t, t.TempDir()}
		w.write("c.yaml", strings.ReplaceAll("model: NAME\npretrained: timm/NAME.a1_in1k\ndata: {name: images, train: photos}", "NAME", name))
		cfg, _, err := config.Load(filepath.Join(w.dir, "c.yaml"), nil)
		must(t, err)
		model, err := cfg.Pretrained.Open(t.Context(), nil)
		must(t, err)
		timm := exec.CommandContext(t.Context(), os.Getenv("NNTRAIN_TEST_PYTHON"), "../testdata/timm_logits.py", cfg.Pretrained.Name, photos[0], w.dir)
		timm.Env = append(os.Environ(), "HF_HUB_OFFLINE=1") // it must find what we have put in the cache
		if said, err := timm.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, said)
		}
		want, c := w.tensorsOf("timm.safetensors"), model.Config
		sample, err := c.Resize.Decode(filepath.Join(w.dir, "photo.png"), c.Shape)
		must(t, err)
		inputs, tensor := dataset.NewImages(c.Shape, sample.Bytes(), c.Mean, c.Std), make([]float32, c.Shape.Size())
		must(t, inputs.Gather(tensor, []int32{0}))

		start, dev := &trainer.Pretrained{AnyHead: true}, cpu.New(1)
		start.Tensors, err = weights.Read(model.Weights)
		must(t, err)
		task, err := trainer.Model{Network: func() (*nn.Network, error) { return cfg.Network(c.Shape, 1000) }, Pretrained: start}.Bind(trainer.Data{}, dev)
		must(t, err)
		var logits []float64
		must(t, task.(*trainer.Network).Predict(t.Context(), inputs, func(_ int, outputs []float32) { logits = op.Convert[float64](outputs) }))
		must(t, dev.Close())
		gap := func(got []float64, name string) float64 {
			floats.Sub(got, want[name])
			return max(floats.Max(got), -floats.Min(got)) + 0*floats.Sum(got) // NaN if any is
		}
		inputGap, logitGap := gap(op.Convert[float64](tensor), "input"), gap(logits, "logits")
		if t.Logf("%s: inputs differ by %.2g, and logits by %.2g", name, inputGap, logitGap); !(inputGap < 1e-5 && logitGap < 1e-3) {
			t.Fail()
		}
	}
}

func TestInitsConfigTellsAntsFromBees(t *testing.T) {
	photos, w := onTheHub(t), workspace{t, t.TempDir()}
	w.run("init "+photos, exitDone, "Fetching")
	w.run("train ants-bees.yaml --out run", exitDone, "")
	if accuracy := w.summary("run").Metrics.Get(metrics.TestAccuracy); !(accuracy >= 0.95) {
		t.Errorf("the accuracy is %v", accuracy)
	}
}
