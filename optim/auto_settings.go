package optim

import (
	"cmp"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
)

// On a network, one set of constants serves all. docs/reference/auto.md has the formulas.
const (
	autoOverlap      = 0.1
	leastAutoOverlap = 2 // samples: batch normalisation needs a variance
	autoWarmup       = 0.05
	autoMomentum     = 0.9
	autoDecay        = 50 // over the steps, since a long run decays more often
	autoLeastDecay   = 0.02
	autoMostDecay    = 0.1
	autoOvershoot    = 2 // the learning rate, as a multiple of the one to the minimum along the last direction
	autoLeastRate    = 0.1
	autoMostRate     = 0.3
	autoMultiplier   = 3     // see auto.multiplier
	curvatureKept    = 0.9   // of its weight in the mean, a step
	leastLength      = 1e-12 // keeps a layer with only a trace of a gradient from being scaled up to a full step
)

// The layers' input moments, which layerwise scaling uses too.
const (
	firstRefreshes  = 3   // they are measured in so many steps at the start,
	refreshEvery    = 10  // and then at this interval
	leastRefresh    = 0.2 // the fraction by which a measurement moves them
	watchedOfShard  = 256 // samples in a measurement, with workers that may fail
	widestBlock     = 600
	narrowestBlock  = 64
	blockWeights    = 1 << 16 // between those, the columns of a block have so many weights, which bounds the cost of P
	momentDamping   = 0.3     // λ, as a fraction of the mean diagonal
	linearDamping   = 10      // that of a linear model, which has no decay to keep it from fitting noise
	largestDiagonal = 100     // see layerMoments.gain
)

// On anything but a network. docs/measurements/convex.md has the measurements.
const (
	convexTolerance = 1e-7
	convexEpochs    = 2000
	tolerantEpochs  = 100
	tolerantRate    = 0.5
	tolerantDamping = 0.2
)

// chooseAuto decides what "auto" means for an objective. Of s it keeps only the batches and the length of the run.
func chooseAuto(objective core.Objective, dim int, s Settings) (Settings, error) {
	if _, isNetwork := objective.(problem.Layered); !isNetwork {
		return chooseConvex(objective, dim, s)
	}
	chosen := Settings{
		BatchSize: s.BatchSize, InOrder: s.InOrder, Seed: s.Seed, Epochs: s.Epochs, Steps: s.Steps,
	}
	chosen.Method, chosen.Overlap, chosen.Tolerance = methodAuto, autoOverlap, max(0, s.Tolerance)
	chosen.Rate, chosen.Schedule, chosen.Warmup = 1, scheduleLinear, autoWarmup
	return chosen.Resolve()
}

// autoOverlapOf is the overlap of a batch, or 0 if it is too small for three segments. y then comes from whole
// batches, and its noise holds the step at its shortest.
func autoOverlapOf(size int) int {
	if size < 3*leastAutoOverlap {
		return 0
	}
	return max(leastAutoOverlap, int(math.Round(autoOverlap*float64(size))))
}

// chooseConvex is "auto" for an objective without layers. Of s, whose defaults are not filled in, it keeps only
// the length of the run and the tolerance.
func chooseConvex(objective core.Objective, dim int, s Settings) (Settings, error) {
	chosen := Settings{Cautious: None, BatchSize: objective.Samples(), Steps: s.Steps}
	if _, mayFail := objective.(problem.Workers); mayFail {
		chosen.Rate, chosen.Schedule, chosen.Damping, chosen.polyak = tolerantRate, scheduleLinear, tolerantDamping, true
		chosen.Tolerance, chosen.Epochs = max(0, s.Tolerance), cmp.Or(s.Epochs, tolerantEpochs)
	} else {
		chosen.LineSearch, chosen.Memory = searchWolfe, problem.AffordableMemory(dim)
		chosen.Tolerance, chosen.Epochs = max(0, cmp.Or(s.Tolerance, convexTolerance)), cmp.Or(s.Epochs, convexEpochs)
	}
	return chosen.Resolve()
}
