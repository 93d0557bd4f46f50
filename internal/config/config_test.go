package config

import (
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/nntrain/nntrain/optim"
)

const minimal = "model: mlc\ndata:\n  name: mnist\n"

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "run.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// mustLoad loads a config that is due no error and no warning.
func mustLoad(t *testing.T, text string, sets ...string) *Config {
	t.Helper()
	c, warnings, err := Load(write(t, text), sets)
	if err != nil || warnings != nil {
		t.Fatalf("%q %q: error %v, warnings %q", text, sets, err, warnings)
	}
	return c
}

// requireSame compares the fields themselves, so that it does not depend on YAML being complete.
func requireSame(t *testing.T, got, want *Config) {
	t.Helper()
	bare := func(c Config) Config {
		c.path, c.places, c.SetAside, c.Layers = "", nil, nil, slices.Clone(c.Layers)
		for i := range c.Layers {
			c.Layers[i].place = place{}
		}
		return c
	}
	if a, b := bare(*got), bare(*want); !reflect.DeepEqual(a, b) {
		t.Fatalf("got  %+v\nwant %+v", a, b)
	}
}

func TestDefaults(t *testing.T) {
	requireSame(t, mustLoad(t, minimal), &Config{
		Model: "mlc", Task: Classification, Loss: CrossEntropy, Data: Data{Name: "mnist"},
		Training: Training{EvaluateEvery: Interval{Epochs: 1}, EvaluateRows: Amount{Percent: 100}, Keep: KeepLast, Monitor: "validation_loss"},
		Optimizer: Optimizer{
			Name: "lbfgs", LR: 0.25, Schedule: "constant", Memory: 10, Scaling: "bb", Cautious: 0.01, Pairs: "overlap", LineSearch: "none",
		},
		Batch:   Batch{Size: Amount{Count: 500}, Overlap: 0.2, Growth: "noise", Sampling: "forced", Shuffle: true},
		Cluster: Cluster{Mode: Sync},
		Epochs:  10, Seed: 1, Hardware: UsualHardware("auto", runtime.GOMAXPROCS(0)), CheckpointEvery: time.Minute,
	})
	if o := mustLoad(t, minimal, "optimizer={scaling: alpha, lr: 3}").Optimizer; o.H0 != 3 {
		t.Errorf("h0 is %v, want the learning rate", o.H0)
	}
}

func TestFormsOfOneConfig(t *testing.T) {
	const clean = "model: lenet\ndata:\n  name: cifar10\noptimizer:\n  name: lbfgs\n  lr: 0.125\nbatch:\n  size: 1000\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err != nil {
		t.Fatal(err)
	}
	forms := []string{
		utf16, "\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), "---\n" + clean + "---\n",
		"model: {name: LeNet}\ndata: CIFAR-10\noptimizer.lr: 0.125\nbatch: 1000\nseed: null",
		`{"model": "lenet", "data": {"name": "cifar10"}, "optimizer": {"lr": 0.125}, "batch": {"size": 1000}}`,
		"a: &a {lr: 0.125, memory: 3}\nb: &b {lr: 9}\nmodel: lenet\ndata: cifar10\nbatch: 1000\n" +
			"optimizer:\n  <<: [*a, *b]\n  memory: 10",
	}
	for old, news := range map[string][]string{
		"0.125": {"1.25e-1", "125E-3", "2^-3", "2**-3", "2^(-3)", "2^−3", "12.5%", `"0.125"`, "'2^-3'", ".125", "+0.125"},
		"1000":  {"1e3", "10^3", "1_000", "1000.0", `"1000"`, "01000"},
		"lbfgs": {"LBFGS", "L-BFGS", "l_bfgs"},
	} {
		for _, form := range news {
			forms = append(forms, strings.Replace(clean, old, form, 1))
		}
	}
	want := mustLoad(t, clean)
	for _, form := range forms {
		requireSame(t, mustLoad(t, form), want)
	}
}

func TestSetOverridesTheFile(t *testing.T) {
	for _, c := range []struct {
		file string
		sets []string
		same string
	}{
		{minimal + "epochs: 3", []string{"steps=7"}, minimal + "steps: 7"},
		{minimal + "steps: 7", []string{"epochs=3"}, minimal + "epochs: 3"},
		{minimal + "steps: 7", []string{"epochs=null"}, minimal + "steps: 7"},
		{minimal + "seed: 5", []string{"seed=6", "seed=7"}, minimal + "seed: 7"},
		{minimal + "seed: bad", []string{"seed=2"}, minimal + "seed: 2"},
		{minimal + "  limit: 5", []string{"data.limit=null"}, minimal},
		{minimal + "optimizer.lr: 2", []string{"optimizer={name: sgd}"}, minimal + "optimizer: {name: sgd, lr: 2}"},
		{minimal, []string{"layers=[flatten, linear: 10]"}, "data: mnist\nmodel: {layers: [flatten, {linear: {outputs: 10}}]}"},
		{"data: mnist\nlayers: [relu]", []string{"model=mlc"}, minimal},
	} {
		requireSame(t, mustLoad(t, c.file, c.sets...), mustLoad(t, c.same))
	}
}

