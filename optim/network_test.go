package optim_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// The numbers of these optimizers are compared with PyTorch's in package devicetest, on every device.

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// network is a small convolutional network, with or without batch normalisation.
type network struct {
	*program.Objective
	program *program.Program
	dev     device.Device
	start   vec.Vector
	spoiled bool // its losses are not finite
}

// brightness has two classes that are easy to tell apart.
func brightness() *data.Set {
	set := devicetest.Samples(data.Shape{Channels: 2, Height: 5, Width: 5}, 2, 120, 0)
	for i, pixel := range set.Pixels {
		set.Values = append(set.Values, float32(pixel)/512+float32(set.Labels[i/set.Shape.Size()])/2)
	}
	set.Pixels = nil
	return set
}

func newNetwork(t *testing.T, set *data.Set, middle nn.Layer) *network {
	t.Helper()
	net, err := nn.Sequential(set.Shape, nn.Conv(4, 3, 1, 0), nn.ReLU(), nn.Flatten(), nn.Linear(8), middle, nn.Linear(2))
	noError(t, err)
	return compile(t, net, set)
}

func compile(t *testing.T, net *nn.Network, set *data.Set) *network {
	t.Helper()
	var err error
	n := &network{dev: cpu.New(1)}
	t.Cleanup(func() { noError(t, n.dev.Close()) })
	n.program, err = program.Compile(net, n.dev, program.Options{MaxSegment: dataset.FromData(set).Len(), Seed: 1})
	noError(t, err)
	n.Objective, err = n.program.Bind(dataset.FromData(set))
	noError(t, err)
	n.start = n.dev.New(n.program.Parameters())
	n.program.Initialize(n.start)
	return n
}

func (n *network) Evaluate(w vec.Vector, segments []core.Segment) error {
	err := n.Objective.Evaluate(w, segments)
	if n.spoiled {
		segments[len(segments)-1].Loss = math.NaN()
	}
	return err
}

func (n *network) run(t *testing.T, s optim.Settings, steps int) core.Stepper {
	t.Helper()
	o, err := optim.NewStepper(n, n.start, s)
	noError(t, err)
	for range steps {
		noError(t, o.Step())
	}
	return o
}

func (n *network) measure(t *testing.T, w vec.Vector) float64 {
	t.Helper()
	loss, _, err := n.Measure(context.Background(), w, nil)
	noError(t, err)
	return loss
}

// save returns the scalars under the empty name, and the bytes of each vector.
func (n *network) save(t *testing.T, o core.Stepper) map[string][]byte {
	t.Helper()
	state, err := o.State()
	noError(t, err)
	saved := map[string][]byte{"": state.Scalars}
	for _, v := range state.Vectors {
		saved[v.Name] = make([]byte, 4*v.Vector.Len)
		n.dev.Read(saved[v.Name], v.Vector)
	}
	noError(t, n.dev.Wait())
	return saved
}

func (n *network) restore(o core.Stepper, saved map[string][]byte) error {
	return o.Restore(saved[""], func(name string, dst vec.Vector) error {
		n.dev.Write(dst, saved[name])
		return nil
	})
}

func eachLayered(t *testing.T, test func(t *testing.T, s optim.Settings)) {
	for name, s := range map[string]optim.Settings{
		"auto":                      {Method: "auto", BatchSize: 30},
		"auto on a full batch":      {Method: "auto"},
		"auto without an overlap":   {Method: "auto", BatchSize: 3},
		"muon":                      {Method: "muon", BatchSize: 30, WeightDecay: 0.1, Warmup: 0.2, Schedule: "linear"},
		"layerwise":                 {Scaling: "layerwise", BatchSize: 30, Memory: 3},
		"layerwise without a pair":  {Scaling: "layerwise", BatchSize: 30, Memory: optim.None},
		"layerwise and independent": {Scaling: "layerwise", BatchSize: 30, Memory: 3, Sampling: "independent"},
	} {
		s.Steps = 14
		t.Run(name, func(t *testing.T) { test(t, s) })
	}
}

