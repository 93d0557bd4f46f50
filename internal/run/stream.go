package run

import (
	"context"
	"errors"
	"io"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// File is the path of one of the run's files.
func (t *Trained) File(name string) string { return filepath.Join(t.dir, name) }

// Predictor passes on a network's outputs for inputs that are preprocessed.
type Predictor func(ctx context.Context, inputs dataset.Inputs, visit program.Visit) error

// Predictor puts the run's network and weights on a device, with no data. The caller closes the device.
func (t *Trained) Predictor() (predict Predictor, device io.Closer, err error) {
	m := t.Manifest
	net, err := t.Config.Network(m.Shape(), m.Outputs())
	if err != nil {
		return nil, nil, err
	}
	dev, err := openForTrained(t.Config)
	if err != nil {
		return nil, nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, dev.Close())
		}
	}()
	n := &network{start: dev.New(net.Parameters())}
	if n.program, err = program.Compile(net, dev, program.Options{}); err != nil {
		return nil, nil, err
	}
	if err = dev.Wait(); err != nil {
		return nil, nil, err
	}
	if err = n.load(t.File(rundir.WeightsFile)); err != nil {
		return nil, nil, err
	}
	return func(ctx context.Context, inputs dataset.Inputs, visit program.Visit) error {
		return n.program.Predict(ctx, n.start, inputs, visit)
	}, dev, nil
}
