package run

import (
	"context"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// savingBytes is the memory that a parameter takes on its way to or from a weights file.
const savingBytes = 24

// network is the Task of a neural network on one device.
type network struct {
	program *program.Program
	sets    [3]*boundSet // by split; all but the first may be nil
	outputs int
	scale   []float64 // of numeric labels
	start   vec.Vector
}

type boundSet struct {
	*program.Objective
	targets dataset.Targets
}

const cropPadding = 4 // pixels; the usual choice for CIFAR

func (m Model) bindNetwork(data *Data, dev device.Device) (Task, error) {
	net, err := m.Network()
	if err != nil {
		return nil, err
	}
	options := program.Options{MaxSegment: m.MaxSegment, Seed: m.Seed, L2: m.L2}
	if m.Augment {
		options.Augment = device.Augment{Crop: cropPadding, Flip: true, Seed: m.Seed}
	}
	n, fits := &network{outputs: net.Classes(), scale: data.targetScale()}, true
	if host, ok := dev.(*cpu.Device); ok {
		fits = host.Reserve(savingBytes * int64(net.Parameters()))
	}
	if n.program, err = program.Compile(net, dev, options); err != nil {
		return nil, err
	}
	for i, set := range []*dataset.Set{data.Train, data.Validation, data.Test} {
		if set == nil {
			continue
		}
		objective, err := n.program.Bind(set)
		if err != nil {
			return nil, err
		}
		n.sets[i] = &boundSet{objective, set.Targets}
	}
	n.start = dev.New(n.program.Parameters())
	if fits { // else the next Wait reports the whole need
		n.program.Initialize(n.start)
	}
	if m.Init != "" {
		err = n.load(m.Init)
	}
	return n, err
}

// load sets the initial weights from a file.
func (n *network) load(path string) error {
	stored, err := weights.Read(path)
	if err != nil {
		return err
	}
	return input.Wrap(path, n.program.Import(n.start, stored))
}

func (n *network) Objective() core.Objective { return n.sets[0].Objective }

func (n *network) Start() vec.Vector { return n.start }

func (n *network) State() []core.NamedVector {
	if statistics := n.program.Statistics(); !statistics.IsNone() {
		return []core.NamedVector{{Name: "statistics", Vector: statistics}}
	}
	return nil
}

func (n *network) Measure(ctx context.Context, w vec.Vector) (Measurement, error) {
	return measureSplits(n.sets, func(set *boundSet, split metrics.Split) (float64, *metrics.Accumulator, error) {
		accumulated := metrics.New(n.scale)
		loss, penalty, err := set.Measure(ctx, w, func(first int, outputs []float32) { accumulated.Add(first, outputs, n.outputs, set.targets) })
		if split == metrics.Train {
			loss += penalty
		}
		return loss, accumulated, err
	})
}

func (n *network) Tensors(w vec.Vector) ([]weights.Tensor, error) {
	return n.program.Export(w)
}
