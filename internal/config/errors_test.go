package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input"
)

func requireInputError(t *testing.T, err error, want string) {
	t.Helper()
	if _, ok := errors.AsType[*input.Error](err); !ok || !strings.Contains(err.Error(), want) {
		t.Errorf("got  %v\nwant an *input.Error with: %s", err, want)
	}
}

// aliasBomb would be 10^9 values if it were written out.
func aliasBomb() string {
	text := "a0: &a0 x\n"
	for i := range 9 {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 10))
	}
	return text
}

func badConfigs() [][2]string {
	const layers = "data: mnist\nlayers:\n  - flatten\n"
	return [][2]string{
		{"", "run.yaml: the file is empty"},
		{"# nothing", "run.yaml: model is missing"},
		{"model: mlc", "run.yaml: data.name is missing"},
		{"- model", "line 1: a config is lines of"},
		{minimal + "---\nseed: 2", "line 4: a second document"},
		{minimal + "epoch: 2", `line 4: unknown key "epoch"; the nearest known key is "epochs"`},
		{minimal + "optimiser:\n  lr: 1", `line 4: unknown key "optimiser"; the nearest known key is "optimizer"`},
		{minimal + "optimizer:\n  memroy: 1", `line 5: unknown key "optimizer.memroy"; the nearest known key is "optimizer.memory"`},
		{minimal + "lr: 1", `nearest known key is "optimizer.lr"`},
		{minimal + "learning_rate: 1", `nearest known key is "optimizer.lr"`},
		{minimal + "batch_size: 1", `nearest known key is "batch.size"`},
		{minimal + "  seed: 1", `unknown key "data.seed"; the nearest known key is "seed"`},
		{minimal + "sead: &unused 1", `unknown key "sead"`},
		{minimal + "model: lenet", `line 4: key "model" is repeated; it is also on line 1`},
		{minimal + "data.name: mnist", `line 4: key "data.name" is repeated; it is also on line 3`},
		{minimal + "\tlimit: 3", "line 4: this line is indented with a tab"},
		{minimal + "seed:2\nepochs: 1", `line 4: write "key: value"`},
		{minimal + "optimizer:\n  lr:2", `write "key: value"`},
		{"model:\u00a0mlc\ndata: mnist", "line 1: this line has a no-break space"},
		{"```yaml\n" + minimal, "line 1: this line is a Markdown fence"},
		{minimal + "seed: [1", "not valid YAML"},
		{minimal + "epochs: 0.5", `line 4: epochs is "0.5", but must be a whole number ≥ 1`},
		{minimal + "epochs: 500%", "must be a whole number"},
		{minimal + "epochs: 1e30", "the most is 1000000000"},
		{minimal + "epochs:", "line 4: epochs is empty"},
		{minimal + "epochs: 1\nsteps: 1", "line 4: epochs and steps are both given"},
		{minimal + "seed: -1", "must be a whole number ≥ 0"},
		{minimal + "batch: {size: 0.5}", "write 50%"},
		{minimal + "batch: {size: 101%}", "up to 100%"},
		{minimal + "batch: {size: 0}", "≥ 1"},
		{minimal + "batch:\n  overlap: 0.6", "line 5: batch.overlap is 0.6, but must be at most 0.5 unless"},
		{minimal + "batch.shuffle: 2", "true or false"},
		{regressionConfig + "optimizer: muon\nbatch: 5", "line 3: muon works on the layers"},
		{regressionConfig + "optimizer.scaling: layerwise", "line 3: layerwise scaling needs a network"},
		{minimal + "optimizer: adma", "must be lbfgs, sgd, adam, muon, soap or auto; did you mean adam?"},
		{minimal + "optimizer.lr: [1, 2]", "optimizer.lr is a list"},
		{minimal + "optimizer.lr: 0,5", "decimal point"},
		{minimal + "optimizer.lr: 0", "a number > 0"},
		{minimal + "optimizer.lr: -2^2", "a number > 0"},
		{minimal + "optimizer.lr: .nan", "a number > 0"},
		{minimal + "optimizer.lr: 2^9999", "a number > 0"},
		{minimal + "optimizer.momentum: 1", "≥ 0 and < 1"},
		{minimal + "checkpoint_every: 30", "with its unit"},
		{minimal + "  mirror: example", "http://"},
		{minimal + "layers: [relu]", "model and layers are both given"},
		{"data: mnist\nlayers: []", "a list of 1 to 1000 layers"},
		{layers + "  - rleu", `line 4: layer 1 is "rleu"`},
		{layers + "  - relu: 2", "line 4: layer 1 (relu): it has no settings"},
		{layers + "  - conv: 8", "line 4: layer 1 (conv): kernel is missing"},
		{layers + "  - conv:\n    outputs: 8", "line 4: layer 1 must be one name"},
		{layers + "  - conv:\n      kernel_size: 8", `line 5: layer 1 (conv): unknown key "kernel_size"; the nearest known key is "kernel"`},
		{layers + "  - dropout: 1", "line 4: layer 1 (dropout): rate is"},
		{minimal + "optimizer: {<<: 3}", "line 4: << merges only"},
		{minimal + "optimizer: &a {<<: *a}", "refers to itself"},
		{minimal + "seed: " + strings.Repeat("[", 40) + strings.Repeat("]", 40), "nested more than 32 deep"},
		{aliasBomb(), "more than 100000 values"},
	}
}

