package linear

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// denseOnly hides Descend.
type denseOnly struct{ core.Objective }

func newSGD(t testing.TB, o core.Objective, start vec.Vector, batch int, rate float64) core.Stepper {
	t.Helper()
	sgd, err := optim.NewStepper(o, start, optim.Settings{Method: "sgd", BatchSize: batch, Rate: rate, Steps: 1e9})
	must(t, err)
	return sgd
}

// The rates shrink the weights gently, so fast that the scale is folded in, to zero, and past zero.
func eachDescent(t *testing.T, test func(t *testing.T, o *Objective, batch int, rate float64)) {
	eachModel(t, func(t *testing.T, classes int, intercept bool) {
		set := synthetic.Spec{Rows: 40, Width: 30, PerRow: 5, Classes: classes}.Set(nil)
		for _, batch := range []int{1, 7} {
			for _, rate := range []float64{0.01, 0.45, 0.5, 0.6} {
				test(t, New(linalg.NewHost(1), set, Options{L2: 2, Intercept: intercept}), batch, rate)
			}
		}
	})
}

func TestSparseStepsEqualDenseOnes(t *testing.T) {
	eachDescent(t, func(t *testing.T, o *Objective, batch int, rate float64) {
		sparse, dense := newSGD(t, o, wavy(o), batch, rate), newSGD(t, denseOnly{o}, wavy(o), batch, rate)
		for range 100 {
			must(t, errors.Join(sparse.Step(), dense.Step()))
			wantNear(t, "last good", linalg.Floats(sparse.LastGood()), linalg.Floats(dense.LastGood()), 1e-13)
			wantNear(t, "weights", linalg.Floats(sparse.Weights()), linalg.Floats(dense.Weights()), 1e-13)
			got, want := sparse.Progress(), dense.Progress()
			wantNear(t, "progress", []float64{got.Loss, float64(got.Samples)}, []float64{want.Loss, float64(want.Samples)}, 1e-12)
		}
	})
}

func TestSparseStepsResumeExactly(t *testing.T) {
	eachDescent(t, func(t *testing.T, o *Objective, batch int, rate float64) {
		unbroken, broken := newSGD(t, o, wavy(o), batch, rate), newSGD(t, o, wavy(o), batch, rate)
		for range 50 {
			must(t, errors.Join(unbroken.Step(), broken.Step()))
			state, err := broken.State()
			must(t, err)
			if !slices.ContainsFunc(state.Vectors, func(v core.NamedVector) bool { return v.Name == scaledName }) {
				t.Fatal("the steps are dense")
			}
			broken = newSGD(t, o, wavy(o), batch, rate)
			must(t, broken.Restore(state.Scalars, func(name string, dst vec.Vector) error {
				i := slices.IndexFunc(state.Vectors, func(v core.NamedVector) bool { return v.Name == name })
				copy(linalg.Floats(dst), linalg.Floats(state.Vectors[i].Vector))
				return nil
			}))
		}
		if broken.Progress() != unbroken.Progress() || !slices.Equal(linalg.Floats(broken.Weights()), linalg.Floats(unbroken.Weights())) ||
			!slices.Equal(linalg.Floats(broken.LastGood()), linalg.Floats(unbroken.LastGood())) {
			t.Errorf("batch %d, rate %v: the resumed run differs", batch, rate)
		}
	})
}

func TestSparseStepsDivergeWhereDenseOnesDo(t *testing.T) {
	o := New(linalg.NewHost(1), synthetic.Spec{Rows: 40, Width: 30, PerRow: 5}.Set(nil), Options{L2: 1})
	sparse, dense := newSGD(t, o, wavy(o), 1, 1e7), newSGD(t, denseOnly{o}, wavy(o), 1, 1e7)
	for _, sgd := range []core.Stepper{sparse, dense} {
		if err := loop.Run(t.Context(), sgd, 100); !errors.Is(err, core.ErrDiverged) {
			t.Fatalf("got %v", err)
		}
	}
	wantNear(t, "last good", linalg.Floats(sparse.LastGood()), linalg.Floats(dense.LastGood()), 1e-12)
}

// BenchmarkSerialSGD goes through the loop. A step should cost about the same at any width.
func BenchmarkSerialSGD(b *testing.B) {
	for _, width := range []int{100, 10_000_000} {
		b.Run(fmt.Sprint("width ", width), func(b *testing.B) {
			o := New(linalg.NewHost(0), synthetic.Spec{Rows: 2000, Width: width, PerRow: 14}.Set(nil), Options{L2: 1e-4})
			sgd := newSGD(b, o, wavy(o), 1, 0.1)
			b.ResetTimer()
			must(b, loop.Run(b.Context(), sgd, b.N))
		})
	}
}