func TestWithLeavesTheDocumentAlone(t *testing.T) {
	d, err := Read(write(t, minimal+"epochs: 3"))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := d.With("steps=5"); err != nil {
		t.Fatal(err)
	}
	if c, _, err := d.Resolve(); err != nil || c.Epochs != 3 {
		t.Fatalf("got %+v, %v", c, err)
	}
}

func TestPaths(t *testing.T) {
	work, home := t.TempDir(), t.TempDir()
	t.Chdir(work)
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	c := mustLoad(t, minimal+"  dir: my données\n", "init=run #2/w.safetensors")
	if want := filepath.Join(filepath.Dir(c.path), "my données"); c.Data.Dir != want {
		t.Errorf("data.dir is %s, want %s", c.Data.Dir, want)
	}
	if want := filepath.Join(work, "run #2", "w.safetensors"); c.Init != want {
		t.Errorf("init is %s, want %s", c.Init, want)
	}
	c = mustLoad(t, minimal+"  dir: ~\n", "init='~/w'")
	if c.Data.Dir != home || c.Init != filepath.Join(home, "w") {
		t.Errorf("got %s and %s, want them in %s", c.Data.Dir, c.Init, home)
	}
}

func TestUnusedKeysWarn(t *testing.T) {
	path := write(t, minimal+"optimizer:\n  scaling: alpha\n  h0: 2\nbatch:\n  overlap: 0.9\noptimizer.name: adam\n")
	_, warnings, err := Load(path, []string{"optimizer.momentum=0.9"})
	want := []string{
		"--set optimizer.momentum=0.9: optimizer.momentum is not used when optimizer.name is adam",
		path + ": line 5: optimizer.scaling is not used when optimizer.name is adam",
		path + ": line 6: optimizer.h0 is not used when optimizer.name is adam",
		path + ": line 8: batch.overlap is not used when optimizer.name is adam",
	}
	if err != nil || !slices.Equal(warnings, want) {
		t.Fatalf("got %q, %v", warnings, err)
	}
	c, warnings, err := Load(path, []string{"optimizer.name=auto", "optimizer.momentum=0.9"})
	if err != nil || len(warnings) != 1 || !slices.Equal(c.SetAside, []string{"optimizer.scaling", "optimizer.h0", "batch.overlap"}) {
		t.Fatalf("with another optimizer: got %+v, %q, %v", c, warnings, err)
	}
}

func TestNullClearsASection(t *testing.T) {
	c := mustLoad(t, minimal+"cluster: {workers: 4, mode: fault-tolerant, drop: 0.5}\noptimizer: {name: sgd, lr: 3}\n",
		"cluster=null", "optimizer=~")
	if changes := Changes(mustLoad(t, minimal), c); changes != nil {
		t.Errorf("got %v", changes)
	}
}

const everything = `
layers: [{conv: {outputs: 4, kernel: 3, stride: 2, padding: 1}}, batchnorm, softplus, maxpool: 3, avgpool,
  global-avgpool, flatten, dropout: 0, linear: 7, relu, linear]
data: {name: cifar10, dir: 'a "b": #c', mirror: "http://localhost:1/a?b", limit: 9, test_limit: 8, augment: yes}
optimizer: {lr: 1e-7, schedule: cosine, memory: 0, scaling: alpha, h0: 2^-0.5, cautious: 0, pairs: naive}
batch: {size: 0.7%, overlap: 0, sampling: independent, shuffle: false}
steps: 12
seed: 18446744073709551615
device: cpu
threads: 3
l2: 1e-4
init: w.safetensors
checkpoint_every: 1.5 s
`

func TestYAMLRepeatsTheRunFromAnyFolder(t *testing.T) {
	for _, sets := range [][]string{
		nil, {"optimizer=adam"}, {"optimizer={name: sgd, momentum: 0.9}"}, {"data=mnist-sample", "model=mlc", "epochs=2"},
	} {
		c, _, err := Load(write(t, everything), sets)
		if err != nil {
			t.Fatal(err)
		}
		requireSame(t, mustLoad(t, string(c.YAML())), c)
	}
}

func TestSettingsKeepZeros(t *testing.T) {
	got, err := mustLoad(t, everything, "optimizer.h0=3").Settings(1100).Resolve()
	want := optim.Settings{
		Method: "lbfgs", Rate: 1e-7, Schedule: "cosine", Memory: optim.None, Scaling: "alpha", H0: 3,
		Cautious: optim.None, Pairs: "naive", LineSearch: "none", BatchSize: 8, Overlap: optim.None, Sampling: "independent",
		InOrder: true, Seed: 1<<64 - 1, Steps: 12, Beta1: optim.None, Beta2: optim.None, MuonMomentum: optim.None, Epsilon: 1e-8, Growth: "noise",
	}
	if err != nil || got != want {
		t.Fatalf("got  %+v, %v\nwant %+v", got, err, want)
	}
}

func TestLayersBuildTheirNetwork(t *testing.T) {
	net, err := mustLoad(t, everything).Network(cifarShape, 10)
	if want := (4*27 + 4) + 2*4 + (4*7 + 7) + (7*10 + 10); err != nil || net.Parameters() != want {
		t.Fatalf("got %+v, %v; want %d parameters", net, err, want)
	}
}
