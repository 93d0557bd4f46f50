package linear

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
)

// numericSet also gives its features, with a last column of ones, and its targets as dense matrices.
func numericSet(rows, labels int) (set *data.Sparse, x, y *mat.Dense) {
	const width = 9
	set = synthetic.Spec{Rows: rows, Width: width, PerRow: 4, Classes: 2}.Set(nil)
	set.Labels, set.Classes, x = nil, nil, mat.NewDense(rows, width+1, nil)
	for row := range rows {
		indices, values := set.Row(row)
		for i, index := range indices {
			x.Set(row, int(index), values[i])
		}
		x.Set(row, width, 1)
		for label := range labels {
			set.Targets = append(set.Targets, 2*math.Cos(float64(row*(label+1)))+values[0])
		}
	}
	return set, x, mat.NewDense(rows, labels, set.Targets)
}

func TestRegressionAgainstDenseAlgebraAndFiniteDifferences(t *testing.T) {
	for loss, of := range map[model.Loss]func(float64) float64{
		model.MSE:   func(r float64) float64 { return r * r },
		model.Huber: func(r float64) float64 { inner := min(math.Abs(r), 1); return inner * (math.Abs(r) - inner/2) },
	} {
		for _, labels := range []int{1, 3} {
			const rows, l2 = 50, 0.03
			set, x, y := numericSet(rows, labels)
			o := New(linalg.NewHost(1), set, Options{L2: l2, Intercept: true, Scale: make([]float64, labels), Loss: loss})
			f := func(w []float64) (sum float64) {
				var residuals mat.Dense
				residuals.Mul(x, mat.NewDense(set.Width+1, labels, w))
				residuals.Sub(&residuals, y)
				for _, r := range residuals.RawMatrix().Data {
					sum += of(r) / float64(rows*labels)
				}
				for _, slope := range w[:set.Width*labels] {
					sum += l2 / 2 * slope * slope
				}
				return sum
			}
			what, w := fmt.Sprint(loss, " of ", labels), wavy(o)
			got, gradient := evaluate(t, o, w, allRows(rows))
			wantNear(t, what+": loss", []float64{got}, []float64{f(linalg.Floats(w))}, 1e-14)
			wantNear(t, what+": gradient", gradient, fd.Gradient(nil, f, linalg.Floats(w), &fd.Settings{Formula: fd.Central}), 1e-8)

			_, want := evaluate(t, o, w, []int32{7})
			for i := range want {
				want[i] = linalg.Floats(w)[i] - 0.1*want[i]
			}
			descent := o.Descend(w, wavy(o), 1)
			descent.Step([]int32{7}, 0.1)
			descent.Flush()
			wantNear(t, what+": a sparse step", linalg.Floats(w), want, 1e-14)
		}
	}
}

func TestTheQRSolutionIsTheMinimumOnAnyThreads(t *testing.T) {
	const rows = 6000
	set, x, y := numericSet(rows, 2)
	var solution, residuals mat.Dense
	must(t, solution.Solve(x, y))
	residuals.Mul(x, &solution)
	residuals.Sub(&residuals, y)
	rmse := (3*mat.Norm(residuals.ColView(0), 2) + 5*mat.Norm(residuals.ColView(1), 2)) / 2 / math.Sqrt(rows)
	for _, threads := range []int{1, 3} {
		o := New(linalg.NewHost(1), set, Options{Intercept: true, Scale: []float64{3, 5}, Loss: model.MSE, Threads: threads})
		w := o.Space().New(o.Parameters())
		copy(linalg.Floats(w), solution.RawMatrix().Data)
		whole, err := o.Measure(w)
		must(t, err)
		held, err := o.Test(w, set, nil)
		must(t, err)
		key := metrics.RMSE.On(metrics.Test)
		wantNear(t, "norm and RMSE", []float64{whole.GradientNorm, metricsOf(whole).Get(key), metricsOf(held).Get(key)}, []float64{0, rmse, rmse}, 1e-12)
	}
}
