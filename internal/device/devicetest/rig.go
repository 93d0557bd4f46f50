package devicetest

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
	"github.com/nntrain/nntrain/nn"
)

// rig is a network compiled for a device and bound to a set.
type rig struct {
	dev       device.Device
	program   *program.Program
	objective *program.Objective
	w         vec.Vector
}

// newRig starts with the program's own initial weights.
func newRig(dev device.Device, net *nn.Network, set *data.Set, options program.Options) (*rig, error) {
	options.Seed = dropoutSeed
	p, err := program.Compile(net, dev, options)
	if err != nil {
		return nil, err
	}
	objective, err := p.Bind(set)
	if err != nil {
		return nil, err
	}
	r := &rig{dev: dev, program: p, objective: objective, w: dev.New(p.Parameters())}
	p.Initialize(r.w)
	return r, dev.Wait()
}

// loadFormula sets the weights and the running statistics to the formula's.
func (r *rig) loadFormula() error {
	tensors, err := r.program.Export(r.w)
	if err != nil {
		return err
	}
	for i, t := range tensors {
		if !t.Integer {
			tensors[i].Values = op.Convert[float32](formulaTensor(t.Name, t.Shape))
		}
	}
	return r.program.Import(r.w, tensors)
}

// export returns a vector of weights or gradients as named tensors, with the running statistics.
func (r *rig) export(v vec.Vector) (state, error) {
	tensors, err := r.program.Export(v)
	named := state{}
	for _, t := range tensors {
		named[t.Name] = widen(t.Values)
	}
	return named, err
}

// segment has a gradient full of NaN, which shows any element that is added to or left alone.
func (r *rig) segment(b batch) problem.Segment {
	return problem.Segment{Rows: b.rows, Draw: b.draw, Gradient: upload(r.dev, slices.Repeat([]float64{math.NaN()}, r.w.Len))}
}

// checkMeasures compares the loss and the accuracy in evaluation mode.
func (r *rig) checkMeasures(loss, accuracy float64) error {
	got, err := r.objective.Measure(context.Background(), r.w)
	if err != nil {
		return err
	}
	return errors.Join(near("evaluation loss", got.Loss, loss, tolerance), near("accuracy", got.Accuracy, accuracy, 1e-12))
}

// compareStates checks every tensor of want, each against its own largest entry.
func compareStates(what string, got, want state) error {
	overall := 0.0
	for _, values := range want {
		overall = max(overall, largest(values))
	}
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(want)) {
		errs = append(errs, within(what+" "+name, got[name], want[name], tolerance*gradientScale(largest(want[name]), overall)))
	}
	return errors.Join(errs...)
}

// fixedMicroBatch makes a device split even small segments.
type fixedMicroBatch struct {
	device.Device
	rows int
}

func (d fixedMicroBatch) MicroBatch(int) int { return d.rows }
