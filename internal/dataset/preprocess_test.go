package dataset

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/data"
)

func gatherAll(t *testing.T, in Inputs) []float32 {
	t.Helper()
	rows, all := make([]int32, in.Len()), make([]float32, in.Len()*in.Shape().Size())
	for i := range rows {
		rows[i] = int32(i)
	}
	if err := in.Gather(all, rows); err != nil {
		t.Fatal(err)
	}
	return all
}

func TestValuesAreStandardisedBeforeTheyAreRounded(t *testing.T) {
	const offset = 1_700_000_000
	tenth := 0.1
	train := &Samples{Shape: Flat(3), Features: Table{{offset + 1, 7, 0.3}, {offset + 5, 7, tenth + 0.2}}, Numbers: []float64{offset, 4, offset + 6, 4}}
	p := Fit(train, FitOptions{Standardize: true})
	later := &Samples{Shape: Flat(3), Features: Table{{offset + 4, 9, 0.4}}, Numbers: []float64{offset + 9, 5}}
	for _, set := range []*Set{p.Dense(later), p.Sparse(later)} {
		if got := gatherAll(t, set.Inputs); !slices.Equal(got, []float32{0.5, 0, 0}) || !slices.Equal(set.Targets.Values, []float32{2, 1}) {
			t.Errorf("inputs %v, targets %v", got, set.Targets.Values)
		}
	}
	if got := p.Targets[0].Decode(2); got != offset+9 || p.Check(3) != nil || p.Check(2) == nil {
		t.Errorf("2 decodes to %v by %+v", got, p)
	}
}

func TestConstantFeaturesOfSparseRowsKeepTheirValue(t *testing.T) {
	train, later := &data.Sparse{Width: 1 << 30}, &data.Sparse{Width: 1 << 30}
	train.Append([]int32{0, 2, 5, 1, 2, 5}, []float64{1, 3, 1, 1, 3, 2}, []int32{3, 6})
	later.Append([]int32{2, 0, 4}, []float64{8, 1, 1}, []int32{1, 3})
	p := Fit(RawSparse(train), FitOptions{Linear: true})
	if want := []Encoder{{Column: 2, Kind: Constant, Value: 3}}; !reflect.DeepEqual(p.Encoders, want) {
		t.Fatalf("got %+v", p)
	}
	set := p.Sparse(RawSparse(later)).Sparse()
	_, changed := set.Row(0)
	indices, added := set.Row(1)
	if _, raw := later.Row(0); !slices.Equal(changed, []float64{3}) || !slices.Equal(indices, []int32{0, 2, 4}) || !slices.Equal(added, []float64{1, 3, 1}) || raw[0] != 8 {
		t.Errorf("got %v, and %v at %v", changed, added, indices)
	}
}

func TestImagesIgnoreAConstantChannel(t *testing.T) {
	shape := data.Shape{Channels: 2, Height: 1, Width: 2}
	p := Fit(Raw(&data.Set{Shape: shape, Pixels: []uint8{0, 9, 255, 9}}), FitOptions{Standardize: true})
	later := Raw(&data.Set{Shape: shape, Pixels: []uint8{255, 200, 0, 0}, Labels: []int32{0}})
	near := func(a, b float32) bool { return math.Abs(float64(a-b)) < 1e-6 }
	if got := gatherAll(t, p.Dense(later).Inputs.(*Images)); !slices.EqualFunc(got, []float32{1, 0, -1, 0}, near) {
		t.Errorf("a network gets %v", got)
	}
	if indices, values := p.Sparse(later).Sparse().Row(0); !slices.Equal(indices, []int32{0, 1}) || !slices.Equal(values, []float64{1, -1}) {
		t.Errorf("a linear model gets %v at %v, which is not channel by channel", values, indices)
	}
}

func TestShardsKeepRowsAndTargetsTogether(t *testing.T) {
	sparse := &data.Sparse{Width: 2, Targets: []float64{1, 2, 3, 4, 5, 6}}
	sparse.Append([]int32{0, 1, 0}, []float64{7, 8, 9}, []int32{1, 2, 3})
	table := &Samples{Shape: Flat(2), Features: Table{{7, 0}, {0, 8}, {9, 0}}, Numbers: sparse.Targets}
	p := Preprocessor{Targets: Standardizer([]float64{0, 0}, []float64{1, 1}).Encoders}
	for _, s := range []*Samples{RawSparse(sparse), table} {
		for _, whole := range []*Set{p.Dense(s), p.Sparse(s)} {
			shard := whole.Shard([]int{2, 1}).Detach()
			if got := gatherAll(t, shard.Inputs); !slices.Equal(got, []float32{9, 0, 0, 8}) || !slices.Equal(shard.Targets.Values, []float32{5, 6, 3, 4}) ||
				whole.Sparse() != nil && !slices.Equal(shard.Sparse().Targets, []float64{5, 6, 3, 4}) {
				t.Errorf("%T: inputs %v, targets %v", whole.Inputs, got, shard.Targets)
			}
		}
		if parts := s.Select([]int32{0, 2}).Digest(0, 2) + s.Select([]int32{1}).Digest(1, 2); parts != table.Digest(0, 1) {
			t.Errorf("%T: the shards' digests do not add up to the whole's", s.Features)
		}
	}
}
