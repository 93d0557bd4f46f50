package optim_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/nntrain/nntrain/optim"
)

// Fit the curve a·exp(b·x) to 1,000 points by least squares, 100 points a step.
func ExampleMinimize() {
	xs, ys := make([]float64, 1000), make([]float64, 1000)
	for i := range xs {
		xs[i] = float64(i) / 500
		ys[i] = 2 * math.Exp(-1.5*xs[i])
	}
	squares := optim.Sum{
		Samples: len(xs),
		Evaluate: func(w []float64, rows []int, gradient []float64) (loss float64, err error) {
			for _, i := range rows {
				e := math.Exp(w[1] * xs[i])
				residual := w[0]*e - ys[i]
				loss += residual * residual / 2
				gradient[0] += residual * e
				gradient[1] += residual * w[0] * xs[i] * e
			}
			return loss, nil
		},
	}

	w := []float64{1, 0}
	settings := optim.Settings{BatchSize: 100, Epochs: 50, Tolerance: 1e-8}
	end, err := optim.Minimize(context.Background(), squares, w, settings, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("a = %.3f, b = %.3f, converged: %v\n", w[0], w[1], end.Converged)
	// Output: a = 2.000, b = -1.500, converged: true
}
