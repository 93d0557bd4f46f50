package optim

import (
	"math"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// parabolas has a loss of c·w²/2 for each sample, and none beyond a wall.
type parabolas struct {
	*linalg.Host
	curvatures []float64
	wall       float64
	batches    [][]int32 // the rows of each evaluation with gradients, less any extra head
	heads      [][]int32
}

func (p *parabolas) Space() vec.Space { return p.Host }
func (p *parabolas) Samples() int     { return len(p.curvatures) }

func (p *parabolas) Evaluate(w vec.Vector, segments []core.Segment) error {
	x := linalg.Floats(w)[0]
	var batch []int32
	for i, s := range segments {
		c := 0.0
		for _, row := range s.Rows {
			c += p.curvatures[row] / float64(len(s.Rows))
		}
		if segments[i].Loss, linalg.Floats(s.Gradient)[0] = c*x*x/2, c*x; p.wall > 0 && math.Abs(x) > p.wall {
			segments[i].Loss = math.NaN()
		}
		switch {
		case s.LossOnly:
			linalg.Floats(s.Gradient)[0] = math.NaN()
		case s.SkipStatistics:
			p.heads = append(p.heads, slices.Clone(s.Rows))
		default:
			batch = append(batch, s.Rows...)
		}
	}
	if batch != nil {
		p.batches = append(p.batches, batch)
	}
	return nil
}

func (p *parabolas) optimizer(t *testing.T, s Settings) core.Stepper {
	t.Helper()
	p.Host = linalg.NewHost(1)
	o, err := NewStepper(p, vectorOf(p.Host, []float64{1}), s)
	must(t, err)
	return o
}

func TestBacktrackingHalvesUntilTheLossFalls(t *testing.T) {
	// From w = 1 the direction is −1, so a step of 2 or more fails. The segments have 72, 36 and 72 samples.
	for name, c := range map[string]struct {
		middle, rate, wall, want float64
		samples                  int64
	}{
		"the middle settles it":   {1, 1.5, 0, -0.5, 180 + 12},
		"two halvings":            {1, 6, 0, -0.5, 180 + 60 + 60 + 12},
		"a loss that is NaN":      {1, 6, 1.5, -0.5, 180 + 12 + 12 + 12},
		"the whole batch decides": {0, 1.875, 0, -0.5, 180 + 60},
	} {
		p := &parabolas{curvatures: slices.Repeat([]float64{1}, 360), wall: c.wall}
		copy(p.curvatures[72:], slices.Repeat([]float64{c.middle}, 36))
		o := p.optimizer(t, Settings{LineSearch: searchBacktrack, Rate: c.rate, BatchSize: 180, Overlap: 0.4, InOrder: true})
		must(t, o.Step())
		if w := linalg.Floats(o.Weights())[0]; !(math.Abs(w-c.want) < 1e-12) || o.Progress().Samples != c.samples {
			t.Errorf("%s: got %v after %d samples, want %v after %d", name, w, o.Progress().Samples, c.want, c.samples)
		}
	}
}

// classifier is parabolas that claim to be a cross-entropy.
type classifier struct {
	*parabolas
	unprobed
}

type unprobed struct{ problem.Probed }

func (classifier) Softmax() bool { return true }

func TestOneSegmentRefusesOnlyAClassifiersFirstStep(t *testing.T) {
	// The first step tried is 1/8, which promises a quarter of the loss. The middle segment is flat, so it never passes.
	p := &parabolas{Host: linalg.NewHost(1), curvatures: slices.Repeat([]float64{1}, 360)}
	clear(p.curvatures[72:108])
	s := Settings{LineSearch: searchBacktrack, Rate: 1, BatchSize: 180, Overlap: 0.4, InOrder: true}
	o, err := NewStepper(classifier{parabolas: p}, vectorOf(p.Host, []float64{1}), s)
	must(t, err)
	must(t, o.Step())
	if w := linalg.Floats(o.Weights())[0]; !(math.Abs(w-15.0/16) < 1e-12) || o.Progress().Samples != 180+12+60 {
		t.Errorf("got %v after %d samples, want one halving, and one test of the whole batch", w, o.Progress().Samples)
	}
}

func TestAScheduledBatchGrowsAsPlanned(t *testing.T) {
	for _, s := range []Settings{{Epochs: 40, GrowTo: 200}, {Steps: 50, GrowTo: 90}, {Epochs: 1, GrowTo: 200}, {Epochs: 120}} {
		s.Growth, s.BatchSize = growthSchedule, 10
		p := &parabolas{curvatures: slices.Repeat([]float64{1}, 200)}
		o := p.optimizer(t, s)
		planned, largest := o.Progress().PlannedSteps, map[bool]int{true: s.GrowTo, false: 120 * 200 / 400}[s.GrowTo > 0]
		for o.Progress().Stopped == "" {
			if must(t, o.Step()); o.Progress().PlannedSteps != planned {
				t.Fatalf("%+v: the plan of %d steps became %+v", s, planned, o.Progress())
			}
		}
		position := 0
		for k, batch := range p.batches {
			done := float64(k) / float64(planned)
			if s.Steps == 0 {
				done = float64(position) / float64(200*s.Epochs)
			}
			smooth, overlap := 10*math.Pow(float64(largest)/10, min(1, done/0.7)), int(math.Round(0.2*float64(len(batch))))
			if size := float64(len(batch)); size > smooth+0.5 || size < smooth/1.19-0.5 {
				t.Fatalf("%+v: batch %d has %v samples, and the schedule is at %v", s, k, size, smooth)
			}
			if position += len(batch) - overlap; k+1 < planned && !slices.Equal(batch[len(batch)-overlap:], p.batches[k+1][:overlap]) {
				t.Fatalf("%+v: the head of batch %d is not the tail before it", s, k+1)
			}
		}
	}
}

func TestUniformBatchesAreIndependentDraws(t *testing.T) {
	const n, size, steps = 40, 10, 2000
	p := &parabolas{curvatures: slices.Repeat([]float64{1}, n)}
	runSteps(t, p.optimizer(t, Settings{Sampling: samplingUniform, BatchSize: size, Overlap: 0.3, Steps: steps}), steps)
	counts, shared := make([]float64, n), 0.0
	for k, batch := range p.batches[:steps-1] {
		if len(slices.Compact(slices.Sorted(slices.Values(batch)))) != size || !slices.Equal(batch[size-3:], p.heads[k]) {
			t.Fatalf("batch %d is %v, and the next step evaluates %v of it again", k, batch, p.heads[k])
		}
		for _, row := range batch {
			if counts[row]++; slices.Contains(p.batches[k+1], row) {
				shared++
			}
		}
	}
	// Both have a mean of a quarter. A walk through permutations would share almost nothing.
	if shared /= size * steps; math.Abs(shared-0.25) > 0.015 || slices.Min(counts) < 420 || slices.Max(counts) > 580 {
		t.Errorf("neighbours share %v of their rows, which are drawn from %v to %v times", shared, slices.Min(counts), slices.Max(counts))
	}
}
