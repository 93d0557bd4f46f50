package trainer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/vec"
)

// Precompute passes every sample once through the backbone that Split has cut from a network. A Model with the
// whole network and the returned Pretrained then trains the head on the returned data. advance counts samples.
func (p *Pretrained) Precompute(ctx context.Context, backbone *nn.Network, d Data, dev device.Device, advance func(int64)) (*Pretrained, Data, error) {
	rest, err := p.without(backbone)
	if err != nil {
		return nil, d, err
	}
	n, err := Model{Network: built(backbone), Tensors: rest.backbone, Init: p.Path}.BindNetwork(Data{}, dev)
	if err = cmp.Or(err, dev.Wait()); err != nil {
		return nil, d, err
	}
	for _, set := range []**dataset.Set{&d.Train, &d.Validation, &d.Test} {
		if *set == nil {
			continue
		}
		features := &data.Set{Shape: dataset.Flat(backbone.Classes()), Values: make([]float32, 0, (*set).Len()*backbone.Classes())}
		err := n.Predict(ctx, (*set).Inputs, func(_ int, outputs []float32) {
			features.Values = append(features.Values, outputs...)
			advance(int64(len(outputs) / backbone.Classes()))
		})
		if err != nil {
			return nil, d, err
		}
		if slices.ContainsFunc(features.Values, func(x float32) bool { return !(math.Abs(float64(x)) <= math.MaxFloat32) }) {
			return nil, d, input.Errorf(p.Path, "", "with these weights, the output of the frozen layers is not finite")
		}
		*set = &dataset.Set{Inputs: dataset.FromData(features).Inputs, Targets: (*set).Targets}
	}
	return rest, d, nil
}

// without sets the tensors of a backbone's layers apart, as a run's file will have them.
func (p *Pretrained) without(backbone *nn.Network) (*Pretrained, error) {
	g, err := backbone.Graph(nn.GraphOptions{})
	if err != nil {
		return nil, err
	}
	layers := map[string]bool{}
	for _, node := range g.Parameters {
		layers[layerOf(node.Name())] = true
	}
	rest := &Pretrained{Path: p.Path, AnyHead: p.AnyHead, Tensors: []weights.Tensor{}, backbone: []weights.Tensor{}}
	for _, t := range p.Tensors {
		switch {
		case !layers[layerOf(t.Name)]:
			rest.Tensors = append(rest.Tensors, t)
		case t.Type == safetensors.F32 || t.Type == safetensors.I64:
			rest.backbone = append(rest.backbone, t)
		default:
			rest.backbone = append(rest.backbone, weights.New(t.Name, t.Shape, op.Convert[float32](t.Values())))
		}
	}
	return rest, nil
}

// headPredictor is Predictor for precomputed features.
func (m Model) headPredictor(dev device.Device) (Predictor, error) {
	net, err := m.Network()
	if err != nil {
		return nil, err
	}
	backbone, head := net.Split()
	trained := &Pretrained{}
	if trained.Tensors, err = weights.Read(m.Init); err == nil {
		trained, err = trained.without(backbone)
	}
	if err != nil {
		return nil, err
	}
	n, err := Model{Network: built(head), Tensors: trained.Tensors, Init: m.Init}.BindNetwork(Data{}, dev)
	return n, cmp.Or(err, dev.Wait())
}

func built(net *nn.Network) func() (*nn.Network, error) {
	return func() (*nn.Network, error) { return net, nil }
}

// head is a Network on precomputed features. Its epochs are far quicker than encoding the backbone's weights.
type head struct {
	*Network
	snapshot vec.Vector
}

// Snapshot returns a copy of w, which lasts until the next call.
func (h head) Snapshot(w vec.Vector) vec.Vector {
	h.Objective().Space().Combine(h.snapshot, []float64{1}, []vec.Vector{w})
	return h.snapshot
}
