// Package nn builds classifiers from layers, as Gorgonia graphs.
//
// Layers compute what their namesakes in PyTorch do. They are numbered from 0, and their tensors have the names
// and shapes that torch.nn.Sequential gives them.
package nn

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/data"
)

// Network is a sequence of layers whose last one gives a score for each class. It holds no weights and never
// changes, so goroutines may share it.
type Network struct {
	input      data.Shape
	layers     []Layer
	classes    int
	parameters int
}

// Sequential joins layers into a network for samples of the given shape. Samples of height and width 1 are
// flat from the start. A layer that does not fit is reported as a *LayerError.
func Sequential(input data.Shape, layers ...Layer) (*Network, error) {
	if min(input.Channels, input.Height, input.Width) < 1 || product(input.Channels, input.Height, input.Width) > maxSampleValues {
		return nil, fmt.Errorf("a network cannot take samples of shape %s", describe(input))
	}
	if len(layers) == 0 {
		return nil, errors.New("a network needs at least one layer")
	}
	net := &Network{input: input, layers: slices.Clone(layers)}
	graph, err := net.Graph(GraphOptions{})
	if err != nil {
		return nil, err
	}
	net.classes = graph.Logits.Shape()[1]
	for _, node := range graph.Parameters {
		net.parameters += node.Shape().TotalSize()
	}
	if net.parameters == 0 {
		return nil, errors.New("the network has nothing to train: add a linear or conv layer")
	}
	return net, nil
}

// Input is the shape of a sample.
func (n *Network) Input() data.Shape { return n.input }

// Classes is the number of outputs.
func (n *Network) Classes() int { return n.classes }

// Parameters is the number of trained values. Running statistics are not among them.
func (n *Network) Parameters() int { return n.parameters }

// LayerError says which layer does not fit, and why.
type LayerError struct {
	Index int    // from 0
	Name  string // such as "conv"
	Err   error
}

func (e *LayerError) Error() string { return fmt.Sprintf("layer %d (%s): %v", e.Index, e.Name, e.Err) }

func (e *LayerError) Unwrap() error { return e.Err }
