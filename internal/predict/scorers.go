package predict

import (
	"context"
	"io"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/trainer"
)

type network struct {
	io.Closer   // the device
	net         *trainer.Network
	shape       data.Shape
	batch, wide []float64
}

func newNetwork(trained *run.Trained, shape data.Shape) (*network, error) {
	net, device, err := trained.Network()
	return &network{Closer: device, net: net, shape: shape}, err
}

func (n *network) add(s sample) error {
	if slices.ContainsFunc(s.values, func(value float64) bool { return math.Abs(value) > math.MaxFloat32 }) {
		return s.errorf("a value is too large for the network's float32")
	}
	n.batch = append(n.batch, s.values...)
	return nil
}

func (n *network) logits() ([]float64, error) {
	rows := &dataset.Samples{Shape: n.shape, Features: dataset.Table(slices.Collect(slices.Chunk(n.batch, n.shape.Size())))}
	n.batch, n.wide = n.batch[:0], n.wide[:0]
	err := n.net.Predict(context.Background(), dataset.Preprocessor{}.Dense(rows).Inputs, func(_ int, outputs []float32) {
		n.wide = append(n.wide, op.Convert[float64](outputs)...)
	})
	return n.wide, err
}

// regression gains nothing from batches, so it scores each sample as it comes.
type regression struct {
	model           linear.Model
	shape           data.Shape
	weights, scores []float64
	batch           []float64         // the scores so far
	row             dataset.SparseRow // the latest dense sample
}

func newRegression(trained *run.Trained, shape data.Shape) (*regression, error) {
	model, weights, err := trained.Linear()
	if err != nil {
		return nil, err
	}
	return &regression{model: model, shape: shape, weights: weights, scores: make([]float64, trained.Manifest.Outputs())}, nil
}

func (r *regression) add(s sample) error {
	if !s.sparse {
		s.indices, s.values = r.row.Compress(s.values, r.shape)
	}
	if r.model.Labels > 0 {
		r.model.Predict(r.scores, r.weights, s.indices, s.values)
	} else {
		r.model.Logits(r.scores, r.weights, s.indices, s.values)
	}
	r.batch = append(r.batch, r.scores...)
	return nil
}

func (r *regression) logits() ([]float64, error) {
	all := r.batch
	r.batch = r.batch[:0]
	return all, nil
}

func (r *regression) Close() error { return nil }
