package cluster

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

func TestShardedSpaceAgreesWithTheHost(t *testing.T) {
	compute := func(space vec.Space) []float64 {
		a, b, m, v := ramp(space, 9, 1), ramp(space, 9, -0.3), space.New(9), space.New(9)
		space.Combine(a.Slice(2, 5), []float64{2, 3}, []vec.Vector{a.Slice(2, 5), b.Slice(2, 5)})
		space.Adam(b, b, a, m, v, vec.AdamStep{Beta1: 0.9, Beta2: 0.8, Epsilon: 0.1, Keep: 0.7, Rate: 0.6, RootScale: 0.5})
		products := make([]float64, 7)
		space.Dots(products, []vec.Vector{a, b}, []vec.Vector{a, m, v})
		space.Dots(products[6:], []vec.Vector{a.Slice(8, 1)}, []vec.Vector{b.Slice(8, 1)})
		must(t, space.Wait())
		return slices.Concat(products, elementsOf(t, space, a), elementsOf(t, space, b.Slice(3, 4)))
	}
	for _, workers := range []int{1, 2, 4, 12} { // some of 12 hold no element
		wantClose(t, fmt.Sprint(workers, " workers"), compute(newRig(workers, Job{}).lead(t).Space()), compute(linalg.NewHost(1)), 1e-11)
	}
}

func TestShardedSpaceRefusesVectorsThatAreCutDifferently(t *testing.T) {
	space := newRig(2, Job{}).lead(t).Space()
	v := space.New(8)
	if space.Combine(v.Slice(0, 4), []float64{1}, []vec.Vector{v.Slice(4, 4)}); space.Wait() == nil {
		t.Error("no error")
	}
}

func descend(t testing.TB, objective core.Objective, s optim.Settings, steps int) core.Stepper {
	t.Helper()
	o, err := optim.NewStepper(objective, objective.Space().New(testDim), s)
	must(t, err)
	for range steps {
		must(t, o.Step())
	}
	return o
}

func TestSyncTakesTheStepsOfOneProcess(t *testing.T) {
	for name, s := range map[string]optim.Settings{
		"full":        {BatchSize: testSamples},
		"forced":      {BatchSize: 15, Overlap: 0.4, Rate: 0.1},
		"independent": {BatchSize: 12, Overlap: 0.5, Rate: 0.1, Sampling: "independent"},
		"wolfe":       {BatchSize: testSamples, LineSearch: "wolfe"},
		"adam":        {Method: "adam", BatchSize: 4},
		"serial":      {Method: "sgd", BatchSize: 1},
	} {
		one := wholeFit()
		want := linalg.Floats(descend(t, one, s, 12).Weights())
		loss, gradient := meanOver(one.rows, want)
		for _, workers := range []int{2, 5, 11} {
			leader := newRig(workers, Job{}).lead(t)
			w := descend(t, leader, s, 12).Weights()
			m, err := leader.Measure(t.Context(), w, 12, true)
			must(t, err)
			what := fmt.Sprint(name, " on ", workers)
			wantClose(t, what, elementsOf(t, leader.Space(), w), want, 1e-11)
			wantClose(t, what+": loss, statistic and norm", []float64{m.Loss, m.Sums[0] / testSamples, m.GradientNorm},
				[]float64{loss, linalg.Floats(one.statistic)[0], floats.Norm(gradient, 2)}, 1e-11)
		}
	}
}

func TestSyncGivesEachRowOfASegmentADrawOfItsOwn(t *testing.T) {
	r := newRig(3, Job{})
	leader := r.lead(t)
	segment := core.Segment{Rows: []int32{9, 4, 17, 3, 8, 1}, RNGOffset: 100, Gradient: leader.Space().New(testDim)}
	must(t, leader.Evaluate(leader.Space().New(testDim), []core.Segment{segment}))
	var draws []uint64
	for _, f := range r.fits {
		draws = slices.AppendSeq(draws, maps.Values(f.draws))
	}
	if slices.Sort(draws); !slices.Equal(draws, []uint64{100, 101, 102, 103, 104, 105}) {
		t.Errorf("the draws are %v", draws)
	}
}

func TestTheRecursionCostsOneSmallAllReduce(t *testing.T) {
	const memory = 3
	r := newRig(4, Job{})
	meter := NewMeter(r.transports[0])
	r.transports[0] = meter
	o := descend(t, r.lead(t), optim.Settings{BatchSize: testSamples, Memory: memory}, 6)
	meter.Take()
	must(t, o.Step())
	got := meter.Take()
	const evaluation, table = 2, 1 + 2*2*(memory+1) // the loss and the statistic; sᵀs, and g and y with each pair
	if got.AllReduce.Calls != 2 || got.AllReduce.Bytes != 8*(evaluation+table) || got.Broadcast.Calls != 2 ||
		got.AllGather.Bytes != 8*testDim || got.ReduceScatter.Bytes != 8*testDim || got.Total().Calls != 6 {
		t.Errorf("a step takes %+v", got)
	}
}

func TestAnErrorOnOneRankEndsAll(t *testing.T) {
	for _, job := range []Job{{}, {FaultTolerant: true, Deadline: testDeadline}} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(4, job)
			r.fits[2].fail = errors.New("out of memory")
			r.errs[0] = descend(t, r.lead(t), optim.Settings{}, 0).Step()
			r.running.Wait()
			for rank, err := range r.errs {
				if err == nil || rank != 2 && !strings.HasSuffix(err.Error(), "rank 2: out of memory") {
					t.Errorf("rank %d ends with %v", rank, err)
				}
			}
		})
	}
}

func TestRanksThatDisagreeDoNotStart(t *testing.T) {
	for _, job := range []Job{{}, {FaultTolerant: true, Deadline: testDeadline}} {
		r := newRig(3, job)
		r.jobs[2].Handshake = map[string]string{"seed": "2"}
		_, err := r.start()
		if _, bad := errors.AsType[*input.Error](err); !bad || !strings.Contains(err.Error(), `seed: rank 0 has "", and rank 2 has "2"`) {
			t.Fatalf("got %v", err)
		}
		r.transports[0].Abort(err)
		r.running.Wait()
	}
}

func TestSyncDoesNotWaitForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(3, Job{})
		must(t, r.transports[1].Send(0, newNode(r.transports[1], r.jobs[1]).greeting()))
		if _, err := Lead(r.transports[0], r.jobs[0]); !errors.Is(err, ErrDeadline) || !strings.Contains(err.Error(), "ranks [2]") {
			t.Errorf("without rank 2: %v", err)
		}

		r = newRig(2, Job{})
		must(t, r.transports[1].Send(0, newNode(r.transports[1], r.jobs[1]).greeting()))
		leader, err := Lead(r.transports[0], r.jobs[0])
		must(t, err)
		if err := leader.Space().Wait(); !errors.Is(err, ErrDeadline) || !strings.Contains(err.Error(), "cluster.timeout") {
			t.Errorf("after rank 1 has died: %v", err)
		}
	})
}
