package devicetest

import (
	"errors"
	"math"
	"strings"
	"testing"
)

// The tape machine is the devices' reference, so it is itself held to PyTorch, to the digits that are stored.
func TestTapeMatchesPyTorch(t *testing.T) {
	const stored = 1e-7
	for _, network := range torchNetworks() {
		if network.slow {
			continue
		}
		t.Run(network.name, func(t *testing.T) {
			net, b, want, err := network.load()
			if err != nil {
				t.Fatal(err)
			}
			if testing.Short() && net.Parameters() > 1e6 {
				t.Skip("slow")
			}
			training, trainingErr := runTape(net, b, trainingBackward)
			evaluation, evaluationErr := runTape(net, b, evaluating)
			if err := errors.Join(trainingErr, evaluationErr); err != nil {
				t.Fatal(err)
			}
			running := state{}
			training.moveStatistics(running, 1)
			for name := range want.Statistics {
				if strings.HasSuffix(name, "num_batches_tracked") {
					delete(want.Statistics, name)
				}
			}
			if err := errors.Join(
				within("logits", training.logits(), want.Logits, stored*largest(want.Logits)),
				near("loss", training.loss(), want.Loss, 1e-12),
				want.Gradients.compare("gradient", training.gradients, stored),
				want.Statistics.compare("statistic", running, stored),
				near("evaluation loss", evaluation.loss(), want.EvalLoss, 1e-12),
				near("accuracy", accuracy(evaluation.logits(), b.set.Labels), want.EvalAccuracy, 1e-12),
			); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestComparisonsCanFail(t *testing.T) {
	want := state{"a": {1, -2}, "small": {1e-3}, "zero": {1e-17}}
	if err := compareStates("close", state{"a": {1.0001, -2}, "small": {1e-3}, "zero": {1e-6}}, want); err != nil {
		t.Error(err)
	}
	for name, got := range map[string]state{
		"far":          {"a": {1.001, -2}, "small": {1e-3}, "zero": {0}},
		"NaN":          {"a": {1, math.NaN()}, "small": {1e-3}, "zero": {0}},
		"small tensor": {"a": {1, -2}, "small": {1.001e-3}, "zero": {0}},
		"not zero":     {"a": {1, -2}, "small": {1e-3}, "zero": {1e-4}},
		"missing":      {"a": {1, -2}, "small": {1e-3}},
	} {
		if compareStates(name, got, want) == nil {
			t.Errorf("%s passed", name)
		}
	}
}
