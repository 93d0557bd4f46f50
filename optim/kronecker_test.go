package optim_test

import (
	"bytes"
	"strings"
	"testing"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

// regression has a hidden layer of 16 tanh units, and then the given layers.
func regression(t *testing.T, set *data.Set, loss nn.Loss, frozen []string, middle ...nn.Layer) *network {
	t.Helper()
	net, err := nn.Sequential(set.Shape, nn.Linear(16), nn.Activation("tanh"), nn.Block(middle...), nn.Linear(1))
	noError(t, err)
	net, err = net.WithLoss(loss)
	noError(t, err)
	if frozen != nil {
		net, err = net.Freeze(frozen...)
		noError(t, err)
	}
	return compile(t, net, set)
}

// finish returns the loss at the end of a run.
func (n *network) finish(t *testing.T, s optim.Settings) (float64, core.Progress) {
	t.Helper()
	o := n.run(t, s, 0)
	for o.Progress().Stopped == "" {
		noError(t, o.Step())
	}
	n.save(t, o) // which fails on a scalar that is not finite
	p, err := o.Inspect()
	noError(t, err)
	return n.measure(t, o.Weights()), p
}

func TestKroneckerIsFarAheadOfAdamOnASmoothFunction(t *testing.T) {
	n := regression(t, synthetic.Wave().Set(0, 1000), nn.MSE(), nil, nn.Linear(16), nn.Activation("tanh"))
	loss, p := n.finish(t, optim.Settings{Scaling: "kronecker", BatchSize: 100, Epochs: 50})
	if !(p.Gamma > 0) {
		t.Errorf("γ is %v", p.Gamma)
	}
	for _, rate := range []float64{0.01, 0.03, 0.1} {
		adam, _ := n.finish(t, optim.Settings{Method: "adam", Rate: rate, Schedule: "linear", BatchSize: 100, Steps: int(p.Samples / 100)})
		if !(loss < adam/10) {
			t.Errorf("the loss is %v, and that of Adam at a rate of %v is %v", loss, rate, adam)
		}
	}
}

func TestKroneckerSurvives(t *testing.T) {
	wave := func(rows int, change func(*data.Set)) *data.Set {
		set := synthetic.Wave().Set(0, rows)
		if change != nil {
			change(set)
		}
		return set
	}
	scaled := nn.Custom("scale", func(x *gorgonia.Node, parameter nn.NewParameter) (*gorgonia.Node, error) {
		return gorgonia.Mul(x, parameter("mix", -0.5, 0.5, 16, 16))
	})
	// It falls below 0, which δ must survive.
	shifted := nn.CustomLoss(0, func(outputs, targets *gorgonia.Node) (*gorgonia.Node, error) {
		squares := gorgonia.Must(gorgonia.Square(gorgonia.Must(gorgonia.Sub(outputs, targets))))
		return gorgonia.Sub(gorgonia.Must(gorgonia.Sum(squares, 1)), gorgonia.NewConstant(float32(0.25)))
	})
	const variance = 0.45 // a little above that of the targets
	for name, c := range map[string]struct {
		set    *data.Set
		loss   nn.Loss
		frozen []string
		middle []nn.Layer
		want   float64
	}{
		"constant inputs":       {set: wave(300, func(s *data.Set) { clear(s.Values) }), want: variance},
		"constant targets":      {set: wave(300, func(s *data.Set) { clear(s.Targets) }), want: 1e-6},
		"a set under one batch": {set: wave(30, nil), want: 1e-3},
		"a set of one row":      {set: wave(1, nil), want: 1e-10},
		"huge features": {set: wave(300, func(s *data.Set) {
			for i := range s.Values {
				s.Values[i] *= 1e6
			}
		}), want: variance},
		"the Huber loss":      {loss: nn.Huber(1), want: 0.01},
		"a loss of one's own": {loss: shifted, want: 0.02 - 0.25},
		"a frozen layer":      {frozen: []string{"0"}, middle: []nn.Layer{nn.Linear(16), nn.Activation("tanh")}, want: 0.1},
		"frozen weights":      {frozen: []string{"0.weight", "3.bias"}, want: variance},
		"a custom layer":      {middle: []nn.Layer{scaled}, want: 0.05},
		"batch normalisation": {middle: []nn.Layer{nn.BatchNorm()}, want: 0.3},
		"dropout":             {middle: []nn.Layer{nn.Dropout(0.05)}, want: 0.3},
		"branches":            {middle: []nn.Layer{nn.Concat(nn.Block(), nn.Block(nn.Linear(4).WithoutBias(), nn.ReLU()))}, want: 0.02},
	} {
		t.Run(name, func(t *testing.T) {
			if c.set == nil {
				c.set = wave(300, nil)
			}
			if !strings.Contains(name, "loss") {
				c.loss = nn.MSE()
			}
			n := regression(t, c.set, c.loss, c.frozen, c.middle...)
			if got, _ := n.finish(t, optim.Settings{Scaling: "kronecker", BatchSize: 100, Steps: 150}); !(got <= c.want) {
				t.Errorf("the loss is %v, want at most %v", got, c.want)
			}
		})
	}
}

func TestKroneckerStopsAtALossOfZero(t *testing.T) {
	set := synthetic.Wave().Set(0, 300)
	clear(set.Targets)
	for _, batch := range []int{100, 300} {
		n := regression(t, set, nn.MSE(), nil)
		n.dev.Combine(n.start, nil, nil)
		if loss, p := n.finish(t, optim.Settings{Scaling: "kronecker", BatchSize: batch}); loss != 0 || p.Stopped != core.StopLineSearch {
			t.Errorf("got a loss of %v, and %+v", loss, p)
		}
	}
}

func TestKroneckerLearnsClasses(t *testing.T) {
	for _, middle := range []nn.Layer{nn.ReLU(), nn.LayerNorm(), nn.Dropout(0.1)} {
		// A batch of 8 has an overlap of 2. Its pairs, if they were stored, would leave a loss of up to 0.5.
		for batch, want := range map[int]float64{8: 0.01, 30: 0.01, 500: 1e-4} {
			if loss, _ := newNetwork(t, brightness(), middle).finish(t, optim.Settings{Scaling: "kronecker", BatchSize: batch, Steps: 60}); !(loss < want) {
				t.Errorf("batch %d: the loss is %v", batch, loss)
			}
		}
	}
}

func TestRestoreRefusesDamagedFactors(t *testing.T) {
	n, s := newNetwork(t, brightness(), nn.ReLU()), optim.Settings{Scaling: "kronecker", BatchSize: 30}
	saved := n.save(t, n.run(t, s, 4))
	copy(saved["kronecker_factors"], bytes.Repeat([]byte{0xff}, 4))
	resumed := n.run(t, s, 0)
	noError(t, n.restore(resumed, saved))
	if err := resumed.Step(); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %v", err)
	}
}
