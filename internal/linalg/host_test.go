package linalg_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
)

// hostLengths lie on both sides of a block, and of the size at which threads start.
func hostLengths() *rapid.Generator[int] {
	return rapid.SampledFrom([]int{0, 1, 2, 7, 100, 2047, 2048, 2049, 5000, 70_001})
}

// randomViews returns views at an odd offset, with a NaN on either side.
func randomViews(h *linalg.Host, count, n int, seed uint64) []vec.Vector {
	random := rand.New(rand.NewPCG(seed, 0))
	views := make([]vec.Vector, count)
	for i := range views {
		whole := h.New(n + 2)
		x := linalg.Floats(whole)
		for j := range x {
			x[j] = 2*random.Float64() - 1
		}
		x[0], x[n+1] = math.NaN(), math.NaN()
		views[i] = whole.Slice(1, n)
	}
	return views
}

func within(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }

func TestHostCombineMatchesAPlainLoop(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := linalg.NewHost(rapid.IntRange(1, 3).Draw(t, "threads"))
		n := hostLengths().Draw(t, "n")
		coefs := rapid.SliceOfN(rapid.Float64Range(-2, 2), 0, 12).Draw(t, "coefs")
		views := randomViews(h, len(coefs)+1, n, 1)
		terms, dst := views[:len(coefs)], rapid.SampledFrom(views).Draw(t, "dst")
		want := make([]float64, n)
		for i, term := range terms {
			for j, x := range linalg.Floats(term) {
				want[j] += coefs[i] * x
			}
		}

		h.Combine(dst, coefs, terms)
		if err := h.Wait(); err != nil {
			t.Fatal(err)
		}
		for j, got := range linalg.Floats(dst) {
			if !within(got, want[j], 1e-14) {
				t.Fatalf("element %d is %v, want %v", j, got, want[j])
			}
		}
		if whole := linalg.Floats(vec.Whole(dst.Memory)); !math.IsNaN(whole[0]) || !math.IsNaN(whole[n+1]) {
			t.Fatal("wrote outside the view")
		}
	})
}

func TestHostDotsMatchAPlainLoopOnAnyThreads(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		one, several := linalg.NewHost(1), linalg.NewHost(3)
		n := hostLengths().Draw(t, "n")
		xs := randomViews(one, rapid.IntRange(1, 3).Draw(t, "xs"), n, 1)
		ys := randomViews(one, rapid.IntRange(0, 6).Draw(t, "ys"), n, 2)
		got, again := make([]float64, len(xs)*len(ys)), make([]float64, len(xs)*len(ys))
		one.Dots(got, xs, ys)
		several.Dots(again, xs, ys)
		if !slices.Equal(got, again) {
			t.Fatalf("one thread gives %v, three give %v", got, again)
		}
		for k := range got {
			want, y := 0.0, linalg.Floats(ys[k%len(ys)])
			for j, x := range linalg.Floats(xs[k/len(ys)]) {
				want += x * y[j]
			}
			if !within(got[k], want, 1e-14*float64(n)) {
				t.Fatalf("product %d is %v, want %v", k, got[k], want)
			}
		}
	})
}

func TestHostAdamFollowsItsFormulaInPlace(t *testing.T) {
	const n = 70_001
	h := linalg.NewHost(2)
	w, g, m, v := h.New(n), h.New(n), h.New(n), h.New(n)
	for i := range n {
		linalg.Floats(w)[i], linalg.Floats(g)[i], linalg.Floats(m)[i], linalg.Floats(v)[i] = float64(i), 2, 4, 20
	}
	h.Adam(w, w, g, m, v, vec.AdamStep{Beta1: 0.5, Beta2: 0.75, Epsilon: 1, Keep: 0.5, Rate: 6, RootScale: 2})
	for i := range n {
		got := [3]float64{linalg.Floats(m)[i], linalg.Floats(v)[i], linalg.Floats(w)[i]}
		if want := [3]float64{3, 16, float64(i)/2 - 2}; got != want {
			t.Fatalf("element %d: m, v, w = %v, want %v", i, got, want)
		}
	}
}

func TestHostReadsAndWritesLittleEndian(t *testing.T) {
	h := linalg.NewHost(1)
	v := h.New(2)
	raw, back := []byte{0, 0, 0, 0, 0, 0, 0xf0, 0x3f, 0, 0, 0, 0, 0, 0, 0, 0xc0}, make([]byte, 16)
	h.Write(v, raw)
	h.Read(back, v)
	if !slices.Equal(linalg.Floats(v), []float64{1, -2}) || !slices.Equal(back, raw) {
		t.Fatalf("wrote %v, read % x", linalg.Floats(v), back)
	}
}

func TestHostFailuresStick(t *testing.T) {
	for want, misuse := range map[string]func(h *linalg.Host, v vec.Vector){
		"3 elements":     func(h *linalg.Host, v vec.Vector) { h.Combine(v, []float64{1}, []vec.Vector{h.New(3)}) },
		"0 coefficients": func(h *linalg.Host, v vec.Vector) { h.Combine(v, nil, []vec.Vector{v}) },
		"0 results":      func(h *linalg.Host, v vec.Vector) { h.Dots(nil, []vec.Vector{v}, []vec.Vector{v}) },
		"5 bytes":        func(h *linalg.Host, v vec.Vector) { h.Write(v, make([]byte, 5)) },
		"vector of":      func(h *linalg.Host, _ vec.Vector) { h.Read(nil, vec.Vector{}) },
	} {
		h := linalg.NewHost(1)
		v := h.New(2)
		linalg.Floats(v)[0] = 1
		misuse(h, v)
		h.Combine(v, nil, nil)
		if err := h.Wait(); err == nil || !strings.Contains(err.Error(), want) || linalg.Floats(v)[0] != 1 {
			t.Errorf("%s: error %v, vector %v", want, err, linalg.Floats(v))
		}
	}
}

func TestHostCountsPastItsLimit(t *testing.T) {
	h := linalg.NewHost(1)
	h.Limit = 100
	for range 3 {
		h.Combine(h.New(10), nil, nil)
	}
	var oom *linalg.OutOfMemoryError
	if err := h.Wait(); !errors.As(err, &oom) || oom.Needed != 240 || oom.Available != 100 {
		t.Fatalf("got %#v", err)
	}
}

func TestHostCallsDoNotAllocate(t *testing.T) {
	h := linalg.NewHost(2)
	v := randomViews(h, 5, 100_000, 1)
	coefs, out := make([]float64, 5), make([]float64, 10)
	allocations := testing.AllocsPerRun(50, func() {
		h.Combine(v[0], coefs, v)
		h.Dots(out, v[:2], v)
		h.Adam(v[0], v[1], v[2], v[3], v[4], vec.AdamStep{})
	})
	if allocations != 0 {
		t.Fatalf("%v allocations", allocations)
	}
}
