package train

import (
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/graph"
)

// replica is a copy of a Graph, so that differentiating it leaves the user's as it is.
type replica struct {
	losses     *gorgonia.Node
	parameters gorgonia.Nodes
	inputs     gorgonia.Nodes // the keys of data, in a fixed order
	data       map[*gorgonia.Node]tensor.Tensor

	original Graph
	expr     *gorgonia.ExprGraph
	copies   map[*gorgonia.Node]*gorgonia.Node
}

func replicate(g Graph) (r *replica, err error) {
	defer catch(&err)
	r = &replica{original: g, expr: gorgonia.NewGraph(), data: map[*gorgonia.Node]tensor.Tensor{}, copies: map[*gorgonia.Node]*gorgonia.Node{}}
	if r.losses, err = r.copy(g.Losses); err != nil {
		return nil, err
	}
	for i, p := range g.Parameters {
		if r.copies[p] == nil {
			return nil, fmt.Errorf("the losses do not depend on parameter %d (%q)", i, p.Name())
		}
		r.parameters = append(r.parameters, r.copies[p])
	}
	return r, nil
}

// copy builds node, and all that it depends on, in the replica.
func (r *replica) copy(node *gorgonia.Node) (copied *gorgonia.Node, err error) {
	if copied, done := r.copies[node]; done {
		return copied, nil
	}
	operands := graph.Operands(node)
	for i := range operands {
		if operands[i], err = r.copy(operands[i]); err != nil {
			return nil, err
		}
	}
	if len(operands) > 0 {
		copied, err = gorgonia.ApplyOp(node.Op(), operands...)
		r.copies[node] = copied
		return copied, err
	}

	copied = gorgonia.NewUniqueNode(gorgonia.In(r.expr), gorgonia.WithType(node.Type()), gorgonia.WithShape(node.Shape()...),
		gorgonia.WithName(fmt.Sprint(len(r.copies), ":", node.Name())))
	r.copies[node] = copied
	switch values, isData := r.original.Data[node]; {
	case isData:
		r.inputs, r.data[copied] = append(r.inputs, copied), values
	case node.Value() != nil:
		value, err := gorgonia.CloneValue(node.Value())
		if err != nil {
			return nil, err
		}
		return copied, gorgonia.Let(copied, value)
	case node.IsVar():
		return nil, fmt.Errorf("node %q has no value, and is not a key of Data", node.Name())
	default:
		return nil, errDependent // a random node
	}
	return copied, nil
}
