// Package nn builds networks from layers, as Gorgonia graphs.
//
// Layers compute what their namesakes in PyTorch do. They are numbered from 0, and their tensors have the names
// and shapes that torch.nn.Sequential gives them. [Block], [Residual] and [Concat] nest layers, and [Custom] and
// [CustomLoss] take your own.
package nn

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/data"
)

// Network is a sequence of layers and a loss. It holds no weights and never changes, so goroutines may share it.
type Network struct {
	input  data.Shape
	layers []Layer
	loss   Loss
	frozen []string // prefixes of tensors' names

	outputs    int
	parameters []string // the names of those that train
	size       int
}

// Sequential joins layers into a classifier for samples of the given shape. Samples of height and width 1 are
// flat from the start. A layer that does not fit is reported as a *LayerError.
func Sequential(input data.Shape, layers ...Layer) (*Network, error) {
	if min(input.Channels, input.Height, input.Width) < 1 || product(input.Channels, input.Height, input.Width) > maxSampleValues {
		return nil, fmt.Errorf("a network cannot take samples of shape %s", describe(input))
	}
	if len(layers) == 0 {
		return nil, errors.New("a network needs at least one layer")
	}
	return Network{input: input, layers: slices.Clone(layers)}.checked()
}

// checked builds a graph once, to find the network's faults and sizes.
func (n Network) checked() (*Network, error) {
	graph, err := n.Graph(GraphOptions{Batch: 2}) // Gorgonia takes a batch of one for a vector
	if err != nil {
		return nil, err
	}
	n.outputs, n.parameters, n.size = graph.Logits.Shape()[1], nil, 0
	for _, node := range graph.Parameters {
		n.parameters, n.size = append(n.parameters, node.Name()), n.size+int(product(node.Shape()...))
	}
	for _, prefix := range n.frozen {
		if !slices.ContainsFunc(graph.Frozen, func(node *gorgonia.Node) bool { return startsWith(node.Name(), prefix) }) {
			return nil, fmt.Errorf("no parameter's name starts with %q: they run from %s", prefix, nameRange(graph))
		}
	}
	switch {
	case n.size == 0 && n.frozen != nil:
		return nil, errors.New("every parameter is frozen, which leaves nothing to train")
	case n.size == 0:
		return nil, errors.New("the network has nothing to train: add a linear or conv layer")
	}
	return &n, nil
}

func nameRange(g *Graph) string {
	all := slices.Concat(g.Parameters, g.Frozen)
	byID := func(a, b *gorgonia.Node) int { return int(a.ID() - b.ID()) }
	return fmt.Sprintf("%q to %q", slices.MinFunc(all, byID).Name(), slices.MaxFunc(all, byID).Name())
}

// WithLoss is the network with another loss than the cross-entropy.
func (n *Network) WithLoss(loss Loss) (*Network, error) {
	changed := n.clone()
	changed.loss = loss
	return changed.checked()
}

// Backbone stands, in Freeze, for every layer but the last one that has parameters.
const Backbone = "backbone"

// Freeze is the network with the parameters fixed whose names start with one of the prefixes, in whole words:
// "1" and "1.weight" both freeze "1.weight", and not "10.weight". They cost no gradient and no optimizer memory.
// Batch normalisation that is frozen uses its running statistics in training too, and leaves them as they are.
func (n *Network) Freeze(prefixes ...string) (*Network, error) {
	changed := n.clone()
	for _, prefix := range prefixes {
		if prefix != Backbone || len(changed.parameters) == 0 {
			changed.frozen = append(changed.frozen, strings.TrimSuffix(prefix, "."))
			continue
		}
		layerOf := func(name string) string { return name[:strings.LastIndex(name, ".")+1] }
		head := layerOf(n.parameters[len(n.parameters)-1])
		for _, name := range n.parameters {
			if layerOf(name) != head {
				changed.frozen = append(changed.frozen, name)
			}
		}
	}
	return changed.checked()
}

func (n *Network) clone() (c Network) {
	if n != nil {
		c = *n
		c.frozen = slices.Clip(c.frozen)
	}
	return c
}

func (n *Network) freezes(name string) bool {
	return slices.ContainsFunc(n.frozen, func(prefix string) bool { return startsWith(name, prefix) })
}

func startsWith(name, prefix string) bool { return strings.HasPrefix(name+".", prefix+".") }

// Input is the shape of a sample.
func (n *Network) Input() data.Shape { return n.input }

// Classes is the number of outputs.
func (n *Network) Classes() int { return n.outputs }

// Parameters is the number of trained values. Frozen ones and running statistics are not among them.
func (n *Network) Parameters() int { return n.size }
