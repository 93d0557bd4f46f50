// Package train fits models with the optimizers of package optim.
//
// A [Model] is a network from package nn with its weights; it runs on this module's own kernels. A [Graph] is any
// Gorgonia graph of stock ops, and runs on them too if it can. For a function that is neither, call [optim.Minimize].
package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/vec"
)

// networkCautious is the default of Settings.Cautious for a Model, as for the command.
const networkCautious = 1e-2

// Model is a network and its weights. It holds no threads or files between calls.
// Goroutines may share it while none of them is in Fit.
type Model struct {
	// Device is where Fit and Predict run. It may change between calls.
	Device Device

	net     *nn.Network
	tensors []weights.Tensor
}

// Prediction is what a Model makes of one sample.
type Prediction struct {
	Class         int       // the likeliest
	Probabilities []float64 // by class
	Outputs       []float64 // as the last layer gives them. For regression, these are the prediction
}

// NewModel gives net the seed's initial weights, which are distributed as PyTorch's are.
func NewModel(net *nn.Network, seed uint64) (*Model, error) {
	if err := checkNetwork(net); err != nil {
		return nil, err
	}
	return makeModel(net, nil, seed)
}

func checkNetwork(net *nn.Network) error {
	if net == nil || net.Parameters() == 0 {
		return errors.New("there is no network: make one with nn.Sequential")
	}
	return nil
}

// makeModel starts from the tensors, or from the seed if they are nil.
func makeModel(net *nn.Network, tensors []weights.Tensor, seed uint64) (*Model, error) {
	m := &Model{net: net, tensors: tensors}
	err := m.withoutData(seed, func(n *trainer.Network) error { return m.keep(n, n.Start()) })
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Fit lowers the mean of the network's loss on set, starting from the model's weights. s.Cautious defaults to 1e-2,
// except with Kronecker scaling.
//
// watch, unless nil, is called after each step. It may call Predict, which sees the weights of the latest whole
// epoch. Fit ends early as [optim.Optimizer.Run] does, and leaves the model with the same weights as that would.
func (m *Model) Fit(ctx context.Context, set *data.Set, s optim.Settings, watch func(optim.Progress) error) (optim.Progress, error) {
	var last optim.Progress
	if s.Scaling != "kronecker" { // which has a default of its own
		s.Cautious = cmp.Or(s.Cautious, networkCautious)
	}
	resolved, err := s.Resolve()
	if err != nil {
		return last, err
	}
	if err := m.check(ctx); err != nil {
		return last, err
	}
	if err := checkLabelled(set, m.net.Classes()); err != nil {
		return last, err
	}
	model := m.model(s.Seed)
	model.MaxSegment = min(max(resolved.BatchSize, resolved.GrowTo), set.Len())
	err = m.Device.with(func(dev device.Device) error {
		t, err := trainer.New(model, trainer.Data{Train: dataset.FromData(set)}, dev, func(int, int) optim.Settings { return s })
		if err == nil {
			last, err = fit(ctx, t.Optimizer, watch, false, func(w vec.Vector) error { return m.keep(t.Task, w) })
		}
		return err
	})
	return last, err
}

// keep makes w, and the running statistics, the model's own if they are finite.
func (m *Model) keep(task trainer.Task, w vec.Vector) error {
	tensors, err := task.Tensors(w)
	if err != nil {
		return err
	}
	for _, t := range tensors {
		if !t.Finite() {
			return fmt.Errorf("tensor %s: %w", t.Name, optim.ErrDiverged)
		}
	}
	m.tensors = tensors
	return nil
}

// Predict runs each sample of set, whose Labels, Classes and Targets it ignores. Give set the Mean and Std of the
// training set.
func (m *Model) Predict(ctx context.Context, set *data.Set) ([]Prediction, error) {
	if err := m.check(ctx); err != nil {
		return nil, err
	}
	samples, err := checkSamples(set)
	if err != nil {
		return nil, err
	}
	unlabelled := *set
	unlabelled.Labels, unlabelled.Classes, unlabelled.Targets = make([]int32, samples), nil, nil

	var outputs []float32
	err = m.withoutData(0, func(n *trainer.Network) error {
		return n.Predict(ctx, dataset.FromData(&unlabelled).Inputs, func(_ int, part []float32) { outputs = append(outputs, part...) })
	})
	if err != nil {
		return nil, err
	}
	predictions := make([]Prediction, 0, samples)
	for row := range slices.Chunk(outputs, m.net.Classes()) {
		if slices.ContainsFunc(row, notFinite) {
			return nil, fmt.Errorf("the network's outputs for sample %d are not finite", len(predictions))
		}
		predictions = append(predictions, softmax(row))
	}
	return predictions, nil
}

func softmax(logits []float32) Prediction {
	largest, total := slices.Max(logits), 0.0
	probabilities := make([]float64, len(logits))
	for i, logit := range logits {
		probabilities[i] = math.Exp(float64(logit) - float64(largest))
		total += probabilities[i]
	}
	for i := range probabilities {
		probabilities[i] /= total
	}
	return Prediction{Class: slices.Index(logits, largest), Probabilities: probabilities, Outputs: op.Convert[float64](logits)}
}

func (m *Model) check(ctx context.Context) error {
	if ctx == nil {
		return errors.New("the context is nil")
	}
	return m.checkMade()
}

func (m *Model) checkMade() error {
	if m == nil || m.net == nil {
		return errors.New("there is no model: make one with NewModel")
	}
	return nil
}

func (m *Model) model(seed uint64) trainer.Model {
	return trainer.Model{Network: func() (*nn.Network, error) { return m.net, nil }, Tensors: m.tensors, Seed: seed}
}

// withoutData puts the network on its device for the length of one call.
func (m *Model) withoutData(seed uint64, use func(*trainer.Network) error) error {
	return m.Device.with(func(dev device.Device) error {
		n, err := m.model(seed).BindNetwork(trainer.Data{}, dev)
		if err = cmp.Or(err, dev.Wait()); err != nil {
			return err
		}
		return use(n)
	})
}
