package predict

import (
	"io"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// position is where a dense sample holds the feature that a sparse one calls index.
func position(shape data.Shape, index int) int {
	area := shape.Height * shape.Width
	return index%area*shape.Channels + index/area
}

type network struct {
	io.Closer // the device
	stream    *program.Stream
	shape     data.Shape
	batch     []float32
	wide      []float64
}

func newNetwork(trained *run.Trained, shape data.Shape) (*network, error) {
	stream, device, err := trained.Stream()
	return &network{Closer: device, stream: stream, shape: shape}, err
}

func (n *network) add(s sample) (bool, error) {
	if slices.ContainsFunc(s.values, func(value float64) bool { return math.Abs(value) > math.MaxFloat32 }) {
		return false, s.errorf("a value is too large for the network's float32")
	}
	start, size := len(n.batch), n.shape.Size()
	n.batch = append(n.batch, make([]float32, size)...)
	for i, value := range s.values {
		if s.sparse {
			i = position(n.shape, int(s.indices[i]))
		}
		n.batch[start+i] = float32(value)
	}
	return len(n.batch) == n.stream.Rows()*size, nil
}

func (n *network) logits() ([]float64, error) {
	logits, err := n.stream.Logits(n.batch)
	n.batch, n.wide = n.batch[:0], n.wide[:0]
	for _, logit := range logits {
		n.wide = append(n.wide, float64(logit))
	}
	return n.wide, err
}

// regression gains nothing from batches, so its batch is one sample.
type regression struct {
	model           linear.Model
	shape           data.Shape
	weights, scores []float64

	indices []int32 // of the latest dense sample, made sparse
	values  []float64
}

func newRegression(trained *run.Trained, shape data.Shape) (*regression, error) {
	model := linear.Model{Width: shape.Size(), Classes: len(trained.Manifest.Classes), Intercept: trained.Config.Intercept}
	path := trained.File(rundir.WeightsFile)
	stored, err := rundir.ReadWeights(path)
	if err != nil {
		return nil, err
	}
	held := 0 // the weights take no more than the file, whatever the manifest says
	for _, tensor := range stored {
		held += len(tensor.Values)
	}
	r := &regression{model: model, shape: shape, weights: make([]float64, min(held, model.Parameters())), scores: make([]float64, model.Classes)}
	return r, input.Wrap(path, model.Import(r.weights, stored))
}

func (r *regression) add(s sample) (bool, error) {
	if !s.sparse {
		r.indices, r.values = r.indices[:0], r.values[:0]
		for index := range s.values {
			if value := s.values[position(r.shape, index)]; value != 0 {
				r.indices, r.values = append(r.indices, int32(index)), append(r.values, value)
			}
		}
		s.indices, s.values = r.indices, r.values
	}
	r.model.Logits(r.scores, r.weights, s.indices, s.values)
	return true, nil
}

func (r *regression) logits() ([]float64, error) { return r.scores, nil }

func (r *regression) Close() error { return nil }
