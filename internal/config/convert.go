package config

import (
	"cmp"
	"errors"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
)

var namedModels = map[string]func(input data.Shape, classes int) (*nn.Network, error){
	"mlc":          models.MLC,
	"dnn-relu":     models.DNNReLU,
	"dnn-softplus": models.DNNSoftplus,
	"lenet":        models.LeNet,
	"vgg11":        models.VGG11,
}

// Network builds the network for samples of the given shape. A misfit is an *input.Error that gives the layer's
// number and line.
func (c *Config) Network(shape data.Shape, classes int) (*nn.Network, error) {
	if !c.Kind().OnDevice {
		return nil, c.Errorf("model", "%s is not a network", c.Kind().Title)
	}
	if c.Model != "" {
		net, err := namedModels[c.Model](shape, classes)
		if err != nil {
			return nil, c.Errorf("model", "%s does not fit the %d×%d samples of %s: %w",
				c.Model, shape.Height, shape.Width, c.Data.Name, err)
		}
		return net, nil
	}
	layers := make([]nn.Layer, len(c.Layers))
	for i, l := range c.Layers {
		layers[i] = l.kind().build(classes)
	}
	net, err := nn.Sequential(shape, layers...)
	if misfit, ok := errors.AsType[*nn.LayerError](err); ok {
		return nil, c.Layers[misfit.Index].place.errorf("%w", err)
	}
	if err != nil {
		return nil, c.Errorf("layers", "%w", err)
	}
	if last := len(layers) - 1; net.Classes() != classes {
		return nil, c.Layers[last].place.errorf("layer %d (%s): the network ends in %d outputs, but %s has %d classes",
			last, c.Layers[last].Kind, net.Classes(), c.Data.Name, classes)
	}
	return net, nil
}

// Settings are those of the optimizer on a training set of n samples.
func (c *Config) Settings(n int) optim.Settings {
	o, b := c.Optimizer, c.Batch
	return optim.Settings{
		Method:      o.Name,
		Rate:        o.LR,
		Schedule:    o.Schedule,
		Warmup:      float64(o.Warmup.Count) + o.Warmup.Percent/100,
		WeightDecay: o.WeightDecay,
		Momentum:    o.Momentum,
		Memory:      cmp.Or(o.Memory, optim.None),
		Scaling:     o.Scaling,
		H0:          o.H0,
		Cautious:    cmp.Or(o.Cautious, optim.None),
		Pairs:       o.Pairs,
		LineSearch:  o.LineSearch,
		Tolerance:   c.tolerance(),
		BatchSize:   min(b.Size.Of(n), n),
		Overlap:     cmp.Or(b.Overlap, optim.None),
		Sampling:    b.Sampling,
		InOrder:     !b.Shuffle,
		Seed:        c.Seed,
		Epochs:      c.Epochs,
		Steps:       c.Steps,

		Damping:           o.Damping,
		VarianceReduction: o.VarianceReduction,
		GrowTo:            min(b.GrowTo.Of(n), n),
	}
}

func (o *Optimizer) defaultLR() string {
	s := optim.Settings{Method: o.Name, Scaling: o.Scaling, LineSearch: o.LineSearch, VarianceReduction: o.VarianceReduction}
	s, _ = s.Resolve() // the names have been checked
	return formatNumber(s.Rate)
}