func TestBadConfigs(t *testing.T) {
	for _, c := range append(badConfigs(), [2]string{minimal + strings.Repeat("#", maxBytes), "run.yaml: "}) {
		_, _, err := Load(write(t, c[0]), nil)
		requireInputError(t, err, c[1])
	}
}

func TestBadSets(t *testing.T) {
	for set, want := range map[string]string{
		"seed":          "--set seed: write key=value",
		"seed=":         "--set seed=: seed is empty",
		"init=":         "--set init=: init is empty",
		"sede=1":        `--set sede=1: unknown key "sede"; the nearest known key is "seed"`,
		"seed=[":        "--set seed=[: not valid YAML",
		"optimizer=":    "--set optimizer=: optimizer.name is empty",
		"batch.size=-1": `--set batch.size=-1: batch.size is "-1"`,
	} {
		_, _, err := Load(write(t, minimal), []string{set})
		requireInputError(t, err, want)
	}
}

func TestMisfitsGiveTheLayerAndLine(t *testing.T) {
	for text, want := range map[string]string{
		"layers:\n- maxpool\n- conv: {outputs: 1, kernel: 15}\n- flatten\n- linear": "line 4: layer 1 (conv)",
		"layers:\n- flatten\n- linear: 9":                                           "line 4: layer 1 (linear): the network ends in 9 outputs",
		"model: vgg11":                                                              "line 2: vgg11 does not fit the 28×28 samples of mnist",
	} {
		_, err := mustLoad(t, "data: mnist\n"+text).Network(mnistShape, 10)
		requireInputError(t, err, want)
	}
}

// FuzzLoad checks that any text gives an input error, or a config that the optimizer accepts and that survives
// being written and read again.
func FuzzLoad(f *testing.F) {
	f.Add(everything, "optimizer=adam")
	f.Add(minimal, "layers=[flatten, linear]")
	f.Add(minimal, "data.dir=a b")
	for _, c := range badConfigs() {
		f.Add(c[0], "seed=1")
	}
	f.Fuzz(func(t *testing.T, text, set string) {
		var c *Config
		d, err := Parse("run.yaml", []byte(text))
		if err == nil {
			d, err = d.With(set)
		}
		if err == nil {
			c, _, err = d.Resolve()
		}
		if err != nil {
			requireInputError(t, err, "")
			return
		}
		if _, err := c.Settings(1000).Resolve(); err != nil {
			t.Fatal(err)
		}
		if _, err := c.Network(mnistShape, 10); err != nil {
			requireInputError(t, err, "")
		}
		requireSame(t, mustLoad(t, string(c.YAML())), c)
	})
}
