package run

import (
	"context"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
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
	net, err := cfg.Network(data.Train.Shape, len(data.Train.Classes))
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
	if n.train, err = n.program.Bind(data.Train); err != nil {
		return nil, err
	}
	if data.Test != nil {
		if n.test, err = n.program.Bind(data.Test); err != nil {
			return nil, err
		}
	}
	if data.Validation != nil {
		if n.validation, err = n.program.Bind(data.Validation); err != nil {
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

func (n *network) Score(ctx context.Context, w vec.Vector) (rundir.Scores, error) {
	scores := rundir.NoScores()
	m, err := measureFinite(ctx, n.train, w)
	if err != nil {
		return scores, err
	}
	scores.TrainLoss, scores.TrainAccuracy = rundir.Number(m.Loss+m.Penalty), rundir.Number(m.Accuracy)
	if n.validation != nil {
		if m, err = measureFinite(ctx, n.validation, w); err != nil {
			return scores, err
		}
		scores.ValidationLoss, scores.ValidationAccuracy = rundir.Some(m.Loss), rundir.Some(m.Accuracy)
	}
	if n.test == nil {
		return scores, nil
	}
	if m, err = measureFinite(ctx, n.test, w); err != nil {
		return scores, err
	}
	scores.TestLoss, scores.TestAccuracy = rundir.Number(m.Loss), rundir.Number(m.Accuracy)
	return scores, nil
}

func measureFinite(ctx context.Context, o *program.Objective, w vec.Vector) (program.Measures, error) {
	m, err := o.Measure(ctx, w)
	if err == nil && !rundir.Number(m.Loss+m.Penalty).Finite() {
		err = problem.ErrDiverged
	}
	return m, err
}

func (n *network) Tensors(w vec.Vector) ([]rundir.Tensor, error) {
	exported, err := n.program.Export(w)
	if err != nil {
		return nil, err
	}
	return statedict.ToFile(exported), nil
}
