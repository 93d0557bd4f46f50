package assess

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
)

// binary has 100 rows, of which every tenth is positive. It gives those, and the others, a probability of being so.
func binary(positives, negatives float64) Answers {
	a := Answers{Task: Task{Classes: []string{"no", "yes"}}}
	for row := range 100 {
		class, p := int32(0), negatives
		if row%10 == 0 {
			class, p = 1, positives
		}
		a.Targets.Classes, a.Outputs = append(a.Targets.Classes, class), append(a.Outputs, 0, float32(math.Log(p/(1-p))))
	}
	return a
}

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) < 1e-6) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestWarnings(t *testing.T) {
	for want, a := range map[string]Answers{
		"no better than always naming":                    binary(0.1, 0.1),
		`never predicts "yes", which 10 of the 100 test `: binary(0.4, 0.05),
		"": binary(0.6, 0.1),
	} {
		if _, got := a.Assess(metrics.Test); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestBaselineAndConfusion(t *testing.T) {
	got, _ := binary(0.4, 0.05).Assess(metrics.Test)
	for key, want := range map[metrics.Key]float64{
		metrics.TestLoss: -0.1*math.Log(0.1) - 0.9*math.Log(0.9), metrics.TestAccuracy: 0.9, "test_auc": 0.5, "test_average_precision": 0.1, "test_recall": 0,
	} {
		wantNear(t, string(key), metrics.Values(got.Baseline).Get(key), want)
	}
	if !reflect.DeepEqual(got.Confusion, [][]int{{90, 0}, {10, 0}}) || !slices.Equal(got.ROC.X, []float64{0, 0, 1}) || !slices.Equal(got.ROC.Y, []float64{0, 1, 1}) {
		t.Errorf("got %v and %v", got.Confusion, got.ROC)
	}
}

func TestModelsPredictTogether(t *testing.T) {
	wantNear(t, "the loss", Mean([]Answers{binary(0.9, 0.1), binary(0.5, 0.3)}).loss(), -0.1*math.Log(0.7)-0.9*math.Log(0.8))

	// Each standardises the label in its own way. They predict 16 and 10 where it is 12.
	numeric := func(mean, std float64, output, target float32) Answers {
		task := Task{Encoders: []dataset.Encoder{{Kind: dataset.Number, Mean: mean, Std: std}}, Loss: model.MSE}
		return Answers{task, []float32{output}, dataset.Targets{Values: []float32{target}}}
	}
	models := []Answers{numeric(10, 2, 3, 1), numeric(14, 4, -1, -0.5)}
	wantNear(t, "the error together", Mean(models).Metrics(metrics.Test).Get("test_mae"), 1)
	wantNear(t, "the error apart", Join(models).Metrics(metrics.Test).Get("test_mae"), 3)
}