func TestLayeredRulesResumeWithTheSameBits(t *testing.T) {
	test := func(t *testing.T, s optim.Settings) {
		n := newNetwork(t, brightness(), nn.Block(nn.LayerNorm(), nn.Dropout(0.1)))
		want := n.save(t, n.run(t, s, s.Steps))
		for k := range s.Steps {
			broken := n.run(t, s, k)
			n.spoiled = true // a step that diverges must leave no trace
			if err := broken.Step(); !errors.Is(err, core.ErrDiverged) {
				t.Fatalf("got %v", err)
			}
			n.spoiled = false
			saved := n.save(t, broken)
			finish := func(o core.Stepper) {
				for range s.Steps - k {
					noError(t, o.Step())
				}
				if !reflect.DeepEqual(n.save(t, o), want) {
					t.Fatalf("the state differs after a break at step %d", k)
				}
			}
			finish(broken)
			resumed := n.run(t, s, 0)
			noError(t, n.restore(resumed, saved))
			finish(resumed)
		}
	}
	eachLayered(t, test)
	for name, s := range map[string]optim.Settings{
		"kronecker":                 {Scaling: "kronecker", BatchSize: 20, GrowTo: 120},
		"kronecker on a full batch": {Scaling: "kronecker", Schedule: "inverse", Rate: 0.01},
		"kronecker and uniform":     {Scaling: "kronecker", BatchSize: 40, GrowTo: 80, Sampling: "uniform"},
		"soap":                      {Method: "soap", BatchSize: 30, Clip: 0.5},
	} {
		s.Steps = 12
		t.Run(name, func(t *testing.T) { test(t, s) })
	}
}

// hollow is a network, and its device, that computes nothing. What a step allocates is then the optimizer's.
type hollow struct {
	*linalg.Host
	waits, vectors int
	inputs         vec.Matrix
	see            func(int, vec.Matrix)
}

func (h *hollow) Space() vec.Space                          { return h }
func (h *hollow) Algebra() linalg.Algebra                   { return h }
func (h *hollow) Samples() int                              { return 100 }
func (h *hollow) Multiply(_, _, _ vec.Matrix, _, _ float64) {}
func (h *hollow) Whiten(_, _ vec.Matrix, _ float64)         {}
func (h *hollow) Watch(_ []int, see func(int, vec.Matrix))  { h.see = see }

func (h *hollow) Layers() []problem.Layer {
	return []problem.Layer{
		{Outputs: 2, Inputs: 2, Biased: true, Positions: 1},
		{Role: problem.Output, Offset: 6, Outputs: 2, Inputs: 2, Biased: true, Positions: 1},
	}
}

func (h *hollow) New(n int) vec.Vector {
	h.vectors++
	return h.Host.New(n)
}

func (h *hollow) Wait() error {
	h.waits++
	return h.Host.Wait()
}

func (h *hollow) Evaluate(w vec.Vector, segments []core.Segment) error {
	for _, s := range segments {
		copy(linalg.Floats(s.Gradient), linalg.Floats(w))
		for piece := 0; s.CaptureInputs && piece < 4; piece++ {
			h.see(piece%2, h.inputs)
		}
	}
	return h.Wait()
}

func TestLayeredRulesWaitAtMostTwiceAndAllocateNothing(t *testing.T) {
	eachLayered(t, func(t *testing.T, s optim.Settings) {
		h := &hollow{Host: linalg.NewHost(1)}
		start := h.New(12)
		copy(linalg.Floats(start), []float64{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12})
		h.inputs, s.Steps = start.Matrix(4, 3), 100
		o, err := optim.NewStepper(h, start, s)
		noError(t, err)
		steps := func() {
			for range 11 { // at least one of them measures the input moments
				h.waits, h.vectors = 0, 0
				if err := o.Step(); err != nil || h.waits > 2 || h.vectors > 0 {
					t.Fatalf("%d waits, %d new vectors, %v", h.waits, h.vectors, err)
				}
			}
		}
		if allocations := testing.AllocsPerRun(1, steps); allocations != 0 {
			t.Errorf("%v allocations in 11 steps", allocations)
		}
	})
}

