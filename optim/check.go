package optim

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// SettingError is the error of a setting that is out of range, or does not go with the others.
type SettingError struct {
	Key string // the setting's name in a config, such as "optimizer.lr"

	reason string
}

func (e *SettingError) Error() string { return e.reason }

func refuse(key, format string, args ...any) error {
	return &SettingError{Key: key, reason: fmt.Sprintf(format, args...)}
}

func (s Settings) check() error {
	maxOverlap := 1.0
	if s.Method == methodLBFGS && s.Sampling == samplingForced {
		maxOverlap = 0.5
	}
	errs := []error{
		s.checkMethod(),
		oneOf("optimizer.schedule", "schedule", s.Schedule, scheduleConstant, scheduleInverse, scheduleInverseSqrt, scheduleCosine, scheduleLinear),
		require(s.Warmup == 0 || positive(s.Warmup), "optimizer.warmup", "the warm-up", s.Warmup, "finite and not negative"),
		require(s.WeightDecay == 0 || positive(s.WeightDecay), "optimizer.weight_decay", "weight decay", s.WeightDecay, "finite and not negative"),
		require(s.WeightDecay == 0 || s.Method != methodLBFGS || s.LineSearch == searchNone,
			"optimizer.weight_decay", "weight decay", s.WeightDecay, "0 with a line search"),
		oneOf("optimizer.scaling", "scaling", s.Scaling, scalingBB, scalingAlpha, scalingLayerwise, scalingKronecker),
		oneOf("optimizer.pairs", "pairs", s.Pairs, pairsOverlap, pairsNaive),
		oneOf("optimizer.line_search", "line search", s.LineSearch, searchNone, searchArmijo, searchWolfe, searchBacktrack),
		require(s.Tolerance == 0 || s.Tolerance == None && s.Method == methodAuto || positive(s.Tolerance), "optimizer.tolerance", "tolerance", s.Tolerance, "finite and not negative"),
		require(s.Damping >= 0 && s.Damping < 1, "optimizer.damping", "damping", s.Damping, "at least 0 and below 1"),
		s.checkCombination(),
		require(s.GrowTo == 0 || s.GrowTo >= s.BatchSize, "batch.grow_to", "the size that a batch grows to", s.GrowTo, "at least the batch size"),
		oneOf("batch.sampling", "sampling", s.Sampling, samplingForced, samplingIndependent, samplingUniform),
		oneOf("batch.growth", "growth", s.Growth, growthWithNoise, growthSchedule),
		require(s.Beta1 == None || s.Beta1 > 0 && s.Beta1 < 1, "optimizer.betas", "the first beta", s.Beta1, "at least 0 and below 1"),
		require(s.Beta2 == None || s.Beta2 > 0 && s.Beta2 < 1, "optimizer.betas", "the second beta", s.Beta2, "at least 0 and below 1"),
		require(positive(float64(float32(s.Epsilon))), "optimizer.eps", "eps", s.Epsilon, "positive and finite in float32"),
		require(s.MuonMomentum == None || s.MuonMomentum > 0 && s.MuonMomentum < 1, "optimizer.muon_momentum", "Muon's momentum", s.MuonMomentum, "at least 0 and below 1"),
		require(s.RelativeRate == 0 || positive(s.RelativeRate), "optimizer.relative_lr", "the relative learning rate", s.RelativeRate, "finite and not negative"),
		require(s.Clip == 0 || positive(s.Clip), "optimizer.clip", "clip", s.Clip, "finite and not negative"),
		require(!s.Nesterov || s.Method != methodSGD || s.Momentum > 0, "optimizer.nesterov", "momentum", s.Momentum, "positive with nesterov"),
		require(positive(s.Rate), "optimizer.lr", "the learning rate", s.Rate, "positive and finite"),
		require(s.Momentum >= 0 && s.Momentum < 1, "optimizer.momentum", "momentum", s.Momentum, "at least 0 and below 1"),
		require(s.Memory >= None && s.Memory <= maxMemory, "optimizer.memory", "memory", s.Memory, fmt.Sprint("from 0 to ", maxMemory)),
		require(s.Cautious == None || positive(s.Cautious), "optimizer.cautious", "cautious", s.Cautious, "finite and not negative"),
		require(s.BatchSize > 0, "batch.size", "the batch size", s.BatchSize, "positive"),
		require(s.Overlap == None || s.Overlap > 0 && s.Overlap <= maxOverlap, "batch.overlap", "overlap", s.Overlap,
			fmt.Sprintf("from 0 to %v with %s sampling", maxOverlap, s.Sampling)),
		require(s.Epochs >= 0 && s.Epochs <= maxLength, "epochs", "epochs", s.Epochs, fmt.Sprint("from 1 to ", maxLength)),
		require(s.Steps >= 0 && s.Steps <= maxLength, "steps", "steps", s.Steps, fmt.Sprint("from 1 to ", maxLength)),
	}
	if positive(s.Rate) { // otherwise H0 may only have inherited the fault
		errs = append(errs, require(positive(s.H0), "optimizer.h0", "h0", s.H0, "positive and finite"))
	}
	return errors.Join(errs...)
}

// checkCombination refuses options of L-BFGS that cannot work together.
func (s Settings) checkCombination() error {
	const reduction, damping = "optimizer.variance_reduction", "optimizer.damping"
	switch reduces, damps := s.VarianceReduction, s.Damping > 0; {
	case s.Method != methodLBFGS:
		return nil
	case s.Sampling == samplingUniform && s.InOrder:
		return refuse("batch.sampling", "uniform sampling draws every batch at random, so it cannot keep the samples in their order")
	case reduces && s.LineSearch != searchNone:
		return refuse(reduction, "variance reduction cannot have a line search, which tests the batch's own loss")
	case reduces && s.WeightDecay != 0:
		return refuse(reduction, "variance reduction cannot have weight decay, which is no part of the loss that it watches")
	case reduces && s.Pairs == pairsNaive:
		return refuse(reduction, "variance reduction takes its pairs from the overlap, so they cannot be naive")
	case reduces && (s.GrowTo > 0 || s.Growth == growthSchedule):
		return refuse(reduction, "variance reduction removes the noise that would make a batch grow: use one of the two")
	case damps && (s.Scaling == scalingLayerwise || s.Scaling == scalingKronecker):
		return refuse(damping, "damping needs a multiple of the identity as the initial Hessian approximation, and %s scaling is not", s.Scaling)
	case damps && s.Memory == None:
		return refuse(damping, "damping changes pairs, and a memory of 0 keeps none")
	}
	return nil
}

func oneOf(key, name, value string, known ...string) error {
	if slices.Contains(known, value) {
		return nil
	}
	return refuse(key, "%s is %q: it must be one of %s", name, value, strings.Join(known, ", "))
}

func require[T int | float64](ok bool, key, name string, value T, want string) error {
	if ok {
		return nil
	}
	return refuse(key, "%s is %v: it must be %s", name, value, want)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func notFinite(x float64) bool { return !finite(x) }

func positive(x float64) bool { return x > 0 && finite(x) }
