package main

import (
	"errors"
	"math"

	"github.com/nntrain/nntrain/optim"
)

// line is the squared error of a straight line through 40 points.
var line = optim.Sum{Samples: 40, Evaluate: func(w []float64, samples []int, gradient []float64) (loss float64, err error) {
	for _, i := range samples {
		x := math.Sin(float64(i))
		residual := w[0]*x + w[1] - (3*x - 1 + math.Cos(float64(7*i)))
		loss += residual * residual / 2
		gradient[0] += residual * x
		gradient[1] += residual
	}
	return loss, nil
}}

func useOptimizers() {
	for name, s := range map[string]optim.Settings{
		"lbfgs":     {BatchSize: 10, Overlap: 0.3, Memory: 3, Cautious: 1e-6, Damping: 0.2, Seed: 5, Epochs: 3},
		"no memory": {BatchSize: 10, Memory: optim.None, Scaling: "alpha", H0: 0.5, Pairs: "naive", InOrder: true, Steps: 7},
		"wolfe":     {BatchSize: 40, LineSearch: "wolfe", Tolerance: 1e-4, Epochs: 50},
		"growing":   {BatchSize: 5, GrowTo: 20, Sampling: "independent", Epochs: 3},
		"svrg":      {BatchSize: 10, VarianceReduction: true, Epochs: 3},
		"sgd":       {Method: "sgd", Rate: 0.1, Momentum: 0.5, BatchSize: 8, Epochs: 2},
		"adam":      {Method: "adam", Rate: 0.1, Schedule: "cosine", Warmup: 2, WeightDecay: 0.01, BatchSize: 8, Epochs: 2},
	} {
		w := make([]float64, 2)
		showProgress(name, must(optim.Minimize(ctx, line, w, s, nil)))
		resolved := must(s.Resolve())
		show(name+" result", w, resolved.Method, resolved.Rate)
	}

	w, pause := make([]float64, 2), errors.New("pause")
	var problem optim.Problem = line.From(w)
	var optimizer *optim.Optimizer = must(optim.New(problem, optim.Settings{BatchSize: 10, Steps: 6}))
	_, paused := optimizer.Run(ctx, func(optim.Progress) error { return pause })
	showProgress("resumed", must(optimizer.Run(ctx, nil)))
	_, diverged := optim.Minimize(ctx, line, w, optim.Settings{Method: "sgd", Rate: 1e200, Steps: 9}, nil)
	show("errors", errors.Is(paused, pause), errors.Is(diverged, optim.ErrDiverged))
}
