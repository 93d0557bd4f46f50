package run

import (
	"cmp"
	"errors"
	"io"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/nn"
)

// File is the path of one of the run's files.
func (t *Trained) File(name string) string { return filepath.Join(t.dir, name) }

// Linear loads the weights of a logistic or linear run.
func (t *Trained) Linear() (linear.Model, []float64, error) {
	m := linear.Model{Width: t.Manifest.Shape().Size(), Classes: len(t.Manifest.Classes), Labels: len(t.Manifest.Targets), Intercept: t.Config.Intercept}
	w, err := m.Read(t.File(rundir.WeightsFile))
	return m, w, err
}

// Network puts the run's network and weights on a device, with no data. The caller closes the device.
func (t *Trained) Network() (*trainer.Network, io.Closer, error) {
	dev, err := openForTrained(t.Config)
	if err != nil {
		return nil, nil, err
	}
	build := func() (*nn.Network, error) { return t.Config.Network(t.Manifest.Shape(), t.Manifest.Outputs()) }
	n, err := trainer.Model{Network: build, Init: t.File(rundir.WeightsFile)}.BindNetwork(trainer.Data{}, dev)
	if err = cmp.Or(err, dev.Wait()); err != nil {
		return nil, nil, errors.Join(err, dev.Close())
	}
	return n, dev, nil
}
