package devicetest

import (
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/nn"
)

func cases() []tapeCase {
	return slices.Concat(linearCases(), convCases(), wideConvCases(), fusionCases(), batchCases(), layerCases(), graphCases(), frozenCases(), customCases())
}

func shape(channels, height, width int) data.Shape {
	return data.Shape{Channels: channels, Height: height, Width: width}
}

// classify ends layers with a linear one.
func classify(layers ...nn.Layer) []nn.Layer {
	return slices.Concat(layers, []nn.Layer{nn.Flatten(), nn.Linear(5)})
}

// inner puts layers behind a first convolution, so that they get so many channels and must give an input gradient.
func inner(channels int, layers ...nn.Layer) []nn.Layer {
	return classify(append([]nn.Layer{nn.Conv(channels, 3, 1, 1), nn.Softplus()}, layers...)...)
}

func linearCases() []tapeCase {
	hidden := []nn.Layer{nn.Linear(67), nn.ReLU(), nn.Linear(33), nn.Softplus(), nn.Linear(100)}
	return []tapeCase{
		{name: "linear on an image", input: shape(3, 5, 7), layers: classify(), segments: []int{9}},
		{name: "linear on one feature", input: shape(1, 1, 1), layers: []nn.Layer{nn.Linear(2)}, segments: []int{3}, values: true},
		{name: "linear on values", input: shape(13, 1, 1), layers: hidden, segments: []int{37}, values: true},
		{name: "linear of one sample", input: shape(13, 1, 1), layers: hidden, segments: []int{1}},
		{name: "linear of 520 by 260", input: shape(5, 1, 1), layers: classify(nn.Linear(520), nn.Softplus(), nn.Linear(260)), segments: []int{15}},
		{name: "linear of one unit", input: shape(4, 1, 1), layers: classify(nn.Linear(1), nn.Softplus()), segments: []int{5}},
		{name: "more logits than classes", input: shape(4, 1, 1), layers: classify(), segments: []int{5}, spareLogits: 2},
	}
}

func convCases() []tapeCase {
	var all []tapeCase
	for _, c := range []struct{ in, out, height, width, kernel, stride, padding int }{
		{1, 1, 5, 4, 1, 1, 0}, {1, 32, 12, 12, 5, 1, 0}, {1, 6, 9, 11, 3, 2, 1}, {3, 6, 14, 13, 5, 1, 0},
		{3, 64, 8, 8, 3, 1, 1}, {3, 17, 11, 9, 7, 2, 3}, {6, 16, 9, 9, 5, 1, 0}, {6, 3, 10, 7, 2, 3, 0},
		{6, 1, 6, 7, 4, 1, 2}, {17, 17, 7, 5, 3, 1, 1}, {17, 6, 4, 5, 1, 2, 2}, {17, 32, 5, 5, 5, 1, 0},
		{32, 17, 8, 9, 3, 2, 0}, {32, 32, 5, 6, 3, 1, 2}, {32, 32, 7, 7, 3, 2, 1}, {64, 32, 3, 9, 3, 1, 0}, {64, 64, 4, 3, 1, 1, 0},
	} {
		name := fmt.Sprintf("conv %d to %d on %dx%d kernel %d stride %d padding %d", c.in, c.out, c.height, c.width, c.kernel, c.stride, c.padding)
		conv := nn.Conv(c.out, c.kernel, c.stride, c.padding)
		all = append(all, tapeCase{name: name, input: shape(2, c.height, c.width), layers: inner(c.in, conv), segments: []int{3}})
		if c.in <= 6 {
			all = append(all, tapeCase{
				name: "first " + name, input: shape(c.in, c.height, c.width), layers: classify(conv, nn.ReLU(), nn.MaxPool(2)), segments: []int{5},
			})
		}
	}
	return all
}

