package program_test

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
)

func (s setup) export(t *testing.T) []weights.Tensor {
	t.Helper()
	tensors, err := s.Export(s.w)
	check(t, err)
	return tensors
}

func TestInitialWeightsFollowPyTorch(t *testing.T) {
	initial := func(seed uint64) []weights.Tensor {
		return newSetup(t, program.Options{Seed: seed}, nn.BatchNorm()).export(t)
	}
	tensors := initial(1)
	if !reflect.DeepEqual(tensors, initial(1)) || reflect.DeepEqual(tensors, initial(2)) {
		t.Error("the weights are not a function of the seed")
	}
	constants := map[string]float64{"1.weight": 1, "1.running_var": 1}
	fanIn := map[byte]float64{'0': 2 * 3 * 3, '3': 8 * 4 * 4}
	for _, tensor := range tensors {
		low, high := slices.Min(tensor.Values()), slices.Max(tensor.Values())
		inputs, random := fanIn[tensor.Name[0]]
		if !random {
			if low != constants[tensor.Name] || high != low {
				t.Errorf("%s is %v", tensor.Name, tensor.Values())
			}
			continue
		}
		bound := float64(float32(1 / math.Sqrt(inputs)))
		inside, filled := -bound <= low && low < high && high <= bound, low < -0.9*bound && high > 0.9*bound
		if !inside || len(tensor.Values()) > 100 && !filled {
			t.Errorf("%s spans %v to %v, want ±%v", tensor.Name, low, high, bound)
		}
	}
}

func TestImportUndoesExport(t *testing.T) {
	from, to := newSetup(t, program.Options{MaxSegment: 9, Seed: 1}, nn.BatchNorm()), newSetup(t, program.Options{}, nn.BatchNorm())
	for range 3 {
		check(t, from.Evaluate(from.w, []core.Segment{from.segment(0, 9), from.segment(9, 4)}))
	}
	tensors := from.export(t)
	counter := weights.New("1.num_batches_tracked", []int{}, []int64{3})
	if !reflect.DeepEqual(tensors[6], counter) {
		t.Errorf("got %+v, want %+v", tensors[6], counter)
	}
	slices.Reverse(tensors)
	check(t, to.Import(to.w, tensors))
	if !slices.Equal(to.bytes(t, to.w), from.bytes(t, from.w)) || !slices.Equal(to.bytes(t, to.Statistics()), from.bytes(t, from.Statistics())) {
		t.Error("the state changed on the way")
	}
	check(t, to.Import(to.w, slices.DeleteFunc(tensors, func(t weights.Tensor) bool { return t.Type == safetensors.I64 })))
}

func TestImportNamesTheFaultAndChangesNothing(t *testing.T) {
	type tensors = []weights.Tensor
	s, other := newSetup(t, program.Options{}, nn.BatchNorm()), newSetup(t, program.Options{Seed: 1}, nn.BatchNorm())
	before := s.export(t)
	with := func(ts tensors, i, element int, value float64) tensors {
		values := ts[i].Values()
		values[element] = value
		ts[i] = weights.New(ts[i].Name, ts[i].Shape, values)
		return ts
	}
	for want, spoil := range map[string]func(tensors) tensors{
		`missing "3.bias"`:                                            func(ts tensors) tensors { return ts[:8] },
		`"1.weight", "1.bias" and 4 more`:                             func(tensors) tensors { return nil },
		`no place for "9.bias"`:                                       func(ts tensors) tensors { return append(ts, weights.Tensor{Name: "9.bias"}) },
		`missing "0.bias"; no place for "b"`:                          func(ts tensors) tensors { ts[1].Name = "b"; return ts },
		`"0.bias" is given twice`:                                     func(ts tensors) tensors { return append(ts, ts[1]) },
		`"3.weight" has shape [128 3], and the network needs [3 128]`: func(ts tensors) tensors { slices.Reverse(ts[7].Shape); return ts },
		`"0.bias": 1e+39 is too large for float32`:                    func(ts tensors) tensors { return with(ts, 1, 0, 1e39) },
		`"3.bias" is not finite: element 2 is NaN`:                    func(ts tensors) tensors { return with(ts, 8, 2, math.NaN()) },
		`"1.running_var" cannot be negative: element 0`:               func(ts tensors) tensors { return with(ts, 5, 0, -1) },
	} {
		wantError(t, s.Import(s.w, spoil(other.export(t))), want)
		if !reflect.DeepEqual(s.export(t), before) {
			t.Errorf("%s: the weights changed", want)
		}
	}
}
