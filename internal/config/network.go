package config

import (
	"cmp"
	"errors"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
)

var namedModels = map[string]func(input data.Shape, classes int) (*nn.Network, error){
	"mlc":          models.MLC,
	"dnn-relu":     models.DNNReLU,
	"dnn-softplus": models.DNNSoftplus,
	"lenet":        models.LeNet,
	"vgg11":        models.VGG11,
	"resnet18":     models.ResNet18,
	"resnet34":     models.ResNet34,
	"resnet50":     models.ResNet50,
}

// Network builds the network for samples of the given shape, with its loss and its frozen parameters. A misfit is
// an *input.Error that gives the layer's number and line.
func (c *Config) Network(shape data.Shape, outputs int) (*nn.Network, error) {
	net, err := c.architecture(shape, outputs)
	if err != nil {
		return nil, err
	}
	losses := map[model.Loss]nn.Loss{model.MSE: nn.MSE(), model.Huber: nn.Huber(model.HuberDelta)}
	if c.LabelSmoothing > 0 {
		losses[model.CrossEntropy] = nn.CrossEntropy(c.LabelSmoothing)
	}
	if loss, ok := losses[model.Loss(c.Loss)]; ok {
		if net, err = net.WithLoss(loss); err != nil {
			return nil, c.Errorf("loss", "%w", err)
		}
	}
	if c.Freeze != nil {
		if net, err = net.Freeze(c.Freeze...); err != nil {
			return nil, c.Errorf("freeze", "freeze: %w", err)
		}
	}
	return net, nil
}

func (c *Config) architecture(shape data.Shape, outputs int) (*nn.Network, error) {
	if !c.Kind().OnDevice {
		return nil, c.Errorf("model", "%s is not a network", c.Kind().Title)
	}
	if c.Model != "" {
		named := namedModels[c.Model]
		if c.Kind().Activation != "" {
			named = c.mlp
		}
		net, err := named(shape, outputs)
		if err != nil {
			return nil, c.Errorf("model", "%s does not fit the %d×%d samples of %s: %w",
				c.Model, shape.Height, shape.Width, c.Data.Name, err)
		}
		return net, nil
	}
	net, err := nn.Sequential(shape, build(c.Layers, outputs)...)
	if misfit, ok := errors.AsType[*nn.LayerError](err); ok {
		return nil, cmp.Or(findLayer(c.Layers, misfit.Path), &c.Layers[misfit.Index]).place.errorf("%w", err)
	}
	if err != nil {
		return nil, c.Errorf("layers", "%w", err)
	}
	if last := len(c.Layers) - 1; net.Classes() != outputs {
		what := map[bool]string{false: "classes", true: "labels"}[c.Task == Regression]
		return nil, c.Layers[last].place.errorf("layer %d (%s): the network ends in %d outputs, but %s has %d %s",
			last, c.Layers[last].Kind, net.Classes(), c.Data.Name, outputs, what)
	}
	return net, nil
}
