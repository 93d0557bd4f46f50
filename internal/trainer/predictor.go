package trainer

import (
	"cmp"
	"context"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/model/linear"
)

// Predictor is a model with its weights. Its outputs are a logit for each class, or the standardised labels.
type Predictor interface {
	Predict(ctx context.Context, inputs dataset.Inputs, visit program.Visit) error
}

// Predictor has the weights of the model's Init, for inputs like those of data.
func (m Model) Predictor(data Data, dev device.Device) (Predictor, error) {
	if m.Pretrained != nil && m.Pretrained.backbone != nil {
		return m.headPredictor(dev)
	}
	if m.Network != nil {
		n, err := Model{Network: m.Network, Init: m.Init}.BindNetwork(Data{}, dev)
		return n, cmp.Or(err, dev.Wait())
	}
	model := m.linearShape(data)
	weights, err := model.Read(m.Init)
	return linearPredictor{model, weights}, err
}

func (m Model) linearShape(d Data) linear.Model {
	train := d.Train.Sparse()
	return linear.Model{Width: train.Width, Classes: len(train.Classes), Labels: len(d.Scale), Intercept: m.Intercept}
}

type linearPredictor struct {
	model   linear.Model
	weights []float64
}

func (p linearPredictor) Predict(ctx context.Context, inputs dataset.Inputs, visit program.Visit) error {
	width, read := p.model.Classes+p.model.Labels, sparseRows(inputs)
	scores, outputs := make([]float64, width), make([]float32, width)
	for row := range inputs.Len() {
		indices, values, err := read(row)
		if err != nil {
			return err
		}
		p.model.Logits(scores, p.weights, indices, values)
		for i, score := range scores {
			outputs[i] = float32(score)
		}
		visit(row, outputs)
	}
	return ctx.Err()
}

// sparseRows reads the non-zeros of plain features. What it returns is valid until its next call.
func sparseRows(inputs dataset.Inputs) func(row int) ([]int32, []float64, error) {
	if sparse := (&dataset.Set{Inputs: inputs}).Sparse(); sparse != nil {
		return func(row int) ([]int32, []float64, error) {
			indices, values := sparse.Row(row)
			return indices, values, nil
		}
	}
	var buffer dataset.SparseRow
	narrow, wide := make([]float32, inputs.Shape().Size()), make([]float64, inputs.Shape().Size())
	return func(row int) ([]int32, []float64, error) {
		err := inputs.Gather(narrow, []int32{int32(row)})
		for i, x := range narrow {
			wide[i] = float64(x)
		}
		indices, values := buffer.Compress(wide, inputs.Shape())
		return indices, values, err
	}
}