// wideConvCases have the shapes that devices have special paths for: Winograd's algorithm, and the sparse
// gradients that pooling leaves.
func wideConvCases() []tapeCase {
	var all []tapeCase
	for _, c := range []struct{ in, out, side, kernel, padding, rows int }{
		{64, 64, 2, 3, 1, 19}, {16, 32, 2, 3, 1, 1}, {32, 64, 4, 3, 1, 9}, {64, 16, 4, 3, 1, 2},
		{16, 48, 7, 3, 1, 3}, {64, 32, 7, 3, 1, 1}, {32, 16, 12, 3, 1, 2}, {64, 64, 12, 3, 1, 1},
		{16, 64, 2, 5, 2, 5}, {32, 32, 4, 5, 2, 3}, {64, 16, 7, 5, 0, 5}, {16, 32, 7, 5, 2, 2},
		{32, 64, 12, 5, 0, 3}, {16, 16, 12, 5, 2, 1},
	} {
		conv := nn.Conv(c.out, c.kernel, 1, c.padding)
		for _, tail := range []namedLayers{
			{"alone", []nn.Layer{conv}},
			{"relu pool", []nn.Layer{conv, nn.ReLU(), nn.MaxPool(2)}},
			{"softplus pool", []nn.Layer{conv, nn.Softplus(), nn.MaxPool(2)}},
		} {
			all = append(all, tapeCase{
				name:  fmt.Sprintf("wide conv %d to %d on %dx%[3]d kernel %d padding %d %s", c.in, c.out, c.side, c.kernel, c.padding, tail.name),
				input: shape(2, c.side, c.side), layers: inner(c.in, tail.layers...), segments: []int{c.rows},
				slow: tail.name != "relu pool",
			})
		}
	}
	return all
}

type namedLayers struct {
	name   string
	layers []nn.Layer
}

// fusionCases cross each first stage with each way to follow it, on maps with left-over rows and columns.
func fusionCases() []tapeCase {
	var all []tapeCase
	for i, head := range []namedLayers{
		{"conv", []nn.Layer{nn.Conv(17, 2, 1, 1)}},
		{"batchnorm", []nn.Layer{nn.BatchNorm()}},
		{"avgpool", []nn.Layer{nn.Conv(6, 2, 1, 4), nn.AvgPool(2)}},
		{"dropout", []nn.Layer{nn.Conv(19, 1, 1, 0), nn.Dropout(0.3)}},
	} {
		for j, tail := range []namedLayers{
			{"alone", nil},
			{"relu", []nn.Layer{nn.ReLU()}},
			{"softplus", []nn.Layer{nn.Softplus()}},
			{"pool 2", []nn.Layer{nn.MaxPool(2)}},
			{"relu pool 3", []nn.Layer{nn.ReLU(), nn.MaxPool(3)}},
			{"pool 2 relu", []nn.Layer{nn.MaxPool(2), nn.ReLU()}},
			{"pool 3 softplus", []nn.Layer{nn.MaxPool(3), nn.Softplus()}},
			{"pool 1 relu softplus pool 2 pool 2", []nn.Layer{nn.MaxPool(1), nn.ReLU(), nn.Softplus(), nn.MaxPool(2), nn.MaxPool(2)}},
		} {
			channels := []int{1, 3, 6, 17, 32, 64}[(i+j)%6]
			all = append(all, tapeCase{
				name:  fmt.Sprintf("%s of %d channels, %s", head.name, channels, tail.name),
				input: shape(2, 7, 8), layers: inner(channels, slices.Concat(head.layers, tail.layers)...), segments: []int{3},
			})
		}
	}
	flatTail := []nn.Layer{nn.Conv(3, 2, 1, 0), nn.Flatten(), nn.BatchNorm(), nn.ReLU(), nn.Dropout(0.5), nn.Linear(17), nn.BatchNorm(), nn.Linear(4)}
	return append(all, []tapeCase{
		{name: "after flatten", input: shape(2, 4, 5), layers: flatTail, segments: []int{9}},
		{name: "flatten then activation", input: shape(2, 4, 5), layers: classify(nn.Conv(3, 2, 1, 0), nn.Flatten(), nn.Softplus()), segments: []int{4}},
		{name: "no gradient before the first weights", input: shape(3, 9, 9), layers: classify(nn.Dropout(0.2), nn.MaxPool(2), nn.AvgPool(2)), segments: []int{4}},
		{name: "batchnorm first", input: shape(3, 4, 4), layers: classify(nn.BatchNorm(), nn.ReLU()), segments: []int{1}},
		{name: "global average as the logits", input: shape(3, 5, 8), layers: []nn.Layer{nn.Conv(7, 3, 1, 0), nn.GlobalAvgPool(), nn.Flatten()}, segments: []int{4}},
		{name: "activation as the logits", input: shape(6, 1, 1), layers: []nn.Layer{nn.Linear(9), nn.Softplus()}, segments: []int{4}},
		{name: "avgpool 1 and 3", input: shape(1, 8, 7), layers: inner(17, nn.AvgPool(1), nn.AvgPool(3)), segments: []int{2}},
		{name: "pool 17", input: shape(1, 18, 35), layers: inner(32, nn.MaxPool(17)), segments: []int{2}},
		{name: "dropout of nothing", input: shape(1, 3, 3), layers: inner(3, nn.Dropout(0)), segments: []int{2}},
	}...)
}

