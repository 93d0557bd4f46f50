package train

import (
	"context"
	"errors"
	"math"
	"reflect"
	"sync"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
)

// quadrants are points whose class is whether their coordinates differ in sign.
func quadrants() *data.Set {
	set := &data.Set{Shape: data.Shape{Channels: 2, Height: 1, Width: 1}, Mean: []float64{0, 0}, Std: []float64{1, 1}}
	for i := range 600 {
		x, y := float32(math.Sin(float64(i))), float32(math.Cos(1.7*float64(i)))
		set.Values, set.Labels = append(set.Values, x, y), append(set.Labels, 0)
		if x*y < 0 {
			set.Labels[i] = 1
		}
	}
	return set
}

func newModel(t *testing.T, middle ...nn.Layer) *Model {
	net, err := nn.Sequential(quadrants().Shape, append(append([]nn.Layer{nn.Linear(16)}, middle...), nn.ReLU(), nn.Linear(2))...)
	must(t, err)
	m, err := NewModel(net, 1)
	must(t, err)
	return m
}

func predict(t *testing.T, m *Model) []Prediction {
	set := quadrants()
	set.Labels = nil
	predictions, err := m.Predict(t.Context(), set)
	if err != nil {
		t.Error(err)
	}
	return predictions
}

func TestModelsLearnSideBySide(t *testing.T) {
	set := quadrants()
	var group sync.WaitGroup
	for _, s := range []optim.Settings{{}, {Method: "auto"}, {Method: "adam", Rate: 0.03}, {Method: "muon", Rate: 0.03}} {
		m := newModel(t, nn.BatchNorm())
		group.Go(func() {
			s.BatchSize, s.Epochs = 200, 40
			_, err := m.Fit(t.Context(), set, s, nil)
			right := 0
			for i, p := range predict(t, m) {
				if p.Class == int(set.Labels[i]) {
					right++
				}
			}
			if err != nil || right < 540 {
				t.Errorf("%+v: %d of 600 are right, %v", s, right, err)
			}
		})
	}
	group.Wait()
}

func TestGrowingBatchEndsWithItsEpochs(t *testing.T) {
	end, err := newModel(t).Fit(t.Context(), quadrants(), optim.Settings{BatchSize: 10, GrowTo: 200, Epochs: 2}, nil)
	const withoutGrowth = 2 * 600 / 8
	if err != nil || end.Epoch != 2 || !end.EndsEpoch || end.Steps >= withoutGrowth {
		t.Errorf("got %+v, %v", end, err)
	}
}

func TestProbabilitiesGiveTheLossThatFitGoesOnFrom(t *testing.T) {
	m, set := newModel(t), quadrants()
	for range 2 {
		want := 0.0
		for i, p := range predict(t, m) {
			want -= math.Log(p.Probabilities[set.Labels[i]]) / 600
		}
		end, err := m.Fit(t.Context(), set, optim.Settings{BatchSize: 600, Steps: 1}, nil)
		must(t, err)
		wantClose(t, "loss", []float64{end.Loss}, []float64{want}, 1e-6)
	}
}

func TestCancelledFitKeepsTheStepsDone(t *testing.T) {
	whole, cut := newModel(t, nn.BatchNorm()), newModel(t, nn.BatchNorm())
	_, err := whole.Fit(t.Context(), quadrants(), optim.Settings{BatchSize: 250, Steps: 3}, nil)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	end, err := cut.Fit(ctx, quadrants(), optim.Settings{BatchSize: 250}, func(p optim.Progress) error {
		if p.EndsEpoch && !reflect.DeepEqual(predict(t, cut), predict(t, whole)) {
			t.Error("watch does not see the epoch's weights")
		}
		if p.Steps == 4 {
			cancel()
		}
		return nil
	})
	if !errors.Is(err, context.Canceled) || end.Steps != 4 || reflect.DeepEqual(cut.tensors, whole.tensors) {
		t.Errorf("got %+v, %v, or the last step was lost", end, err)
	}
	_, err = cut.Predict(ctx, quadrants())
	wantError(t, err, "canceled")
}

func TestDivergedModelStillPredicts(t *testing.T) {
	for _, s := range []optim.Settings{{Method: "sgd", Rate: 1e30}, {Method: "sgd", Rate: 1e60, Steps: 1}} {
		m := newModel(t)
		if _, err := m.Fit(t.Context(), quadrants(), s, nil); !errors.Is(err, optim.ErrDiverged) {
			t.Errorf("%+v: got %v", s, err)
		}
		predict(t, m)
	}
}

func TestModelRefusesBadSets(t *testing.T) {
	m := newModel(t)
	for want, spoil := range map[string]func(*data.Set){
		"at least 1":                 func(s *data.Set) { *s = data.Set{} },
		"no samples":                 func(s *data.Set) { s.Values = nil },
		"both Pixels and Values":     func(s *data.Set) { s.Pixels = []uint8{} },
		"1199 values":                func(s *data.Set) { s.Values = s.Values[1:] },
		"not a whole number":         func(s *data.Set) { s.Shape.Height, s.Shape.Width = 1<<30, 1<<30 },
		"value 1 of sample 2 is NaN": func(s *data.Set) { s.Values[5] = float32(math.NaN()) },
		"0 values in Mean":           func(s *data.Set) { s.Mean = nil },
		"channel 1 has":              func(s *data.Set) { s.Std[1] = 0 },
		"the network takes 2×1×1":    func(s *data.Set) { s.Shape.Width, s.Labels = 2, s.Labels[:300] },
	} {
		set := quadrants()
		spoil(set)
		_, err := m.Fit(t.Context(), set, optim.Settings{}, nil)
		wantError(t, err, want)
		_, err = m.Predict(t.Context(), set)
		wantError(t, err, want)
	}
	for want, spoil := range map[string]func(*data.Set){
		"600 samples and 599 labels": func(s *data.Set) { s.Labels = s.Labels[1:] },
		"sample 4 is -1":             func(s *data.Set) { s.Labels[4] = -1 },
		"sample 4 is 2":              func(s *data.Set) { s.Labels[4] = 2 },
		"from 0 to 0":                func(s *data.Set) { s.Classes = []string{"only"} },
		"has 3 classes":              func(s *data.Set) { s.Classes = []string{"a", "b", "c"} },
	} {
		set := quadrants()
		spoil(set)
		_, err := m.Fit(t.Context(), set, optim.Settings{}, nil)
		wantError(t, err, want)
	}
}

func TestModelRefusesMisuse(t *testing.T) {
	for _, net := range []*nn.Network{nil, {}} {
		_, err := NewModel(net, 0)
		wantError(t, err, "nn.Sequential")
	}
	ctx, m, set := t.Context(), newModel(t, nn.BatchNorm()), quadrants()
	for _, c := range []struct {
		m    *Model
		ctx  context.Context
		set  *data.Set
		want string
	}{{nil, ctx, set, "NewModel"}, {&Model{}, ctx, set, "NewModel"}, {m, nil, set, "context is nil"}, {m, ctx, nil, "set is nil"}} {
		_, err := c.m.Fit(c.ctx, c.set, optim.Settings{}, nil)
		wantError(t, err, c.want)
		_, err = c.m.Predict(c.ctx, c.set)
		wantError(t, err, c.want)
	}
	_, err := m.Fit(ctx, set, optim.Settings{BatchSize: -1}, nil)
	wantError(t, err, "the batch size is -1")
	_, err = m.Fit(ctx, set, optim.Settings{BatchSize: 3}, nil)
	wantError(t, err, "a segment of one sample")
}
