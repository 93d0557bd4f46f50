package program_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// spy splits into micro-batches of 4, and notes the waits and the passes through the first layer.
type spy struct {
	device.Device
	waits  int
	passes []device.Pass
	onWait func()
}

func (s *spy) MicroBatch(int) int { return 4 }

func (s *spy) Wait() error {
	if s.waits++; s.onWait != nil {
		s.onWait()
	}
	return s.Device.Wait()
}

func (s *spy) Layer(spec device.Spec) device.Layer {
	if spec.In[0].Shape != imageShape() {
		return s.Device.Layer(spec)
	}
	return spyLayer{s.Device.Layer(spec), s}
}

type spyLayer struct {
	device.Layer
	spy *spy
}

func (l spyLayer) Forward(pass device.Pass, t *device.Tensors) {
	l.spy.passes = append(l.spy.passes, pass)
	l.Layer.Forward(pass, t)
}

// setup is a small convolutional network on 100 samples.
type setup struct {
	*program.Program
	*program.Objective
	dev *spy
	w   vec.Vector
}

func imageShape() data.Shape { return data.Shape{Channels: 2, Height: 6, Width: 6} }

func newSetup(t *testing.T, options program.Options, middle nn.Layer) setup {
	t.Helper()
	return setupOn(t, newCPU(t, 2), options, middle)
}

// setupOn puts middle, as layer 1, between a convolution and a linear layer.
func setupOn(t *testing.T, dev device.Device, options program.Options, middle nn.Layer) setup {
	t.Helper()
	net, err := nn.Sequential(imageShape(), nn.Conv(8, 3, 1, 0), middle, nn.Flatten(), nn.Linear(3))
	check(t, err)
	s := setup{dev: &spy{Device: dev}}
	s.Program, err = program.Compile(net, s.dev, options)
	check(t, err)
	s.Objective, err = s.Bind(dataset.FromData(devicetest.Samples(imageShape(), 3, 100, 0)))
	check(t, err)
	s.w = s.dev.New(s.Parameters())
	s.Initialize(s.w)
	return s
}

func (s setup) segment(first, count int) core.Segment {
	segment := core.Segment{RNGOffset: uint64(first), Gradient: s.dev.New(s.Parameters())}
	for i := range count {
		segment.Rows = append(segment.Rows, int32(first+i))
	}
	return segment
}

