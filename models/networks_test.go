package models_test

import (
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
)

func TestParameterCounts(t *testing.T) {
	mnist, cifar := data.Shape{Channels: 1, Height: 28, Width: 28}, data.Shape{Channels: 3, Height: 32, Width: 32}
	for _, c := range []struct {
		name          string
		build         func(data.Shape, int) (*nn.Network, error)
		input         data.Shape
		classes, want int
	}{
		{"mlc", models.MLC, mnist, 10, 7_850},
		{"mlc on features", models.MLC, data.Shape{Channels: 20, Height: 1, Width: 1}, 3, 63},
		{"dnn-relu", models.DNNReLU, mnist, 10, 1_111_946},
		{"dnn-softplus", models.DNNSoftplus, mnist, 10, 1_111_946},
		{"lenet", models.LeNet, cifar, 10, 62_006},
		{"vgg11", models.VGG11, cifar, 10, 9_231_114},
		{"vgg11", models.VGG11, cifar, 100, 9_277_284},
	} {
		net, err := c.build(c.input, c.classes)
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		if net.Parameters() != c.want || net.Classes() != c.classes {
			t.Errorf("%s has %d parameters and %d classes, want %d and %d", c.name, net.Parameters(), net.Classes(), c.want, c.classes)
		}
	}
}

func TestVGG11RefusesSmallImages(t *testing.T) {
	_, err := models.VGG11(data.Shape{Channels: 1, Height: 28, Width: 28}, 10)
	if err == nil || !strings.Contains(err.Error(), "layer 28 (maxpool)") {
		t.Errorf("got %v", err)
	}
}
