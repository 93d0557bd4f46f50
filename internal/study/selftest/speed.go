package selftest

import (
	"context"
	"time"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/study/timing"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
)

const (
	classes    = 10
	stepLength = 1.0 / 1024 // so short that the weights stay ordinary numbers, however long the run
)

// Network is a model, and the shape of the images on which to time it.
type Network struct {
	Name  string
	Shape data.Shape
	Build func(input data.Shape, classes int) (*nn.Network, error)
}

// Networks returns the named models, each with the shape of its task in the paper.
func Networks() []Network {
	mnist := data.Shape{Channels: 1, Height: 28, Width: 28}
	cifar := data.Shape{Channels: 3, Height: 32, Width: 32}
	return []Network{
		{"mlc", mnist, models.MLC},
		{"dnn-relu", mnist, models.DNNReLU},
		{"dnn-softplus", mnist, models.DNNSoftplus},
		{"lenet", cifar, models.LeNet},
		{"vgg11", cifar, models.VGG11},
	}
}

// speed is the samples a second of SGD steps, after one to warm up.
func (n Network) speed(ctx context.Context, dev device.Device, batch int, least time.Duration) (float64, error) {
	step, err := n.prepare(dev, batch)
	if err != nil {
		return 0, err
	}
	if err := step(); err != nil {
		return 0, err
	}
	for start, samples := time.Now(), batch; ctx.Err() == nil; samples += batch {
		if err := step(); err != nil {
			return 0, err
		}
		if elapsed := time.Since(start); elapsed > least {
			return float64(samples) / elapsed.Seconds(), nil
		}
	}
	return 0, ctx.Err()
}

// prepare returns a function that takes one step, to its end.
func (n Network) prepare(dev device.Device, batch int) (step func() error, err error) {
	net, err := n.Build(n.Shape, classes)
	if err != nil {
		return nil, err
	}
	compiled, err := program.Compile(net, dev, program.Options{MaxSegment: batch, Seed: 1})
	if err != nil {
		return nil, err
	}
	objective, err := compiled.Bind(dataset.FromData(timing.RandomImages(4*batch, n.Shape, classes)))
	if err != nil {
		return nil, err
	}
	w := dev.New(compiled.Parameters())
	compiled.Initialize(w)
	sgd, err := optim.NewStepper(objective, w, optim.Settings{Method: "sgd", Rate: stepLength, BatchSize: batch, Steps: 1e9})
	if err != nil {
		return nil, err
	}
	return func() error {
		if err := sgd.Step(); err != nil {
			return err
		}
		return dev.Wait()
	}, nil
}