// batchCases vary how samples reach the layers.
func batchCases() []tapeCase {
	image := shape(3, 10, 9)
	plain := classify(nn.Conv(6, 3, 1, 0), nn.ReLU(), nn.MaxPool(2), nn.Dropout(0.25), nn.Conv(16, 3, 1, 1), nn.Softplus())
	normalised := classify(nn.Conv(16, 3, 2, 1), nn.BatchNorm(), nn.ReLU(), nn.MaxPool(2), nn.Conv(32, 3, 1, 1), nn.BatchNorm(), nn.ReLU())
	wide := inner(16, nn.Conv(32, 5, 1, 0), nn.ReLU(), nn.MaxPool(2), nn.Conv(16, 3, 1, 1))
	cropAndFlip := device.Augment{Crop: 2, Flip: true, Seed: 3}
	return []tapeCase{
		{name: "one sample", input: image, layers: plain, segments: []int{1}},
		{name: "micro-batches", input: image, layers: plain, segments: []int{4, 11, 1}, microBatch: 3},
		{name: "micro-batches of wide convolutions", input: image, layers: wide, segments: []int{7, 2}, microBatch: 4},
		{name: "many samples", input: shape(1, 4, 4), layers: inner(3, nn.Dropout(0.1)), segments: []int{2501}},
		{name: "segments with batchnorm", input: image, layers: normalised, segments: []int{2, 7, 3}, microBatch: 4},
		{name: "l2", input: image, layers: normalised, segments: []int{3, 4}, l2: 0.05},
		{name: "crop and flip", input: image, layers: plain, segments: []int{10, 3}, microBatch: 4, augment: cropAndFlip},
		{name: "crop and flip of values", input: image, layers: classify(), segments: []int{12}, values: true, augment: cropAndFlip},
		{name: "crop beyond the image", input: shape(1, 3, 4), layers: classify(), segments: []int{40}, augment: device.Augment{Crop: 5}},
		{name: "reflect beyond the image", input: shape(2, 3, 4), layers: classify(), segments: []int{60}, augment: device.Augment{Crop: 5, Flip: true, Reflect: true}},
		{name: "alternate flip", input: image, layers: classify(), segments: []int{9, 12}, microBatch: 4, augment: device.Augment{Crop: 2, AlternateFlip: true, Reflect: true, Seed: 2}},
		{name: "flip", input: shape(6, 3, 4), layers: classify(), segments: []int{12}, augment: device.Augment{Flip: true, Seed: 1}},
	}
}
