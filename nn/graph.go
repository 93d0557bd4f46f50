package nn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// GraphOptions select one of a network's graphs. The zero value is one float32 sample in evaluation mode.
type GraphOptions struct {
	Batch    int  // samples; 0 means 1
	Float64  bool // instead of float32
	Training bool // use dropout, and the batch's own statistics in batch normalisation

	// Sample i takes its dropout masks from Seed and the RNG offset Draw+i.
	Seed, Draw uint64
}

// Graph is a network and its loss, ready for gorgonia.Grad. Its inputs have no values until gorgonia.Let sets them.
type Graph struct {
	Expr *gorgonia.ExprGraph

	Input  *gorgonia.Node // (batch, channels, height, width), or (batch, features) for flat samples
	Labels *gorgonia.Node // (batch) of tensor.Int for the cross-entropy, and else (batch, targets) of floats
	Logits *gorgonia.Node // the outputs: (batch, classes)
	Losses *gorgonia.Node // (batch)
	Loss   *gorgonia.Node // their mean

	Parameters gorgonia.Nodes // those that train: "0.weight", "0.bias" and so on
	Statistics gorgonia.Nodes // "1.running_mean", "1.running_var" and so on; the graph only reads them
	Frozen     gorgonia.Nodes // the parameters and statistics that Freeze took out of those two

	// Initial has the range in which each node of those three lists starts, uniformly.
	Initial map[*gorgonia.Node][2]float64
}

// Graph builds a new graph of the network.
func (n *Network) Graph(options GraphOptions) (*Graph, error) {
	if n == nil || n.layers == nil {
		return nil, errors.New("there is no network: make one with Sequential")
	}
	if options.Batch < 0 {
		return nil, fmt.Errorf("a batch cannot have %d samples", options.Batch)
	}
	b := newBuilder(n, options)
	for b.index = range n.layers {
		if err := b.add(n.layers[b.index], b.index, strconv.Itoa(b.index)); err != nil {
			return nil, err
		}
	}
	if !b.isFlat() || b.layout.Size() != b.layout.Channels {
		return nil, &LayerError{Index: b.index, Name: n.layers[b.index].kind, Err: fmt.Errorf(
			"the network ends in an image of %s, not in a score for each class: end with flatten and linear", describe(b.layout))}
	}
	if err := b.addLoss(n.loss); err != nil {
		return nil, fmt.Errorf("the loss: %w", err)
	}
	return b.graph, nil
}

// addLoss takes the output so far as the network's.
func (b *builder) addLoss(loss Loss) (err error) {
	g, rows := b.graph, b.last.Shape()[0]
	switch g.Logits = b.last; {
	case loss.numeric && (loss.targets < 0 || loss.targets > maxSampleValues || loss.apply == nil):
		return fmt.Errorf("it needs a function, and from 0 to %d targets", maxSampleValues)
	case loss.numeric:
		g.Labels = b.variable("labels", b.dtype, rows, cmp.Or(loss.targets, b.last.Shape()[1]))
	case loss.apply == nil:
		loss = CrossEntropy(0)
		fallthrough
	default:
		g.Labels = b.variable("labels", tensor.Int, rows)
	}
	if g.Losses, err = guard(func() (*gorgonia.Node, error) { return loss.apply(g.Logits, g.Labels) }); err != nil {
		return err
	}
	if !slices.Equal(g.Losses.Shape(), []int{rows}) {
		return fmt.Errorf("it has the shape %v, and must be a vector with an element for each of the %d samples", g.Losses.Shape(), rows)
	}
	b.label("the loss")
	g.Loss, err = op.Apply(op.Mean{}, g.Losses)
	return err
}
