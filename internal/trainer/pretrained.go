package trainer

import (
	"slices"
	"strings"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
)

// Pretrained is the weights of a file, to start a network from. It never changes, so runs may share it.
type Pretrained struct {
	Path    string
	Tensors []weights.Tensor
	AnyHead bool // the last layer starts afresh if the file's does not fit

	backbone []weights.Tensor // not among Tensors: the data holds these layers' outputs. See Precompute
}

func (m Model) bindPretrained(data Data, dev device.Device) (Task, error) {
	p := m.Pretrained
	net, err := m.Network()
	if err != nil {
		return nil, err
	}
	if p.backbone != nil {
		_, net = net.Split()
	}
	m.Network, m.Init, m.Tensors = built(net), p.Path, p.Tensors
	if p.AnyHead {
		if m.Tensors, err = withHeadFor(net, p.Tensors, m.Seed); err != nil {
			return nil, err
		}
	}
	n, err := m.BindNetwork(data, dev)
	if err != nil || p.backbone == nil {
		return n, err
	}
	if n.backbone = p.backbone; n.State() != nil {
		return n, nil
	}
	return head{n, dev.New(n.start.Len)}, nil
}

func layerOf(tensor string) string { return tensor[:strings.LastIndex(tensor, ".")+1] }

// lastLayer gives the parameters of the last layer that has any, frozen or not.
func lastLayer(g *nn.Graph) gorgonia.Nodes {
	all := slices.Concat(g.Parameters, g.Frozen)
	last := slices.MaxFunc(all, func(a, b *gorgonia.Node) int { return int(a.ID() - b.ID()) })
	return slices.DeleteFunc(all, func(node *gorgonia.Node) bool { return layerOf(node.Name()) != layerOf(last.Name()) })
}

// withHeadFor keeps the tensors of the network's last layer if they fit, and else draws new ones.
func withHeadFor(net *nn.Network, tensors []weights.Tensor, seed uint64) ([]weights.Tensor, error) {
	const stream = 0x68656164 // keeps the head apart from the seed's other uses
	g, err := net.Graph(nn.GraphOptions{})
	if err != nil {
		return nil, err
	}
	parameters := lastLayer(g)
	misfit := func(node *gorgonia.Node) bool {
		return !slices.ContainsFunc(tensors, func(t weights.Tensor) bool { return t.Name == node.Name() && slices.Equal(t.Shape, node.Shape()) })
	}
	if !slices.ContainsFunc(parameters, misfit) {
		return tensors, nil
	}
	tensors = slices.DeleteFunc(slices.Clone(tensors), func(t weights.Tensor) bool { return layerOf(t.Name) == layerOf(parameters[0].Name()) })
	for i, node := range parameters {
		values, key, within := make([]float32, node.Shape().TotalSize()), noise.Key(seed^stream, uint64(i)), g.Initial[node]
		for j := range values {
			values[j] = float32(within[0] + float64((within[1]-within[0])*noise.Uniform(key, uint64(j))))
		}
		tensors = append(tensors, weights.New(node.Name(), slices.Clone(node.Shape()), values))
	}
	return tensors, nil
}
