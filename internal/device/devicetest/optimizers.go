package devicetest

import (
	_ "embed"
	"encoding/json"
	"errors"
	"strings"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
)

//go:embed testdata/optimizers.json
var optimizersJSON string

// optimizerRun has a twin of the same name in testdata/optimizers.py.
type optimizerRun struct {
	name      string
	layers    []nn.Layer
	settings  optim.Settings
	tolerance float64
	scale     float64 // of the inputs
	steps     int     // taken, of those that the settings plan
}

// bfloat16Tolerance is for torch.optim.Muon as it is, which orthogonalises with eight bits.
const bfloat16Tolerance = 1.0 / 256

func optimizerRuns() []optimizerRun {
	// A tall matrix, batch normalisation, and a layer whose input moments have two blocks.
	wide := []nn.Layer{nn.Conv(20, 3, 1, 0), nn.Softplus(), nn.BatchNorm(), nn.Flatten(), nn.Linear(6), nn.Softplus(), nn.Linear(3)}
	small := []nn.Layer{nn.Conv(4, 3, 2, 1), nn.Softplus(), nn.Conv(5, 3, 1, 0), nn.Softplus(), nn.Flatten(), nn.Linear(3)}
	// So many outputs that the blocks are narrow.
	broad := []nn.Layer{nn.Flatten(), nn.Linear(1030), nn.Softplus(), nn.Linear(3)}
	linear := []nn.Layer{nn.Flatten(), nn.Linear(3)}
	auto := func(batch, steps int) optim.Settings {
		return optim.Settings{Method: "auto", BatchSize: batch, Steps: steps}
	}
	baseline := func(method string) optim.Settings {
		return optim.Settings{Method: method, Rate: 0.004, WeightDecay: 2, Schedule: "linear", Warmup: 3, BatchSize: 20, Steps: 10}
	}
	relative := baseline("muon")
	relative.MuonMomentum, relative.RelativeRate = 0.6, 0.1
	layerwise := optim.Settings{Scaling: "layerwise", Rate: 0.0625, Memory: 3, Overlap: 0.25, Cautious: 0.1, BatchSize: 40, Steps: 12}
	branched := []nn.Layer{
		nn.Conv(4, 3, 2, 1).WithoutBias(), nn.Activation("tanh"),
		nn.Residual(nn.Block(nn.Conv(4, 3, 1, 1).WithGroups(2), nn.Activation("tanh")), nn.Block()),
		nn.Flatten(), nn.Linear(5), nn.LayerNorm(), nn.Linear(3),
	}
	// SOAP's first eigenvectors are unique only if its layers are nearly square.
	narrow := []nn.Layer{nn.Conv(2, 1, 1, 0), nn.Softplus(), nn.BatchNorm(), nn.Softplus(), nn.AvgPool(8), nn.Flatten(), nn.Linear(3)}
	nesterov := optim.Settings{Method: "sgd", Rate: 0.05, Momentum: 0.8, Nesterov: true, Clip: 1, BatchSize: 20}
	adam := optim.Settings{Method: "adam", Rate: 0.02, Beta1: 0.7, Beta2: 0.9, Epsilon: 1e-2, Clip: 1, BatchSize: 20}
	soap := optim.Settings{Method: "soap", Rate: 0.02, Beta1: 0.9, Epsilon: 1e-2, WeightDecay: 0.5, BatchSize: 20}
	kronecker := func(rate float64, batch, growTo int) optim.Settings {
		return optim.Settings{Scaling: "kronecker", Rate: rate, Schedule: "constant", Memory: 3, Overlap: 0.4, BatchSize: batch, GrowTo: growTo, Steps: 12}
	}
	return []optimizerRun{
		{"nesterov", small, nesterov, tolerance, 1, 10},
		{"adam with its own constants", small, adam, tolerance, 1, 10},
		{"soap", narrow, soap, tolerance, 1, 13},
		{"kronecker", wide, kronecker(0.0625, 40, 0), tolerance, 1, 12},
		{"kronecker on numbers", branched, kronecker(0.25, 30, 75), tolerance, 1, 12},
		{"kronecker with momentum on numbers", small, kronecker(1, 150, 150), tolerance, 1, 12},
		{"adamw", wide, baseline("adam"), tolerance, 1, 10},
		{"muon", wide, baseline("muon"), tolerance, 1, 10},
		{"muon in bfloat16", wide, baseline("muon"), bfloat16Tolerance, 1, 10},
		{"muon with a relative rate", wide, relative, tolerance, 1, 10},
		{"auto", wide, auto(80, 12), tolerance, 1, 12},
		{"auto on small batches", small, auto(8, 32), tolerance, 1, 32},
		{"auto on large inputs", small, auto(20, 6), tolerance, 16, 6},
		{"auto in a long run", broad, auto(8, 600), tolerance, 1, 5},
		{"auto with one layer", linear, auto(20, 6), tolerance, 1, 6},
		{"layerwise", wide, layerwise, tolerance, 1, 12},
	}
}

// check compares the loss of each step, and the weights after the last.
func (c optimizerRun) check(dev device.Device) error {
	var stored struct {
		Runs map[string]struct {
			Losses  []float64
			Weights excerpts
		}
	}
	if err := json.Unmarshal([]byte(optimizersJSON), &stored); err != nil {
		return err
	}
	losses, weights, err := c.train(fixedMicroBatch{dev, 3}) // so that inputs are shown in pieces
	if err != nil {
		return err
	}
	want := stored.Runs[c.name]
	return errors.Join(
		within("loss", losses, want.Losses, c.tolerance*largest(want.Losses)),
		want.Weights.compare("tensor", weights, c.tolerance))
}

func (c optimizerRun) train(dev device.Device) (losses []float64, weights state, err error) {
	net, err := nn.Sequential(shape(2, 8, 8), c.layers...)
	if err == nil && strings.HasSuffix(c.name, "on numbers") {
		net, err = net.WithLoss(nn.MSE())
	}
	if err != nil {
		return nil, nil, err
	}
	rows := 101
	if c.settings.BatchSize > rows {
		rows = 251
	}
	set := Samples(net.Input(), 3, rows, 0)
	for i := range set.Std {
		set.Std[i] /= c.scale
	}
	options := program.Options{MaxSegment: c.settings.BatchSize}
	if c.settings.Scaling == "kronecker" {
		options.L2 = 0.05 // which also bounds the condition number, and with it the error of float32
	}
	r, err := newRig(dev, net, set, options)
	if err != nil {
		return nil, nil, err
	}
	if err := r.loadFormula(); err != nil {
		return nil, nil, err
	}
	c.settings.InOrder = true
	optimizer, err := optim.NewStepper(r.objective, r.w, c.settings)
	if err != nil {
		return nil, nil, err
	}
	for range c.steps {
		if err := optimizer.Step(); err != nil {
			return nil, nil, err
		}
		losses = append(losses, optimizer.Progress().Loss)
	}
	weights, err = r.export(optimizer.Weights())
	return losses, weights, err
}
