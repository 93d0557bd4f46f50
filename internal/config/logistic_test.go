package config

import (
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func TestLogisticDefaults(t *testing.T) {
	type choices struct {
		batch, memory int
		search        string
		tolerance     float64
		epochs        int
	}
	for text, want := range map[string]choices{
		"":                     {1000, 100, "wolfe", 1e-7, 2000},
		"steps: 3":             {1000, 100, "wolfe", 1e-7, 0},
		"optimizer: {lr: 0.1}": {1000, 10, "none", 0, 10},
		"batch: {size: 5%}":    {50, 10, "none", 0, 10},
		"optimizer: {line_search: armijo, tolerance: 1e-9}": {1000, 10, "armijo", 1e-9, 2000},
	} {
		c := mustLoad(t, "model: logistic\ndata: ijcnn1\n"+text)
		s := c.SettingsFor(1000, 22)
		if got := (choices{s.BatchSize, s.Memory, s.LineSearch, s.Tolerance, s.Epochs}); got != want || s.Cautious != 1e-8 || c.Penalty(4) != 0.25 {
			t.Errorf("%q: got %+v, ε = %v, σ = %v; want %+v", text, got, s.Cautious, c.Penalty(4), want)
		}
	}
	if c := mustLoad(t, "model: logistic\ndata: url\nl2: 0"); c.Penalty(4) != 0 || c.SettingsFor(9, 1e6).Memory != 10 {
		t.Errorf("got %+v", c)
	}
}

func TestModelAndDataMustSuit(t *testing.T) {
	for text, cause := range map[string]string{
		"model: logistic\ndata: libsvm":                       "data.train is missing",
		"model: mlc\ndata: images":                            "a folder for each class",
		"model: logistic\ndata: {name: mnist, augment: true}": "for a network",
	} {
		_, _, err := Load(write(t, text), nil)
		inputtest.WantError(t, err, "line", cause)
	}
}
