package nn

import (
	"slices"
	"strconv"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// Split cuts the network after its frozen first layers, so that their outputs can be computed once for each sample.
// backbone gives those outputs in evaluation mode, and head takes them; tensors keep their names. The cut is the last
// one that has flat features, and no dropout or trained parameter before it. Both are nil if no frozen layer allows one.
func (n *Network) Split() (backbone, head *Network) {
	if n == nil || n.frozen == nil {
		return nil, nil
	}
	b, cut, rest := newBuilder(n, GraphOptions{Batch: 2, Training: true}), 0, n.clone()
	for i, layer := range n.layers {
		if b.add(layer, i, strconv.Itoa(i)) != nil || len(b.graph.Parameters) > 0 || slices.ContainsFunc(b.graph.Expr.AllNodes(), isDropout) {
			break
		}
		if b.isFlat() && b.layout.Size() == b.layout.Channels && len(b.graph.Frozen) > 0 {
			cut, rest.input = i+1, b.layout
		}
	}
	if cut == 0 {
		return nil, nil
	}
	// Empty blocks keep the later layers' numbers, and so their names and dropout masks.
	rest.layers = slices.Concat(slices.Repeat([]Layer{Block()}, cut), n.layers[cut:])
	backbone, err := Sequential(n.input, n.layers[:cut]...)
	if err != nil {
		return nil, nil
	}
	return backbone, &rest
}

func isDropout(node *gorgonia.Node) bool {
	forward, ok := node.Op().(*op.Forward)
	if ok {
		_, ok = forward.Function.(op.Dropout)
	}
	return ok
}
