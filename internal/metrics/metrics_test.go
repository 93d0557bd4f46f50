package metrics

import (
	"encoding/json"
	"maps"
	"math"
	"os"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/internal/dataset"
)

func TestOneOrTwoWorkersMatchScikitLearn(t *testing.T) {
	var cases []struct {
		dataset.Targets
		Scale   []float64
		Outputs []float32
		Want    Values
	}
	text, err := os.ReadFile("testdata/reference.json")
	if err != nil || json.Unmarshal(text, &cases) != nil || len(cases) == 0 {
		t.Fatal("cannot read the reference", err)
	}
	for _, c := range cases {
		const firstRows = 4
		width := max(len(c.Scale), len(c.Outputs)/max(len(c.Classes), len(c.Values)))
		whole, a, b := NewFor(width, c.Scale), NewFor(width, c.Scale), NewFor(width, c.Scale)
		whole.Add(0, c.Outputs, width, c.Targets)
		a.Add(0, c.Outputs[:firstRows*width], width, c.Targets)
		b.Add(firstRows, c.Outputs[firstRows*width:], width, c.Targets)
		joined := NewFor(width, c.Scale)
		floats.AddTo(joined.Sums, a.Sums, b.Sums)
		c.Want[TestLoss] = 7
		for _, accumulated := range []*Accumulator{whole, joined} {
			got := Values{}
			accumulated.Record(got, Test, 7)
			if !maps.EqualFunc(got, c.Want, func(x, y float64) bool { return math.Abs(x-y) <= 1e-12*math.Abs(y) }) {
				t.Errorf("got %v, want %v", got, c.Want)
			}
			delete(c.Want, "test_auc") // which workers cannot add up
			delete(c.Want, "test_average_precision")
		}
	}
}

func TestJSONKeepsItsOrderAndNulls(t *testing.T) {
	v := Values{RMSE.On(Train): 3, ValidationLoss: 2, GradNorm: 0.5, TrainLoss: 1}
	text, err := Join(struct{ A int }{1}, v, struct{}{})
	const want = `{"A":1,"train_loss":1,"train_accuracy":null,"test_loss":null,"test_accuracy":null,"grad_norm":0.5,"validation_loss":2,"train_rmse":3}`
	var back Values
	v["A"] = 1
	if err != nil || string(text) != want || json.Unmarshal(text, &back) != nil || !maps.Equal(back, v) {
		t.Errorf("got %s and %v, %v", text, back, err)
	}
}
