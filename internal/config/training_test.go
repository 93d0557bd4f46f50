package config

import (
	"reflect"
	"strings"
	"testing"
)

func resolveText(text string) (*Config, error) {
	d, err := Parse("/c.yaml", []byte("data.name: csv\ndata.train: rows.csv\n"+text))
	if err != nil {
		return nil, err
	}
	c, _, err := d.Resolve()
	return c, err
}

func mustResolve(t *testing.T, text string) *Config {
	t.Helper()
	c, err := resolveText(text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// A value that is usually left out must be written where the model has another default.
func TestAModelsDefaultsCanBeUndoneAndWritten(t *testing.T) {
	for _, text := range []string{
		"model: mlp", "model: mlp-tanh", "model: mlp-tanh\ntask: classification", "model: mlp\ndata.validation: 0", "model: mlp\ndata.folds: 3",
		"model: mlp\nkeep: last\npatience: 0\naverage: 0\nevaluate_every: 1 epoch\nevaluate_rows: 100%\noptimizer.warmup: 0\ndropout: 0\nepochs: 3",
		"model: mlp\noptimizer: lbfgs\nclass_weight: [1, 2.5]\nevaluate_every: 20 steps", "model: mlp\noptimizer: auto",
	} {
		c := mustResolve(t, text)
		d, err := Parse("/c.yaml", c.YAML())
		if err != nil {
			t.Fatal(err)
		}
		again, warnings, err := d.Resolve()
		if err != nil || warnings != nil {
			t.Fatal(text, warnings, err)
		}
		requireSame(t, again, c)
	}
}

func TestAutoOnMLPIsItsAdamW(t *testing.T) {
	adam, auto := mustResolve(t, "model: mlp").SettingsFor(9000, 1), mustResolve(t, "model: mlp\noptimizer: auto").SettingsFor(9000, 1)
	if !reflect.DeepEqual(adam, auto) || adam.Method != "adam" || adam.WeightDecay == 0 || adam.Steps <= fewestSteps {
		t.Errorf("auto is %+v, and the default %+v", auto, adam)
	}
	if other := mustResolve(t, "model: mlp\noptimizer: sgd").Optimizer; other.WeightDecay != 0 || other.Schedule != "constant" {
		t.Errorf("another optimizer has AdamW's settings: %+v", other)
	}
}

func TestTrainingKeysAreChecked(t *testing.T) {
	for text, want := range map[string]string{
		"model: mlc\nkeep: best":                         "add data.validation",
		"model: mlp\nmonitor: validation_rmse":           "a metric of regression",
		"model: mlp\nmonitor: test_loss":                 "validation_loss",
		"model: mlp\ndata.folds: 3\ndata.validation: 10": "keep one",
		"model: mlp\ndata.fold: 2":                       "data.folds must be",
		"model: mlp\nclass_weight: [1, 0]":               "a positive number for each class",
		"model: mlp\nevaluate_every: 0 epochs":           "as in 5 epochs",
		"model: mlp\nhidden: [8, none]":                  "a list of whole numbers",
	} {
		if _, err := resolveText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
