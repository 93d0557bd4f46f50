package optim

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// recorder is a flat objective that remembers what it was asked.
type recorder struct {
	space   vec.Space
	samples int
	calls   [][]core.Segment
}

func (r *recorder) Space() vec.Space { return r.space }

func (r *recorder) Samples() int { return r.samples }

func (r *recorder) Evaluate(_ vec.Vector, segments []core.Segment) error {
	call := slices.Clone(segments)
	for i := range call {
		call[i].Rows = slices.Clone(call[i].Rows)
	}
	r.calls = append(r.calls, call)
	return r.space.Wait()
}

// record runs all the planned steps, and returns the segments of each.
func record(t fataler, samples int, s Settings) (core.Stepper, [][]core.Segment) {
	r := &recorder{space: linalg.NewHost(1), samples: samples}
	o, err := NewStepper(r, r.space.New(1), s)
	must(t, err)
	runSteps(t, o, o.Progress().PlannedSteps)
	if len(r.calls) != o.Progress().Steps {
		t.Fatalf("%d evaluations in %d steps", len(r.calls), o.Progress().Steps)
	}
	return o, r.calls
}

func drawSettings(t *rapid.T, minBatch int) (samples int, s Settings) {
	samples = rapid.IntRange(minBatch+1, 40).Draw(t, "n")
	return samples, Settings{
		BatchSize: rapid.IntRange(minBatch, samples-1).Draw(t, "b"),
		Epochs:    rapid.IntRange(1, 4).Draw(t, "epochs"),
		Seed:      rapid.Uint64().Draw(t, "seed"),
		InOrder:   rapid.Bool().Draw(t, "in order"),
	}
}

// requireWindows checks that batch k is stream[k·stride : k·stride+b], that draws are positions in the stream,
// and that the epochs take as many steps as they should.
func requireWindows(t *rapid.T, o core.Stepper, calls [][]core.Segment, n, stride int, s Settings) {
	if want := int(math.Ceil(float64(s.Epochs*n) / float64(stride))); len(calls) != want || o.EpochEnd(s.Epochs) != want {
		t.Fatalf("%d steps, and the last epoch ends at %d; want %d", len(calls), o.EpochEnd(s.Epochs), want)
	}
	all := make([]int32, len(calls)*stride+s.BatchSize)
	newStream(n, s.Seed, s.InOrder).read(all, 0)
	for k, call := range calls {
		position := k * stride
		for _, segment := range call {
			if segment.SkipStatistics {
				continue
			}
			end := position + len(segment.Rows)
			if end == position || segment.RNGOffset != uint64(position) || !slices.Equal(segment.Rows, all[position:end]) {
				t.Fatalf("step %d: %+v is not the stream at %d", k, segment, position)
			}
			position = end
		}
		if size := position - k*stride; size != s.BatchSize {
			t.Fatalf("step %d has %d samples", k, size)
		}
	}
}

// requireOverlaps checks that each step starts with the last v samples of the one before, with the same draws.
func requireOverlaps(t *rapid.T, calls [][]core.Segment, v int, extra bool) {
	for k := 1; k < len(calls); k++ {
		head, tail := calls[k][0], calls[k-1][len(calls[k-1])-1]
		if len(head.Rows) != v || !slices.Equal(head.Rows, tail.Rows) || head.RNGOffset != tail.RNGOffset || head.SkipStatistics != extra {
			t.Fatalf("step %d starts with %+v after %+v; want an overlap of %d", k, head, tail, v)
		}
	}
}

func requireSamples(t *rapid.T, o core.Stepper, calls [][]core.Segment, want int) {
	evaluated := 0
	for _, segment := range slices.Concat(calls...) {
		evaluated += len(segment.Rows)
	}
	if counted := o.Progress().Samples; evaluated != want || counted != int64(want) {
		t.Fatalf("evaluated %d samples and counted %d, want %d", evaluated, counted, want)
	}
}

func TestPlainBatches(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, s := drawSettings(t, 1)
		s.Method = rapid.SampledFrom([]string{methodSGD, methodAdam}).Draw(t, "method")
		o, calls := record(t, n, s)
		requireWindows(t, o, calls, n, s.BatchSize, s)
		requireSamples(t, o, calls, len(calls)*s.BatchSize)
	})
}

func TestForcedOverlap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, s := drawSettings(t, 2)
		s.Overlap = rapid.SampledFrom([]float64{None, 0.01, 0.2, 0.33, 0.5}).Draw(t, "overlap")
		s.Pairs = rapid.SampledFrom([]string{pairsOverlap, pairsNaive}).Draw(t, "pairs")
		s.Memory = rapid.SampledFrom([]int{None, 2}).Draw(t, "memory")
		v := min(max(1, int(s.Overlap*float64(s.BatchSize)+0.5)), s.BatchSize/2)
		o, calls := record(t, n, s)
		requireWindows(t, o, calls, n, s.BatchSize-v, s)
		requireOverlaps(t, calls, v, false)
		requireSamples(t, o, calls, len(calls)*s.BatchSize)
	})
}

func TestIndependentSampling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, s := drawSettings(t, 1)
		s.Sampling = samplingIndependent
		s.Overlap = rapid.SampledFrom([]float64{None, 0.2, 0.5, 0.9, 1}).Draw(t, "overlap")
		s.Pairs = rapid.SampledFrom([]string{pairsOverlap, pairsNaive}).Draw(t, "pairs")
		s.Memory = rapid.SampledFrom([]int{None, 2}).Draw(t, "memory")
		o, calls := record(t, n, s)
		requireWindows(t, o, calls, n, s.BatchSize, s)
		extra := 0
		if s.Pairs == pairsOverlap && s.Memory != None {
			extra = max(1, int(s.Overlap*float64(s.BatchSize)+0.5))
			requireOverlaps(t, calls, extra, true)
		}
		requireSamples(t, o, calls, len(calls)*s.BatchSize+(len(calls)-1)*extra)
	})
}

func TestFullBatch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 20).Draw(t, "n")
		s := Settings{
			Method:    rapid.SampledFrom([]string{methodLBFGS, methodSGD}).Draw(t, "method"),
			Sampling:  rapid.SampledFrom([]string{samplingForced, samplingIndependent}).Draw(t, "sampling"),
			BatchSize: rapid.IntRange(n, 2*n).Draw(t, "b"),
			Epochs:    3,
		}
		o, calls := record(t, n, s)
		requireSamples(t, o, calls, 3*n)
		for k, call := range calls {
			draw := uint64(0) // only L-BFGS needs the same dropout masks throughout
			if s.Method == methodSGD {
				draw = uint64(k * n)
			}
			if len(call) != 1 || !isPermutation(call[0].Rows, n) || call[0].RNGOffset != draw {
				t.Fatalf("step %d evaluated %+v", k, call)
			}
		}
	})
}
