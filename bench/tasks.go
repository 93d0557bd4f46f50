package main

import (
	"fmt"

	"github.com/nntrain/nntrain/configs"
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/nn"
)

const classes = 10

// task is a network with the shape of its data. peer.py defines each network again, under the same name.
type task struct {
	name   string
	shape  data.Shape
	batch  int    // the usual size
	rows   int    // about how many samples to make
	config string // as a user would write it
}

func (t task) String() string { return t.name }

var (
	mnist = data.Shape{Channels: 1, Height: 28, Width: 28}
	cifar = data.Shape{Channels: 3, Height: 32, Width: 32}
	photo = data.Shape{Channels: 3, Height: 224, Width: 224}
)

var tasks = []task{
	{"mlc", mnist, 500, 10_000, "data: mnist\nmodel: mlc"},
	{"dnn-relu", mnist, 500, 4000, "data: mnist\nmodel: dnn-relu"},
	{"dnn-softplus", mnist, 500, 4000, "data: mnist\nmodel: dnn-softplus"},
	{"lenet", cifar, 500, 4000, "data: cifar10\nmodel: lenet"},
	{"vgg11", cifar, 500, 1000, "data: cifar10\nmodel: vgg11"},

	// These two are not the paper's. They show whether the speed holds for shapes that were not tuned for.
	{"mlp", mnist, 500, 10_000, `
data: mnist
layers: [flatten, linear: 500, relu, dropout: 0.2, linear: 300, relu, linear]`},
	{"strided", cifar, 500, 2000, `
data: cifar10
layers: [
  conv: {outputs: 24, kernel: 3, padding: 1}, batchnorm, relu,
  conv: {outputs: 48, kernel: 3, stride: 2, padding: 1}, batchnorm, relu,
  conv: {outputs: 40, kernel: 1}, relu, maxpool: 2,
  conv: {outputs: 72, kernel: 3}, relu, avgpool: 2, flatten, linear]`},

	{"cifar10-fast", cifar, 500, 1000, shipped("cifar10-fast.yaml")},
	{"resnet18", photo, 32, 64, "data: cifar10\nmodel: resnet18"},
	{"resnet50", photo, 32, 64, "data: cifar10\nmodel: resnet50"},
	{"depthwise", photo, 32, 64, "data: cifar10\nlayers: [" + mobileNet() + "]"},
}

// shipped is empty for an unknown name, which then fails as a config.
func shipped(name string) string {
	text, _ := configs.FS.ReadFile(name)
	return string(text)
}

// mobileNet is the first version of that network, at half its width.
func mobileNet() string {
	const conv = "conv: {outputs: %d, kernel: %d, stride: %d, padding: %d, groups: %d, bias: false}, batchnorm, relu, "
	channels := 16
	layers := fmt.Sprintf(conv, channels, 3, 2, 1, 1)
	for i, outputs := range []int{32, 64, 64, 128, 128, 256, 256, 256, 256, 256, 256, 512, 512} {
		stride := 1
		if i > 0 && outputs > channels {
			stride = 2
		}
		layers += fmt.Sprintf(conv+conv, channels, 3, stride, 1, channels, outputs, 1, 1, 0, 1)
		channels = outputs
	}
	return layers + "global-avgpool, flatten, linear"
}

func (t task) network() (*nn.Network, error) {
	document, err := config.Parse(t.name, []byte(t.config))
	if err != nil {
		return nil, err
	}
	c, _, err := document.Resolve()
	if err != nil {
		return nil, err
	}
	return c.Network(t.shape, classes)
}
