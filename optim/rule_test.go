package optim_test

import (
	"math"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/optim"
)

// waves is Σ sin(i·w₀)·w₁ + scale·w₂², whose derivative by w₁ is multiplied by slip.
func waves(scale, slip float64) optim.Sum {
	return optim.Sum{Samples: 150, Evaluate: func(w []float64, rows []int, gradient []float64) (loss float64, _ error) {
		for _, row := range rows {
			i := float64(row)
			loss += math.Sin(i*w[0])*w[1] + scale*w[2]*w[2]
			gradient[0] += i * math.Cos(i*w[0]) * w[1]
			gradient[1] += slip * math.Sin(i*w[0])
			gradient[2] += 2 * scale * w[2]
		}
		return loss, nil
	}}
}

func TestCheckGradientFindsASmallSlip(t *testing.T) {
	w := []float64{0.3, -2, 0.7, 5}
	for _, scale := range []float64{0, 1, 1e4} {
		if err := waves(scale, 1).CheckGradient(w); err != nil {
			t.Errorf("scale %g: %v", scale, err)
		}
		if err := waves(scale, 1.001).CheckGradient(w); err == nil || !strings.Contains(err.Error(), "weight 1 ") {
			t.Errorf("scale %g: got %v", scale, err)
		}
	}
	calls := 0.0
	drifting := optim.Sum{Samples: 1, Evaluate: func([]float64, []int, []float64) (float64, error) { calls++; return calls, nil }}
	if err := drifting.CheckGradient(w); err == nil || !strings.Contains(err.Error(), "different results") {
		t.Errorf("got %v", err)
	}
}

func TestARuleOfMomentumIsSGD(t *testing.T) {
	rule := optim.Rule{Name: "heavy-ball", Rate: 1e-3, Vectors: 1, Options: []optim.Option{{Name: "mu", Value: 0.5, Max: 1}}, Update: func(s optim.Step) {
		for i, g := range s.Gradient {
			s.State[0][i] = s.Options["mu"]*s.State[0][i] + g
			s.Weights[i] -= s.Rate * s.State[0][i]
		}
	}}
	own := optim.Settings{Rule: &rule, BatchSize: 50, Epochs: 3, Schedule: "cosine", WeightDecay: 0.1, Clip: 1}
	builtIn := own
	builtIn.Rule, builtIn.Method, builtIn.Rate, builtIn.Momentum = nil, "sgd", 1e-3, 0.5
	ends := [2][]float64{{0.3, -2, 0.7}, {0.3, -2, 0.7}}
	for i, s := range []optim.Settings{own, builtIn} {
		if _, err := optim.Minimize(t.Context(), waves(1, 1), ends[i], s, nil); err != nil {
			t.Fatal(err)
		}
	}
	for i := range ends[0] {
		if !(math.Abs(ends[0][i]-ends[1][i]) < 1e-12) || ends[0][2] == 0.7 {
			t.Fatalf("got %v, want %v", ends[0], ends[1])
		}
	}

	for want, spoil := range map[string]func(*optim.Rule){
		"a name of its own":  func(r *optim.Rule) { r.Name = "adam" },
		"an Update function": func(r *optim.Rule) { r.Update = nil },
		"from 0 to 1":        func(r *optim.Rule) { r.Options = []optim.Option{{Name: "mu", Value: 2, Max: 1}} },
		`an option "a.b"`:    func(r *optim.Rule) { r.Options = []optim.Option{{Name: "a.b"}} },
	} {
		bad := rule
		spoil(&bad)
		if _, err := (optim.Settings{Rule: &bad}).Resolve(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
