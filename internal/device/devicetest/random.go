package devicetest

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
)

// RandomCheck compares the seed's random network with the tape machine.
func RandomCheck(seed uint64) Check {
	return Check{Name: fmt.Sprint("tape/random network ", seed), Run: func(dev device.Device) error {
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		for {
			c := tapeCase{segments: []int{3 + g.IntN(4), 3}, microBatch: g.IntN(4), screened: true}
			c.input, c.layers = g.network()
			if g.IntN(3) == 0 {
				c.loss, c.targets = nn.Huber(1), 5
			}
			if g.IntN(4) == 0 {
				c.frozen = []string{"0"}
			}
			if err := c.check(dev); !errors.Is(err, errUnfit) {
				return err
			}
		}
	}}
}

type generator struct{ *rand.Rand }

// network has a few stages on images and a few on flat features, each of which may hold branches.
func (g generator) network() (input data.Shape, layers []nn.Layer) {
	input, channels := shape(1+g.IntN(3), 4+g.IntN(5), 4+g.IntN(5)), 2+2*g.IntN(4)
	layers = append(layers, nn.Conv(channels, 1+g.IntN(3), 1, 1))
	for range 1 + g.IntN(3) {
		outputs := 2 + 2*g.IntN(4)
		layers, channels = append(layers, g.stage(channels, outputs, false, 2)), outputs
	}
	layers = append(layers, []nn.Layer{nn.Block(), nn.MaxPool(2), nn.AvgPool(3).WithStride(2), nn.Conv(3, 2, 2, 0)}[g.IntN(4)])
	layers = append(layers, nn.Flatten(), g.activation(), nn.Linear(6), g.stage(6, 4, true, 2), nn.Linear(5))
	return input, layers
}

func (g generator) activation() nn.Layer {
	return nn.Activation(op.Activations()[g.IntN(len(op.Activations()))].Name())
}

// stage turns an even number of channels into another, and keeps an image's size.
func (g generator) stage(in, out int, flat bool, depth int) nn.Layer {
	inner := func(in, out int) nn.Layer { return g.stage(in, out, flat, depth-1) }
	switch choice := g.IntN(4); {
	case depth > 0 && choice == 0:
		return nn.Residual(inner(in, out), inner(in, out))
	case depth > 0 && choice == 1 && out > 2:
		return nn.Concat(inner(in, 2), inner(in, out-2))
	case depth > 0 && choice == 2:
		return nn.Block(nn.Residual(inner(in, in), nn.Block()), inner(in, out))
	}
	layers := []nn.Layer{nn.Linear(out)}
	if !flat {
		groups := 1 + g.IntN(2)
		if in == out && g.IntN(2) == 0 {
			groups = in
		}
		layers[0] = nn.Conv(out, 1+g.IntN(3), 1, nn.Same).WithGroups(groups)
	}
	if g.IntN(2) == 0 {
		layers[0] = layers[0].WithoutBias()
	}
	after := []nn.Layer{g.activation(), g.activation(), nn.Dropout(0.2), custom(swish), nn.Block()}
	if !flat { // the statistics of two or three values would magnify rounding
		after = append(after, nn.BatchNorm(), nn.GroupNorm(1), nn.MaxPool(3).WithStride(1).WithPadding(1), nn.AvgPool(3).WithStride(1).WithPadding(1))
	}
	for _, i := range g.Perm(len(after))[:g.IntN(3)] {
		layers = append(layers, after[i])
	}
	return nn.Block(layers...)
}
