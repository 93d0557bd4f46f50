package trainer

import (
	"context"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// savingBytes is the memory that a parameter takes on its way to or from a weights file.
const savingBytes = 24

// Network is the Task of a neural network on one device.
type Network struct {
	Program *program.Program
	train   *boundSet
	sets    [3]*boundSet // that Measure takes, by split; all but the first may be nil
	outputs int
	scale   []float64 // of numeric labels
	start   vec.Vector

	backbone []weights.Tensor // of frozen layers before the program's, whose outputs are its inputs
}

type boundSet struct {
	*program.Objective
	targets dataset.Targets
}

// Architecture is what a weights file records of its network.
func Architecture(net *nn.Network) ([]string, error) {
	g, err := net.Graph(nn.GraphOptions{Batch: 2})
	if err != nil {
		return nil, err
	}
	return graph.Architecture(g.Input, g.Logits), nil
}

// BindNetwork is Bind for a model that is a network.
func (m Model) BindNetwork(data Data, dev device.Device) (*Network, error) {
	net, err := m.Network()
	if err != nil {
		return nil, err
	}
	options := program.Options{MaxSegment: m.MaxSegment, FixedWeights: data.Train == nil, Seed: m.Seed, L2: m.L2, Augment: m.Augment}
	if data.Train != nil {
		if err := m.Augment.Check(data.Train.Inputs); err != nil {
			return nil, input.Wrap("", err)
		}
	}
	n, fits := &Network{outputs: net.Classes(), scale: data.Scale}, true
	if host, ok := dev.(*cpu.Device); ok {
		fits = host.Reserve(savingBytes * int64(net.Parameters()))
	}
	if n.Program, err = program.Compile(net, dev, options); err != nil {
		return nil, err
	}
	for i, set := range []*dataset.Set{data.Train, data.Validation, data.Test} {
		if set == nil {
			continue
		}
		if n.sets[i], err = n.bind(m.Weigh(set)); err != nil {
			return nil, err
		}
	}
	if n.train = n.sets[0]; m.Evaluated > 0 && m.Evaluated < 1 {
		if n.sets[0], err = n.bind(Sample(m.Weigh(data.Train), int(math.Round(m.Evaluated*float64(data.Train.Len()))))); err != nil {
			return nil, err
		}
	}
	n.start = dev.New(n.Program.Parameters())
	switch {
	case !fits: // the next Wait reports the whole need
	case m.Tensors != nil:
		if err = n.Program.Import(n.start, m.Tensors); m.Init != "" {
			err = input.Wrap(m.Init, err)
		}
	case m.Init == "":
		n.Program.Initialize(n.start)
	default:
		if m.Tensors, err = weights.Read(m.Init); err == nil {
			err = input.Wrap(m.Init, n.Program.Import(n.start, m.Tensors))
		}
	}
	return n, err
}

func (n *Network) bind(set *dataset.Set) (*boundSet, error) {
	objective, err := n.Program.Bind(set)
	return &boundSet{objective, set.Targets}, err
}

// Predict passes on the outputs at the starting weights.
func (n *Network) Predict(ctx context.Context, inputs dataset.Inputs, visit program.Visit) error {
	return n.Program.Predict(ctx, n.start, inputs, visit)
}

// Objective implements Task.
func (n *Network) Objective() core.Objective { return n.train.Objective }

// Start implements Task.
func (n *Network) Start() vec.Vector { return n.start }

// State implements Task.
func (n *Network) State() []core.NamedVector {
	if statistics := n.Program.Statistics(); !statistics.IsNone() {
		return []core.NamedVector{{Name: "statistics", Vector: statistics}}
	}
	return nil
}

// Measure implements Task.
func (n *Network) Measure(ctx context.Context, w vec.Vector) (Measurement, error) {
	return measureSplits(n.sets, func(set *boundSet, split metrics.Split) (float64, *metrics.Accumulator, error) {
		accumulated := metrics.NewFor(n.outputs, n.scale)
		loss, penalty, err := set.Measure(ctx, w, func(first int, outputs []float32) { accumulated.Add(first, outputs, n.outputs, set.targets) })
		if split == metrics.Train {
			loss += penalty
		}
		return loss, accumulated, err
	})
}

// Tensors implements Task.
func (n *Network) Tensors(w vec.Vector) ([]weights.Tensor, error) {
	tensors, err := n.Program.Export(w)
	return slices.Concat(n.backbone, tensors), err
}