func (s setup) bytes(t *testing.T, v vec.Vector) []byte {
	t.Helper()
	raw := make([]byte, 4*v.Len)
	s.dev.Read(raw, v)
	check(t, s.dev.Wait())
	return raw
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func TestEvaluateSplitsEvenlyAndWaitsOnce(t *testing.T) {
	s := newSetup(t, program.Options{MaxSegment: 9, L2: 0.1}, nn.ReLU())
	check(t, s.Evaluate(s.w, []core.Segment{s.segment(10, 9), s.segment(50, 3)}))
	want := []device.Pass{
		{Rows: 3, RNGOffset: 10, Training: true, Fraction: 0.75},
		{Rows: 3, RNGOffset: 13, Training: true, Fraction: 0.75, SameWeights: true, Accumulate: true},
		{Rows: 3, RNGOffset: 16, Training: true, Fraction: 0.75, SameWeights: true, Accumulate: true},
		{Rows: 3, RNGOffset: 50, Training: true, Fraction: 0.25, SameWeights: true},
	}
	if !slices.Equal(s.dev.passes, want) || s.dev.waits != 1 {
		t.Errorf("%d waits since compiling, and passes %+v", s.dev.waits, s.dev.passes)
	}
}

// idle drops a step's calls, which leaves the program's own work.
type idle struct{ device.Device }

func (d idle) Layer(device.Spec) device.Layer                   { return d }
func (d idle) Feed(dataset.Inputs, int) device.Feed             { return d }
func (idle) Forward(device.Pass, *device.Tensors)               {}
func (idle) Backward(device.Pass, *device.Tensors)              {}
func (idle) Gather(vec.Vector, []int32, uint64, device.Augment) {}
func (idle) Combine(vec.Vector, []float64, []vec.Vector)        {}
func (idle) Dots([]float64, []vec.Vector, []vec.Vector)         {}

func TestEvaluateItselfAllocatesNothing(t *testing.T) {
	for _, middle := range []nn.Layer{nn.BatchNorm(), nn.ReLU()} {
		s := setupOn(t, idle{newCPU(t, 1)}, program.Options{MaxSegment: 30, L2: 0.1}, middle)
		segments := []core.Segment{s.segment(0, 5), s.segment(5, 30), s.segment(35, 5)}
		allocations := testing.AllocsPerRun(10, func() {
			s.dev.passes = s.dev.passes[:0]
			check(t, s.Evaluate(s.w, segments))
		})
		if allocations != 0 {
			t.Errorf("%v allocations a call", allocations)
		}
	}
}

// The CPU device makes small closures for its threads, but nothing that grows with the batch.
func TestEvaluateAllocatesNoBuffer(t *testing.T) {
	const calls, inputBytes = 10, 100 * 2 * 6 * 6 * 4
	s := newSetup(t, program.Options{MaxSegment: 100, L2: 0.1}, nn.BatchNorm())
	segments := []core.Segment{s.segment(0, 100)}
	check(t, s.Evaluate(s.w, segments))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range calls {
		check(t, s.Evaluate(s.w, segments))
	}
	runtime.ReadMemStats(&after)
	if bytes := (after.TotalAlloc - before.TotalAlloc) / calls; bytes > inputBytes/4 {
		t.Errorf("%d bytes a call, for an input of %d", bytes, inputBytes)
	}
}

func TestStatisticsIgnoreExtraSegments(t *testing.T) {
	options := program.Options{MaxSegment: 9}
	plain, mixed := newSetup(t, options, nn.BatchNorm()), newSetup(t, options, nn.BatchNorm())
	initial := plain.bytes(t, plain.Statistics())
	check(t, plain.Evaluate(plain.w, []core.Segment{plain.segment(0, 9)}))

	extra := mixed.segment(20, 7)
	extra.SkipStatistics = true
	check(t, mixed.Evaluate(mixed.w, []core.Segment{extra}))
	check(t, mixed.Evaluate(mixed.w, []core.Segment{extra, mixed.segment(0, 9)}))
	_, _, err := mixed.Measure(t.Context(), mixed.w, nil)
	check(t, err)

	if got := mixed.bytes(t, mixed.Statistics()); slices.Equal(got, initial) || !slices.Equal(got, plain.bytes(t, plain.Statistics())) {
		t.Error("the statistics did not move by the batch alone")
	}
}

func TestStatisticsSurviveDivergence(t *testing.T) {
	s := newSetup(t, program.Options{MaxSegment: 9}, nn.BatchNorm())
	before := s.bytes(t, s.Statistics())
	s.dev.Combine(s.w, []float64{math.Inf(1)}, []vec.Vector{s.w})
	segments := []core.Segment{s.segment(0, 9)}
	check(t, s.Evaluate(s.w, segments))
	if !math.IsNaN(segments[0].Loss) || !slices.Equal(s.bytes(t, s.Statistics()), before) {
		t.Errorf("the loss is %v, or the statistics moved", segments[0].Loss)
	}
}

func TestMeasureAgreesWithEvaluate(t *testing.T) {
	s := newSetup(t, program.Options{MaxSegment: 100, L2: 0.5}, nn.ReLU())
	segments := []core.Segment{s.segment(0, 100)}
	check(t, s.Evaluate(s.w, segments))
	loss, penalty, err := s.Measure(t.Context(), s.w, nil)
	check(t, err)
	if !(math.Abs(loss+penalty-segments[0].Loss) < 1e-6 && penalty > 0.1) {
		t.Errorf("measured %v + %v, and the objective is %v", loss, penalty, segments[0].Loss)
	}
}

func TestMeasureSplitsAndStopsEarly(t *testing.T) {
	s := newSetup(t, program.Options{MaxSegment: 100}, nn.BatchNorm())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.dev.onWait = cancel
	_, _, err := s.Measure(ctx, s.w, nil)
	if !errors.Is(err, context.Canceled) || len(s.dev.passes) >= 100/4 || s.dev.passes[0] != (device.Pass{Rows: 4}) {
		t.Errorf("got %v after passes %+v", err, s.dev.passes)
	}
}

func TestMisuseIsAnError(t *testing.T) {
	s := newSetup(t, program.Options{MaxSegment: 9}, nn.BatchNorm())
	for want, segment := range map[string]core.Segment{
		"no samples":          s.segment(0, 0),
		"compiled for 9":      s.segment(0, 10),
		"outside the 100":     s.segment(98, 3),
		"gradients has 0 ele": {Rows: []int32{0, 1}},
	} {
		wantError(t, s.Evaluate(s.w, []core.Segment{segment}), want)
	}
	for want, set := range map[string]*data.Set{
		"no samples":        devicetest.Samples(imageShape(), 3, 0, 0),
		"has 4 classes":     devicetest.Samples(imageShape(), 4, 50, 0),
		"samples are 1×6×6": devicetest.Samples(data.Shape{Channels: 1, Height: 6, Width: 6}, 3, 5, 0),
	} {
		_, err := s.Bind(dataset.FromData(set))
		wantError(t, err, want)
	}
}

func TestBatchNormOfFeaturesNeedsTwoSamples(t *testing.T) {
	net, err := nn.Sequential(imageShape(), nn.Flatten(), nn.BatchNorm(), nn.Linear(3))
	check(t, err)
	dev := newCPU(t, 1)
	p, err := program.Compile(net, dev, program.Options{MaxSegment: 4})
	check(t, err)
	objective, err := p.Bind(dataset.FromData(devicetest.Samples(imageShape(), 3, 5, 0)))
	check(t, err)
	segment := core.Segment{Rows: []int32{0}, Gradient: dev.New(p.Parameters())}
	wantError(t, objective.Evaluate(dev.New(p.Parameters()), []core.Segment{segment}), "one sample")
}
