package devicetest

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

//go:embed testdata/pytorch.json
var torchJSON string

// torchResults is what testdata/pytorch.py computed, in float64.
type torchResults struct {
	Networks map[string]torchResult
	Training map[string]struct {
		Losses  []float64
		Weights excerpts
	}
}

type torchResult struct {
	Seed       uint64 // of the samples
	Rows       int
	StateDict  []string `json:"state_dict"` // each name with its shape
	Logits     []float64
	Loss       float64
	Gradients  excerpts
	Statistics excerpts // after the batch

	// In evaluation mode, before the batch.
	EvalLoss     float64 `json:"eval_loss"`
	EvalAccuracy float64 `json:"eval_accuracy"`
}

func loadTorch() (torchResults, error) {
	var results torchResults
	err := json.Unmarshal([]byte(torchJSON), &results)
	return results, err
}

// excerpts hold all entries of small tensors, and scattered entries of large ones.
type excerpts map[string]struct {
	Largest float64 // of the whole tensor
	Values  []float64
}

func (want excerpts) compare(what string, got state, relative float64) error {
	overall := 0.0
	for _, e := range want {
		overall = max(overall, e.Largest)
	}
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(want)) {
		e, picked := want[name], got[name]
		if size := uint64(len(picked)); len(picked) > len(e.Values) {
			picked = make([]float64, len(e.Values))
			for i := range picked {
				picked[i] = got[name][noise.Key(size, uint64(i))%size]
			}
		}
		errs = append(errs, within(what+" "+name, picked, e.Values, relative*gradientScale(e.Largest, overall)))
	}
	return errors.Join(errs...)
}

// torchNetwork has a counterpart of the same name in the script.
type torchNetwork struct {
	name    string
	build   func(input data.Shape, classes int) (*nn.Network, error)
	input   data.Shape
	classes int
	slow    bool
}

func torchNetworks() []torchNetwork {
	mnist, cifar := shape(1, 28, 28), shape(3, 32, 32)
	return []torchNetwork{
		{"convolutions", sequence(nn.Conv(3, 3, 2, 1), nn.Softplus(), nn.Conv(4, 2, 1, 2), nn.MaxPool(3), nn.ReLU(), nn.Flatten()), shape(2, 11, 8), 3, false},
		{"averages", sequence(nn.Conv(3, 2, 1, 0), nn.AvgPool(2), nn.BatchNorm(), nn.ReLU(), nn.GlobalAvgPool(), nn.Flatten()), shape(3, 8, 6), 4, false},
		{"flat batchnorm", sequence(nn.Conv(3, 2, 1, 0), nn.Flatten(), nn.BatchNorm(), nn.Softplus(), nn.Linear(4), nn.BatchNorm()), shape(1, 3, 4), 3, false},
		{"mlc", models.MLC, mnist, 10, false},
		{"dnn-relu", models.DNNReLU, mnist, 10, false},
		{"dnn-softplus", models.DNNSoftplus, mnist, 10, false},
		{"lenet", models.LeNet, cifar, 10, false},
		{"vgg11 on 10 classes", models.VGG11, cifar, 10, true},
		{"vgg11 on 100 classes", models.VGG11, cifar, 100, true},
	}
}

// sequence ends layers with a linear one.
func sequence(layers ...nn.Layer) func(data.Shape, int) (*nn.Network, error) {
	return func(input data.Shape, classes int) (*nn.Network, error) {
		return nn.Sequential(input, append(slices.Clip(layers), nn.Linear(classes))...)
	}
}

func (t torchNetwork) load() (*nn.Network, batch, torchResult, error) {
	results, err := loadTorch()
	want, found := results.Networks[t.name]
	if !found {
		return nil, batch{}, want, errors.Join(fmt.Errorf("no stored result for %s", t.name), err)
	}
	net, err := t.build(t.input, t.classes)
	return net, wholeSet(Samples(t.input, t.classes, want.Rows, want.Seed)), want, err
}

func (t torchNetwork) check(dev device.Device) error {
	net, b, want, err := t.load()
	if err != nil {
		return err
	}
	r, err := newRig(dev, net, b.set, program.Options{MaxSegment: want.Rows})
	if err != nil {
		return err
	}
	if err := errors.Join(r.checkStateDict(want.StateDict), r.loadFormula()); err != nil {
		return err
	}
	segments := []core.Segment{r.segment(b)}
	outputs, err := r.checkEvaluation(want.EvalLoss)
	if err != nil {
		return err
	}
	if err := errors.Join(near("accuracy", accuracy(outputs, b.set.Labels), want.EvalAccuracy, 1e-12), r.objective.Evaluate(r.w, segments)); err != nil {
		return err
	}
	got, err := r.export(segments[0].Gradient)
	return errors.Join(err, near("loss", segments[0].Loss, want.Loss, tolerance),
		want.Gradients.compare("gradient", got, tolerance), want.Statistics.compare("statistic", got, tolerance))
}

func (r *rig) checkStateDict(want []string) error {
	tensors, err := r.program.Export(r.w)
	if err != nil {
		return err
	}
	var got []string
	for _, t := range tensors {
		got = append(got, fmt.Sprint(t.Name, t.Shape))
	}
	if !slices.Equal(got, want) {
		return fmt.Errorf("the tensors are %v, and PyTorch's are %v", got, want)
	}
	return nil
}

func torchTrainings() []optim.Settings {
	return []optim.Settings{
		{Method: "sgd", Rate: 0.01, Momentum: 0.9},
		{Method: "adam", Rate: 0.01},
		{Method: "lbfgs", Rate: 0.125, Memory: 4, Overlap: 0.25, Cautious: 0.01},
	}
}

// checkTraining compares the loss of each of ten steps, and the weights after them.
func checkTraining(dev device.Device, settings optim.Settings) error {
	results, err := loadTorch()
	if err != nil {
		return err
	}
	settings.BatchSize, settings.Steps, settings.InOrder = 20, 10, true
	net, err := nn.Sequential(shape(2, 8, 8),
		nn.Conv(4, 3, 1, 0), nn.Softplus(), nn.MaxPool(2), nn.Conv(5, 2, 1, 0), nn.ReLU(), nn.Flatten(), nn.Linear(3))
	if err != nil {
		return err
	}
	r, err := newRig(dev, net, Samples(net.Input(), 3, 47, 0), program.Options{MaxSegment: settings.BatchSize, L2: 0.01})
	if err != nil {
		return err
	}
	if err := r.loadFormula(); err != nil {
		return err
	}
	optimizer, err := optim.NewStepper(r.objective, r.w, settings)
	if err != nil {
		return err
	}
	losses := make([]float64, settings.Steps)
	for i := range losses {
		if err := optimizer.Step(); err != nil {
			return err
		}
		losses[i] = optimizer.Progress().Loss
	}
	want := results.Training[settings.Method]
	got, err := r.export(optimizer.Weights())
	return errors.Join(err, within("loss", losses, want.Losses, tolerance*largest(want.Losses)), want.Weights.compare("tensor", got, tolerance))
}