func TestAutoSurvives(t *testing.T) {
	change := func(f func(i int, x float32) float32) *data.Set {
		set := brightness()
		for i, x := range set.Values {
			set.Values[i] = f(i, x)
		}
		return set
	}
	const chance = math.Ln2 + 0.01
	for name, c := range map[string]struct {
		set          *data.Set
		middle       nn.Layer
		batch, steps int
		zeroed       bool // all weights start at 0: every unit is dead, and only the last bias has a gradient
		loss         float64
	}{
		"a batch of 8":              {brightness(), nn.ReLU(), 8, 60, false, 0.01},
		"a batch of 8, normalised":  {brightness(), nn.BatchNorm(), 8, 200, false, 0.3},
		"a batch of 1":              {brightness(), nn.ReLU(), 1, 200, false, 0.01},
		"a run of 3 steps":          {brightness(), nn.ReLU(), 30, 3, false, 0.6},
		"a run of 1 step":           {brightness(), nn.ReLU(), 30, 1, false, chance},
		"dead units":                {brightness(), nn.ReLU(), 30, 60, true, chance},
		"constant inputs":           {change(func(int, float32) float32 { return 7 }), nn.ReLU(), 30, 60, false, chance},
		"huge features":             {change(func(_ int, x float32) float32 { return 1e6 * (x - 0.5) }), nn.ReLU(), 30, 200, false, 0.01},
		"features of unequal scale": {change(func(i int, x float32) float32 { return (x - 0.5) * []float32{1e4, 1e-4}[i%2] }), nn.ReLU(), 30, 200, false, 0.01},
		"gradients that vanish":     {brightness(), nn.ReLU(), 30, 1500, false, 1e-4},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, c.set, c.middle)
			if c.zeroed {
				n.dev.Combine(n.start, nil, nil)
			}
			o := n.run(t, optim.Settings{Method: "auto", BatchSize: c.batch, Steps: c.steps}, c.steps)
			n.save(t, o) // which fails on a scalar that is not finite
			if got := n.measure(t, o.Weights()); !(got <= c.loss) {
				t.Errorf("the loss is %v, want at most %v", got, c.loss)
			}
		})
	}
}

// With no variance to divide by, evaluation magnifies any lag of the running means. So they get time to catch up.
func TestAutoSurvivesNormalisingAConstant(t *testing.T) {
	set := brightness()
	clear(set.Values)
	n := newNetwork(t, set, nn.BatchNorm())
	o := n.run(t, optim.Settings{Method: "auto", Steps: 100}, 100)
	if loss := o.Progress().Loss; !(loss <= math.Ln2+0.01) {
		t.Errorf("the batch loss is %v, which is worse than chance", loss)
	}
	for range 200 {
		noError(t, n.Evaluate(o.Weights(), []core.Segment{{Rows: []int32{0, 1}, Gradient: n.start}}))
	}
	if loss := n.measure(t, o.Weights()); !(loss <= math.Ln2+0.01) {
		t.Errorf("the loss in evaluation is %v, which is worse than chance", loss)
	}
}

func TestZeroGradientsMoveNothing(t *testing.T) {
	set := brightness()
	set.Values, set.Labels = set.Values[:2*set.Shape.Size()], []int32{0, 1} // balanced, so that zero is a stationary point
	eachLayered(t, func(t *testing.T, s optim.Settings) {
		n := newNetwork(t, set, nn.ReLU())
		n.dev.Combine(n.start, nil, nil)
		saved := n.save(t, n.run(t, s, s.Steps))
		for i := 0; i < len(saved["weights"]); i += 4 {
			if w := saved["weights"][i : i+4]; w[0]|w[1]|w[2]|w[3]&0x7f != 0 {
				t.Fatalf("weight %d has the bytes %x", i/4, w)
			}
		}
	})
}

func TestLayerwiseScalingServesALineSearch(t *testing.T) {
	n := newNetwork(t, brightness(), nn.Softplus())
	o := n.run(t, optim.Settings{Scaling: "layerwise", LineSearch: "wolfe"}, 12)
	if loss := n.measure(t, o.Weights()); !(loss < 1e-3) {
		t.Errorf("the loss is %v", loss)
	}
	if scalars := n.save(t, o)[""]; !bytes.Contains(scalars, []byte(`"updates":4`)) {
		t.Errorf("the moments were not measured in steps 0, 1, 2 and 10 alone: %s", scalars)
	}
}

func TestRestoreRefusesDamagedLayers(t *testing.T) {
	auto, layerwise := optim.Settings{Method: "auto"}, optim.Settings{Scaling: "layerwise"}
	for _, c := range []struct {
		settings         optim.Settings
		old, replacement string
	}{
		{auto, `"layers"`, `"other"`},
		{auto, `"moments":[`, `"moments":[{},`},
		{auto, `"diagonal":`, `"diagonal":-`},
		{auto, `"lengths":[`, `"lengths":[1,`},
		{auto, `"curvature":`, `"curvature":-`},
		{layerwise, `"tables":[`, `"tables":[[],`},
		{layerwise, `"tables":[[[`, `"tables":[[[1,`},
	} {
		n := newNetwork(t, brightness(), nn.ReLU())
		saved := n.save(t, n.run(t, c.settings, 4))
		saved[""] = bytes.Replace(saved[""], []byte(c.old), []byte(c.replacement), 1)
		if err := n.restore(n.run(t, c.settings, 0), saved); err == nil || !strings.Contains(err.Error(), "layers are damaged") {
			t.Errorf("%s: got %v", c.replacement, err)
		}
	}
}
