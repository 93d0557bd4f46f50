package main

import (
	"bytes"
	"errors"
	"log"
	"math"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/train"
)

var shape = data.Shape{Channels: 2, Height: 8, Width: 8}

func waves(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = math.Sin(float64(i * i % 101))
	}
	return values
}

func everyLayer() *nn.Network {
	layers := []nn.Layer{
		nn.Conv(4, 3, 1, 1), nn.BatchNorm(), nn.ReLU(), nn.MaxPool(2), nn.Conv(4, 3, 1, 1), nn.Softplus(), nn.AvgPool(2),
		nn.GlobalAvgPool(), nn.Flatten(), nn.Dropout(0.1), nn.Linear(3),
	}
	return must(nn.Sequential(shape, layers...))
}

func useNetworks() {
	for name, build := range map[string]func(data.Shape, int) (*nn.Network, error){
		"mlc": models.MLC, "dnn-relu": models.DNNReLU, "dnn-softplus": models.DNNSoftplus, "lenet": models.LeNet, "vgg11": models.VGG11,
	} {
		net := must(build(data.Shape{Channels: 3, Height: 32, Width: 32}, 10))
		show(name, net.Parameters(), net.Classes(), net.Input().Size())
	}

	_, err := nn.Sequential(shape, nn.ReLU(), nn.MaxPool(9), nn.Flatten(), nn.Linear(2))
	var bad *nn.LayerError
	if !errors.As(err, &bad) {
		log.Panic("not a LayerError: ", err)
	}
	show("layer error", bad.Index, bad.Name, bad.Error() != "", bad.Unwrap() == bad.Err)

	var g *nn.Graph = must(everyLayer().Graph(nn.GraphOptions{Batch: 2, Training: true, Float64: true, Seed: 3, Draw: 1}))
	show("graph", g.Input.Shape(), g.Labels.Shape(), g.Logits.Shape(), len(g.Parameters), len(g.Statistics))
	for _, node := range slices.Concat(gorgonia.Nodes{g.Input}, g.Parameters, g.Statistics) {
		check(gorgonia.Let(node, tensor.New(tensor.WithShape(node.Shape()...), tensor.WithBacking(waves(node.Shape().TotalSize())))))
	}
	check(gorgonia.Let(g.Labels, tensor.New(tensor.WithShape(g.Labels.Shape()...), tensor.Of(g.Labels.Dtype()))))
	machine := gorgonia.NewTapeMachine(g.Expr)
	defer machine.Close()
	check(machine.RunAll())
	show("tape machine", g.Loss.Value().Data())
}

func useModel() {
	set := &data.Set{Shape: shape, Classes: []string{"a", "b", "c"}, Mean: []float64{0, 0.1}, Std: []float64{1, 0.5}}
	for _, x := range waves(12 * shape.Size()) {
		set.Values = append(set.Values, float32(x))
	}
	for i := range int32(12) {
		set.Labels = append(set.Labels, i%3)
	}
	var model *train.Model = must(train.NewModel(everyLayer(), 1))
	model.Device = device
	showProgress("fit", must(model.Fit(ctx, set, optim.Settings{Method: "sgd", BatchSize: 6, Epochs: 2}, nil)))

	var file bytes.Buffer
	check(model.Save(&file))
	var predictions []train.Prediction = must(must(train.LoadModel(everyLayer(), &file)).Predict(ctx, set))
	show("prediction", len(predictions), predictions[0].Class, predictions[0].Probabilities)
}

func useGraph() {
	g := gorgonia.NewGraph()
	x := gorgonia.NewMatrix(g, tensor.Float64, gorgonia.WithShape(4, 2), gorgonia.WithName("x"))
	y := gorgonia.NewVector(g, tensor.Float64, gorgonia.WithShape(4), gorgonia.WithName("y"))
	w := gorgonia.NewVector(g, tensor.Float64, gorgonia.WithShape(2), gorgonia.WithName("w"), gorgonia.WithInit(gorgonia.Zeroes()))
	regression := train.Graph{
		Losses:     must(gorgonia.Square(must(gorgonia.Sub(must(gorgonia.Mul(x, w)), y)))),
		Parameters: gorgonia.Nodes{w},
		Data: map[*gorgonia.Node]tensor.Tensor{
			x: tensor.New(tensor.WithShape(10, 2), tensor.WithBacking(waves(20))),
			y: tensor.New(tensor.WithShape(10), tensor.WithBacking(waves(10))),
		},
	}
	showProgress("graph fit", must(regression.Fit(ctx, optim.Settings{BatchSize: 10, Steps: 5}, nil)))
	show("graph weights", w.Value().Data())
}
