package config

import (
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/optim"
)

const regressionConfig = "model: logistic\ndata: ijcnn1\n"

func TestOptionsTakeSmallBatchesOnLogisticRegression(t *testing.T) {
	s := mustLoad(t, regressionConfig+"optimizer: {variance_reduction: true, damping: 0.2}").Settings(1000)
	if !s.VarianceReduction || s.Damping != 0.2 || s.BatchSize != 50 || s.Rate != 0.125 || s.LineSearch != "none" {
		t.Errorf("got %+v", s)
	}
	if s := mustLoad(t, regressionConfig+"batch: {grow_to: 100%}").Settings(1000); s.BatchSize != 50 || s.GrowTo != 1000 {
		t.Errorf("got %+v", s)
	}
}

func TestAutoTakesAFullBatchOnLogisticRegression(t *testing.T) {
	c, warnings, err := Load(write(t, regressionConfig+"optimizer: auto\nbatch: 5%"), nil)
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "line 4: batch.size is not used") {
		t.Fatalf("got %q, %v", warnings, err)
	}
	if s := mustLoad(t, string(c.YAML())).Settings(1000); s.BatchSize != 1000 || s.Tolerance != 1e-7 || s.Epochs != 2000 {
		t.Errorf("got %+v", s)
	}
	if s := mustLoad(t, regressionConfig+"optimizer: {name: auto, tolerance: 0}").Settings(1000); s.Tolerance != optim.None {
		t.Errorf("got %+v", s)
	}
}

func TestOptionsThatCannotWorkTogetherAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"optimizer: {variance_reduction: true, line_search: wolfe}":    "line search",
		"optimizer: {variance_reduction: true}\nbatch: {grow_to: 50%}": "one of the two",
		"optimizer: {damping: 0.2, memory: 0}":                         "keeps none",
	} {
		_, _, err := Load(write(t, regressionConfig+text), nil)
		inputtest.WantError(t, err, "line 3", cause)
	}
}
