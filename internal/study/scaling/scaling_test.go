package scaling

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
)

func smallPlan() Plan {
	return Plan{Rows: 400, Dimension: 64, Batches: []float64{25}, Workers: []int{1, 3}, Steps: 2}
}

func TestARowIsTheSameInAnyShard(t *testing.T) {
	whole, shard := generate([]int{0, 1, 2, 3}, 100, 7), generate([]int{1, 3}, 100, 7)
	indices, values := whole.Row(3)
	gotIndices, gotValues := shard.Row(1)
	if !slices.Equal(gotIndices, indices) || !slices.Equal(gotValues, values) || whole.Labels[3] != shard.Labels[1] {
		t.Errorf("got %v %v, want %v %v", gotIndices, gotValues, indices, values)
	}
	if !slices.IsSorted(indices) || len(slices.Compact(gotIndices)) != 7 || indices[6] >= 100 {
		t.Errorf("the indices are %v", indices)
	}
}

func TestStudiesSplitTheirTimes(t *testing.T) {
	plan := smallPlan()
	for _, s := range plan.Studies() {
		if err := plan.Measure(t.Context(), s); err != nil {
			t.Fatal(err)
		}
		for _, p := range s.Points {
			for _, c := range []Cost{p.Gradient, p.Direction} {
				if c.Compute < 0 || c.Total < c.Compute || p.Traffic.AllGather.Bytes != int64(8*p.Dimension) {
					t.Errorf("%s: %+v", s.Name, p)
				}
			}
		}
	}
}

func TestTrafficIsThatOfTheProtocol(t *testing.T) {
	const vector = 8 * 64
	counts, err := smallPlan().Count(t.Context())
	if err != nil || len(counts) != 4 {
		t.Fatal(counts, err)
	}
	for _, c := range counts {
		// Three segments' losses, then sᵀs and the products of g and y with every pair and the candidate.
		const sums = 3 + 1 + 2*2*(memory+1)
		if s := c.Sync; s.AllGather.Bytes != vector || s.ReduceScatter.Bytes != 3*vector || s.AllReduce.Bytes != 8*sums {
			t.Errorf("%d workers in sync: %+v", c.Workers, s)
		}
		messages := int64(2 * (c.Workers - 1))
		if got := c.Tolerant.Total(); got.Calls != messages || got.Bytes < messages*vector || got.Bytes > messages*(vector+64) {
			t.Errorf("%d fault-tolerant workers: %+v", c.Workers, got)
		}
	}
}

func TestModelByHand(t *testing.T) {
	one := cluster.Tally{Calls: 1, Bytes: 8}
	base := Point{
		Case: Case{Workers: 2}, Gradient: Cost{Compute: 3 * time.Second}, Direction: Cost{Compute: time.Second},
		Traffic: cluster.Traffic{Broadcast: one, AllGather: one, ReduceScatter: one, AllReduce: one},
	}
	// Three trips through a tree of depth 3, at 1+8 seconds a level; two exchanges of 7 pieces, at 1+1 each.
	compute, communication := Network{Latency: time.Second, Bandwidth: 1}.predict(base, 8)
	if compute != time.Second || communication != (81+28)*time.Second {
		t.Errorf("got %v and %v", compute, communication)
	}
	if messages, bytes := wire(base.Traffic, 8); messages != 3*7+2*56 || bytes != 5*7*8 {
		t.Errorf("got %d messages and %d bytes", messages, bytes)
	}
}

func TestMeasureEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	plan := smallPlan()
	if err := plan.Measure(ctx, plan.Studies()[2]); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestSpreadHasEachWorkersTimes(t *testing.T) {
	if got := summarise([]float64{30, 1, 2, 3, 4, 5, 6, 7, 8, 9}); got != (Times{1, 1, 7.5, 9, 30}) {
		t.Errorf("got %v", got)
	}
	spreads, err := Plan{Rows: 3000, Dimension: 200, Workers: []int{1, 3}, Steps: 4}.Spread(t.Context())
	if err != nil || len(spreads) != 3 || spreads[0].Send != (Times{}) {
		t.Fatalf("got %v, %v", spreads, err)
	}
	for _, s := range spreads {
		if !(s.Compute[0] <= s.Compute[2] && s.Compute[2] <= s.Compute[4]) {
			t.Errorf("got %v", s)
		}
	}
}
