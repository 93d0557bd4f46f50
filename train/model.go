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
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/graph/program"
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

// Device is a processor for a [Model] or a [Graph]. The zero value is the CPU, with GOMAXPROCS threads; package cuda has GPUs.
type Device struct {
	// Open starts the processor. It must come from a Device of this module; nil is the CPU.
	Open func() (vec.Space, error)
}

func (d Device) open() (device.Device, error) {
	if d.Open == nil {
		return cpu.New(0), nil
	}
	return device.From(d.Open())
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
	return makeModel(net, func(p *program.Program, w vec.Vector) error { p.Initialize(w); return nil }, seed)
}

func checkNetwork(net *nn.Network) error {
	if net == nil || net.Parameters() == 0 {
		return errors.New("there is no network: make one with nn.Sequential")
	}
	return nil
}

// makeModel takes the weights that start gives.
func makeModel(net *nn.Network, start func(p *program.Program, w vec.Vector) error, seed uint64) (*Model, error) {
	m := &Model{net: net}
	err := m.onDevice(program.Options{Seed: seed}, func(p *program.Program, w vec.Vector) error {
		if err := start(p, w); err != nil {
			return err
		}
		return m.keep(p, w)
	})
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Fit lowers the mean of the network's loss on set, starting from the model's weights. s.Cautious defaults to 1e-2.
//
// watch, unless nil, is called after each step. It may call Predict, which sees the weights of the latest whole
// epoch. Fit ends early as [optim.Optimizer.Run] does, and leaves the model with the same weights as that would.
func (m *Model) Fit(ctx context.Context, set *data.Set, s optim.Settings, watch func(optim.Progress) error) (optim.Progress, error) {
	var last optim.Progress
	s.Cautious = cmp.Or(s.Cautious, networkCautious)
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
	options := program.Options{Seed: s.Seed, MaxSegment: min(max(resolved.BatchSize, resolved.GrowTo), set.Len())}
	err = m.onDevice(options, func(p *program.Program, w vec.Vector) error {
		objective, err := p.Bind(dataset.FromData(set))
		if err != nil {
			return err
		}
		o, err := optim.NewStepper(objective, w, s)
		if err != nil {
			return err
		}
		last, err = fit(ctx, o, watch, false, func(w vec.Vector) error { return m.keep(p, w) })
		return err
	})
	return last, err
}

// keep makes w, and the running statistics, the model's own if they are finite.
func (m *Model) keep(p *program.Program, w vec.Vector) error {
	tensors, err := p.Export(w)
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
	err = m.onDevice(program.Options{}, func(p *program.Program, w vec.Vector) error {
		return p.Predict(ctx, w, dataset.FromData(&unlabelled).Inputs, func(_ int, part []float32) { outputs = append(outputs, part...) })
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

// onDevice compiles the network for the length of one call. w has the model's weights, if it has any.
func (m *Model) onDevice(options program.Options, use func(p *program.Program, w vec.Vector) error) (err error) {
	dev, err := m.Device.open()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	p, err := program.Compile(m.net, dev, options)
	if err != nil {
		return err
	}
	w := dev.New(p.Parameters())
	if err := dev.Wait(); err != nil {
		return err
	}
	if m.tensors != nil {
		if err := p.Import(w, m.tensors); err != nil {
			return err
		}
	}
	return use(p, w)
}
