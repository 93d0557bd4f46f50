package devicetest

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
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
	objective, err := p.Bind(dataset.FromData(set))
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
		if t.Type == safetensors.F32 {
			tensors[i] = weights.New(t.Name, t.Shape, formulaTensor(t.Name, t.Shape))
		}
	}
	return r.program.Import(r.w, tensors)
}

// export returns a vector of weights or gradients as named tensors, with the running statistics.
func (r *rig) export(v vec.Vector) (state, error) {
	tensors, err := r.program.Export(v)
	named := state{}
	for _, t := range tensors {
		named[t.Name] = t.Values()
	}
	return named, err
}

// segment has a gradient full of NaN, which shows any element that is added to or left alone.
func (r *rig) segment(b batch) core.Segment {
	return core.Segment{Rows: b.rows, RNGOffset: b.draw, Gradient: upload(r.dev, slices.Repeat([]float64{math.NaN()}, r.w.Len))}
}

// checkEvaluation compares the loss in evaluation mode, and returns the outputs.
func (r *rig) checkEvaluation(want float64) (outputs []float64, err error) {
	loss, _, err := r.objective.Measure(context.Background(), r.w, func(_ int, part []float32) { outputs = append(outputs, widen(part)...) })
	return outputs, errors.Join(err, near("evaluation loss", loss, want, tolerance))
}

// checkPrediction gives r's weights to a program that never goes backward, whose kernels differ. It asks twice, the
// second time with what that has prepared, and for one sample, which threads must share.
func (r *rig) checkPrediction(net *nn.Network, set *data.Set, want []float64) error {
	p, err := program.Compile(net, r.dev, program.Options{FixedWeights: true})
	if err != nil {
		return err
	}
	tensors, err := r.program.Export(r.w)
	if err = errors.Join(err, p.Import(r.w, tensors)); err != nil {
		return err
	}
	first, size := *set, set.Shape.Size()
	first.Labels, first.Targets = []int32{0}, nil
	first.Pixels, first.Values = set.Pixels[:min(size, len(set.Pixels))], set.Values[:min(size, len(set.Values))]
	var got []float64
	for _, samples := range []*data.Set{set, &first} {
		err = errors.Join(err, p.Predict(context.Background(), r.w, dataset.FromData(samples).Inputs, func(_ int, part []float32) { got = append(got, widen(part)...) }))
	}
	return errors.Join(err, within("prediction", got, slices.Concat(want, want[:net.Classes()]), tolerance*largest(want)))
}

// accuracy is the fraction of samples whose first largest output is their label's.
func accuracy(outputs []float64, labels []int32) float64 {
	correct := 0
	for i, row := range slices.Collect(slices.Chunk(outputs, len(outputs)/len(labels))) {
		if slices.Index(row, slices.Max(row)) == int(labels[i]) {
			correct++
		}
	}
	return float64(correct) / float64(len(labels))
}

func (s state) largest() (overall float64) {
	for _, values := range s {
		overall = max(overall, largest(values))
	}
	return overall
}

// compareStates checks every tensor of want, each against its own largest entry.
func compareStates(what string, got, want state) error {
	overall := want.largest()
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
