package linear

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*max(1, math.Abs(want[i]))) {
			t.Fatalf("%s[%d] is %v, want %v", what, i, got[i], want[i])
		}
	}
}

func wavy(o *Objective) vec.Vector {
	w := o.Space().New(o.Parameters())
	for i := range linalg.Floats(w) {
		linalg.Floats(w)[i] = math.Sin(float64(3*i + 1))
	}
	return w
}

func allRows(n int) []int32 {
	rows := make([]int32, n)
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

func evaluate(t testing.TB, o *Objective, w vec.Vector, rows []int32) (loss float64, gradient []float64) {
	t.Helper()
	segments := []core.Segment{{Rows: rows, Gradient: wavy(o)}}
	must(t, o.Evaluate(w, segments))
	return segments[0].Loss, linalg.Floats(segments[0].Gradient)
}

// textbook is the objective as a cross-entropy, with no care for speed or overflow.
func textbook(o *Objective, rows []int32, w []float64) (loss float64) {
	k := o.Outputs()
	for _, row := range rows {
		scores := make([]float64, o.Classes)
		indices, values := o.set.Row(int(row))
		for c := range k {
			for i, index := range indices {
				scores[o.Classes-k+c] += w[int(index)*k+c] * values[i]
			}
			if o.Intercept {
				scores[o.Classes-k+c] += w[o.Width*k+c]
			}
		}
		var sum float64
		for _, score := range scores {
			sum += math.Exp(score)
		}
		own := (1 - o.smoothing) * (math.Log(sum) - scores[o.set.Labels[row]])
		for _, score := range scores {
			own += o.smoothing / float64(o.Classes) * (math.Log(sum) - score)
		}
		if o.weights != nil {
			own *= float64(o.weights[row])
		}
		loss += own / float64(len(rows))
	}
	for _, x := range w[:o.Width*k] {
		loss += o.l2 / 2 * x * x
	}
	return loss
}

func eachModel(t *testing.T, test func(t *testing.T, classes int, intercept bool)) {
	for _, classes := range []int{2, 5} {
		for _, intercept := range []bool{false, true} {
			t.Run(fmt.Sprint(classes, " classes, intercept ", intercept), func(t *testing.T) { test(t, classes, intercept) })
		}
	}
}

func TestAgainstTextbookAndFiniteDifferences(t *testing.T) {
	eachModel(t, func(t *testing.T, classes int, intercept bool) {
		set := synthetic.Spec{Rows: 150, Width: 23, PerRow: 7, Classes: classes}.Set(nil)
		for i, rows := range slices.Repeat([][]int32{{7}, {3, 3, 149, 0}, allRows(150)}, 4) {
			options := Options{L2: 0.03, Intercept: intercept, Smoothing: 0.2 * float64(i%2)}
			if i >= 6 {
				options.Weights = slices.Repeat([]float32{0.5, 3, 0}, 50)
			}
			o := New(linalg.NewHost(1), set, options)
			w := wavy(o)
			f := func(w []float64) float64 { return textbook(o, rows, w) }
			loss, gradient := evaluate(t, o, w, rows)
			wantNear(t, "loss", []float64{loss}, []float64{f(linalg.Floats(w))}, 1e-14)
			wantNear(t, "gradient", gradient, fd.Gradient(nil, f, linalg.Floats(w), &fd.Settings{Formula: fd.Central}), 1e-8)
		}
	})
}

func TestThreadsAgreeAndRepeat(t *testing.T) {
	eachModel(t, func(t *testing.T, classes int, intercept bool) {
		for _, width := range []int{50, 140_000} { // of the second, one thread takes pairs and three do not
			set := synthetic.Spec{Rows: 7001, Width: width, PerRow: 21, Classes: classes}.Set(nil)
			one := New(linalg.NewHost(1), set, Options{L2: 1e-3, Intercept: intercept, Threads: 1})
			three := New(linalg.NewHost(1), set, Options{L2: 1e-3, Intercept: intercept, Threads: 3})
			w, rows := wavy(one), allRows(set.Len())
			if three.gradientThreads(len(rows)) != 3 {
				t.Fatal("the set is too small to be shared")
			}
			wantLoss, want := evaluate(t, one, w, rows)
			loss, got := evaluate(t, three, w, rows)
			wantNear(t, "loss and gradient", append(got, loss), append(want, wantLoss), 1e-12)
			if again, gradient := evaluate(t, three, w, rows); again != loss || !slices.Equal(gradient, got) {
				t.Error("a second evaluation has other bits")
			}
		}
	})
}

func TestPairsOnSeveralThreads(t *testing.T) {
	set := synthetic.Spec{Rows: 3000, Width: 140_000, PerRow: 100}.Set(nil)
	o := New(linalg.NewHost(1), set, Options{L2: 1e-3, Intercept: true, Threads: 2})
	w, rows := wavy(o), allRows(set.Len())
	if !o.usesPairs(1500) || o.usesPairs(750) {
		t.Fatal("the set does not take both ways")
	}
	_, got := evaluate(t, o, w, rows)
	_, want := evaluate(t, o, w, rows[:1500])
	_, rest := evaluate(t, o, w, rows[1500:])
	for i := range want {
		want[i] = (want[i] + rest[i]) / 2
	}
	wantNear(t, "gradient", got, want, 1e-14)
}

func TestAnyMargin(t *testing.T) {
	for _, c := range []struct{ margin, loss, slope float64 }{
		{0, math.Ln2, -0.5}, {40, math.Exp(-40), -math.Exp(-40)}, {700, math.Exp(-700), -math.Exp(-700)},
		{1e150, 0, 0}, {-800, 800, -1}, {-1e150, 1e150, -1},
	} {
		for _, classes := range [][]string{{"a", "b"}, {"a", "b", "c"}} {
			set := &data.Sparse{Width: 1, Labels: []int32{1}, Classes: classes}
			set.Append([]int32{0}, nil, []int32{1})
			o := New(linalg.NewHost(1), set, Options{})
			w, own := o.Space().New(o.Parameters()), len(classes)-2
			if linalg.Floats(w)[own] = c.margin; own > 0 {
				linalg.Floats(w)[2] = -2e150 // out of the running
			}
			loss, gradient := evaluate(t, o, w, []int32{0})
			if !(math.Abs(loss-c.loss) <= 1e-15*c.loss && math.Abs(gradient[own]-c.slope) <= 1e-15) {
				t.Errorf("%d classes, margin %g: loss %g, slope %g", len(classes), c.margin, loss, gradient[own])
			}
		}
	}
}

func TestBrokenWeightsGiveNoFiniteLoss(t *testing.T) {
	eachModel(t, func(t *testing.T, classes int, intercept bool) {
		o := New(linalg.NewHost(1), synthetic.Spec{Rows: 9, Width: 5, PerRow: 2, Classes: classes}.Set(nil), Options{Intercept: intercept})
		for _, broken := range []float64{math.NaN(), math.Inf(1)} {
			w := wavy(o)
			linalg.Floats(w)[w.Len-1] = broken
			if loss, _ := evaluate(t, o, w, allRows(9)); math.Abs(loss) <= math.MaxFloat64 {
				t.Errorf("a weight of %v gives the loss %v", broken, loss)
			}
		}
	})
}

func TestMeasuresAndStepsShareAnEvaluation(t *testing.T) {
	eachModel(t, func(t *testing.T, classes int, intercept bool) {
		set := synthetic.Spec{Rows: 200, Width: 23, PerRow: 7, Classes: classes}.Set(nil)
		o := New(linalg.NewHost(1), set, Options{L2: 0.1, Intercept: intercept})
		w, rows := wavy(o), allRows(set.Len())
		wantLoss, want := evaluate(t, o, w, rows)
		m, err := o.Measure(w)
		must(t, err)
		test, err := o.Test(w, set, nil)
		must(t, err)

		var squares, correct float64
		for _, g := range want {
			squares += g * g
		}
		p := make([]float64, classes)
		for row, label := range set.Labels {
			indices, values := set.Row(row)
			if o.Logits(p, linalg.Floats(w), indices, values); p[label] == slices.Max(p) {
				correct++
			}
		}
		wantNear(t, "measures", []float64{m.Loss + m.Penalty, m.GradientNorm, metricsOf(m).Get(metrics.TestAccuracy), test.Loss, metricsOf(test).Get(metrics.TestAccuracy)},
			[]float64{wantLoss, math.Sqrt(squares), correct / 200, m.Loss, correct / 200}, 1e-14)

		set.Labels[0] = (set.Labels[0] + 1) % int32(classes) // shows whether the rows are read again
		if loss, got := evaluate(t, o, w, rows); loss != wantLoss || !slices.Equal(got, want) {
			t.Error("a step did not take the measures' evaluation")
		}
		linalg.Floats(w)[w.Len-1] += 0.5
		loss, _ := evaluate(t, o, w, rows)
		wantNear(t, "loss at new weights", []float64{loss}, []float64{textbook(o, rows, linalg.Floats(w))}, 1e-14)
	})
}

func TestTensorsRoundTrip(t *testing.T) {
	m, w := Model{Width: 2, Classes: 3, Intercept: true}, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}
	tensors, back := m.Tensors(w), make([]float64, len(w))
	must(t, m.Import(back, tensors))
	if !slices.Equal(tensors[0].Shape, []int{3, 2}) || !slices.Equal(tensors[0].Values(), []float64{1, 4, 2, 5, 3, 6}) || !slices.Equal(back, w) {
		t.Errorf("got %v, and %v back", tensors, back)
	}
	if m.Import(back, tensors[:1]) == nil || (Model{Width: 2, Classes: 3}).Import(back, tensors) == nil ||
		(Model{Width: 3, Classes: 3, Intercept: true}).Import(back, tensors) == nil {
		t.Error("tensors of another model were taken")
	}
}

func BenchmarkGradient(b *testing.B) {
	for _, spec := range []synthetic.Spec{
		{Rows: 32_000, Width: 123, PerRow: 14},
		{Rows: 200_000, Width: 1_000_000, PerRow: 50},
		{Rows: 16_000, Width: 62_000, PerRow: 80, Classes: 20},
	} {
		b.Run(fmt.Sprint("width ", spec.Width), func(b *testing.B) {
			set := spec.Set(nil)
			o := New(linalg.NewHost(0), set, Options{L2: 1e-4})
			w, segments := wavy(o), []core.Segment{{Rows: allRows(spec.Rows), Gradient: wavy(o)}}
			for b.Loop() {
				must(b, o.Evaluate(w, segments))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(set.NonZeros()), "ns/non-zero")
		})
	}
}

func metricsOf(m Measurement) metrics.Values {
	values := metrics.Values{}
	m.Metrics.Record(values, metrics.Test, m.Loss)
	return values
}
