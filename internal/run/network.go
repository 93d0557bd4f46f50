package run

import (
	"context"
	"math"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/run/statedict"
	"github.com/nntrain/nntrain/internal/vec"
)

// savingBytes is the memory that a parameter takes on its way to or from a weights file.
const savingBytes = 32

// network is the Task of a neural network on one device.
type network struct {
	program     *program.Program
	train, test *program.Objective // test may be nil
	validation  *program.Objective // may be nil
	start       vec.Vector
}

// newNetwork compiles the config's network with its seed's initial weights. It does not wait for the device.
func newNetwork(cfg *config.Config, data *Data, dev device.Device, options program.Options) (*network, error) {
	net, err := cfg.Network(data.Shape(), data.Outputs())
	if err != nil {
		return nil, err
	}
	options.Seed, options.L2 = cfg.Seed, cfg.Penalty(data.Train.Len())
	n, fits := &network{}, true
	if host, ok := dev.(*cpu.Device); ok {
		fits = host.Reserve(savingBytes * int64(net.Parameters()))
	}
	if n.program, err = program.Compile(net, dev, options); err != nil {
		return nil, err
	}
	if n.train, err = n.program.Bind(data.Train.ToData()); err != nil {
		return nil, err
	}
	if data.Test != nil {
		if n.test, err = n.program.Bind(data.Test.ToData()); err != nil {
			return nil, err
		}
	}
	if data.Validation != nil {
		if n.validation, err = n.program.Bind(data.Validation.ToData()); err != nil {
			return nil, err
		}
	}
	n.start = dev.New(n.program.Parameters())
	if fits { // else the next Wait reports the whole need
		n.program.Initialize(n.start)
	}
	return n, nil
}

// load sets the initial weights from a file.
func (n *network) load(path string) error {
	stored, err := rundir.ReadWeights(path)
	if err != nil {
		return err
	}
	tensors, err := statedict.FromFile(stored)
	if err != nil {
		return input.Wrap(path, err)
	}
	return input.Wrap(path, n.program.Import(n.start, tensors))
}

func (n *network) Objective() problem.Objective { return n.train }

func (n *network) Start() vec.Vector { return n.start }

func (n *network) State() []problem.NamedVector {
	if statistics := n.program.Statistics(); !statistics.IsNone() {
		return []problem.NamedVector{{Name: "statistics", Vector: statistics}}
	}
	return nil
}

func (n *network) Measure(ctx context.Context, w vec.Vector) (Measurement, error) {
	sets := [3]*program.Objective{n.train, n.validation, n.test}
	return measureSplits(sets, func(o *program.Objective, split metrics.Split) (float64, *metrics.Accumulator, error) {
		m, err := o.Measure(ctx, w)
		accumulated := metrics.New(nil)
		if accumulated.AddClasses(o.Samples(), int(math.Round(m.Accuracy*float64(o.Samples())))); split == metrics.Train {
			m.Loss += m.Penalty
		}
		return m.Loss, accumulated, err
	})
}

func (n *network) Tensors(w vec.Vector) ([]rundir.Tensor, error) {
	exported, err := n.program.Export(w)
	if err != nil {
		return nil, err
	}
	return statedict.ToFile(exported), nil
}
