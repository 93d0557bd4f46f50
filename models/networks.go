// Package models defines the models that nntrain knows by name.
package models

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/nn"
)

// MLC is the multiclass linear classifier.
func MLC(input data.Shape, classes int) (*nn.Network, error) {
	return nn.Sequential(input, nn.Flatten(), nn.Linear(classes))
}

// DNNReLU has two convolutions and a hidden layer of 1024 units, with ReLU activations.
func DNNReLU(input data.Shape, classes int) (*nn.Network, error) {
	return dnn(input, classes, nn.ReLU())
}

// DNNSoftplus is DNNReLU with softplus activations.
func DNNSoftplus(input data.Shape, classes int) (*nn.Network, error) {
	return dnn(input, classes, nn.Softplus())
}

func dnn(input data.Shape, classes int, activation nn.Layer) (*nn.Network, error) {
	return nn.Sequential(input,
		nn.Conv(32, 5, 1, 0), activation, nn.MaxPool(2),
		nn.Conv(64, 5, 1, 0), activation, nn.MaxPool(2),
		nn.Flatten(), nn.Linear(1024), activation, nn.Linear(classes))
}

// LeNet is LeNet-5 with ReLU activations and max pooling.
func LeNet(input data.Shape, classes int) (*nn.Network, error) {
	return nn.Sequential(input,
		nn.Conv(6, 5, 1, 0), nn.ReLU(), nn.MaxPool(2),
		nn.Conv(16, 5, 1, 0), nn.ReLU(), nn.MaxPool(2),
		nn.Flatten(), nn.Linear(120), nn.ReLU(), nn.Linear(84), nn.ReLU(), nn.Linear(classes))
}

// VGG11 is the eight convolutions of VGG-11, with batch normalisation, and one linear layer.
// Its images must be at least 32×32.
func VGG11(input data.Shape, classes int) (*nn.Network, error) {
	var layers []nn.Layer
	for _, stage := range [][]int{{64}, {128}, {256, 256}, {512, 512}, {512, 512}} {
		for _, channels := range stage {
			layers = append(layers, nn.Conv(channels, 3, 1, 1), nn.BatchNorm(), nn.ReLU())
		}
		layers = append(layers, nn.MaxPool(2))
	}
	return nn.Sequential(input, append(layers, nn.AvgPool(1), nn.Flatten(), nn.Linear(classes))...)
}
