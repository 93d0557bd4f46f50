package train

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/graph"
)

// graphSum evaluates a Graph with Gorgonia's own ops, on any number of samples. Its backward pass starts from a
// weight for each sample: 1, or 0 for one that only fills up a piece.
type graphSum struct {
	*replica
	weights   *gorgonia.Node
	gradients gorgonia.Nodes

	order  []call // inputs before their users
	values map[*gorgonia.Node]gorgonia.Value

	// Scratch.
	piece    []int
	elements []float64
}

// call is a node with its inputs.
type call struct {
	node   *gorgonia.Node
	inputs gorgonia.Nodes
}

func newGraphSum(g Graph) (s *graphSum, err error) {
	defer catch(&err)
	s = &graphSum{values: map[*gorgonia.Node]gorgonia.Value{}}
	if s.replica, err = replicate(g); err != nil {
		return nil, err
	}
	for _, node := range s.losses.Graph().AllNodes() {
		if _, isData := s.data[node]; isData {
			s.values[node] = zerosLike(node)
		} else if node.Value() != nil {
			s.values[node] = node.Value()
		}
	}
	s.piece = make([]int, g.Losses.Shape()[0])
	s.weights = gorgonia.NewVector(s.losses.Graph(), s.losses.Dtype(), gorgonia.WithShape(len(s.piece)), gorgonia.WithName("weights"))
	s.values[s.weights] = zerosLike(s.weights)
	if s.gradients, err = graph.Backpropagate(s.losses, s.weights, s.parameters); err != nil {
		return nil, err
	}
	seen := map[*gorgonia.Node]bool{}
	for _, root := range append(gorgonia.Nodes{s.losses}, s.gradients...) {
		s.schedule(root, seen)
	}
	return s, nil
}

func (s *graphSum) schedule(node *gorgonia.Node, seen map[*gorgonia.Node]bool) {
	if seen[node] || s.values[node] != nil {
		return
	}
	seen[node] = true
	inputs := graph.Operands(node)
	for _, input := range inputs {
		s.schedule(input, seen)
	}
	s.order = append(s.order, call{node, inputs})
}

func zerosLike(node *gorgonia.Node) *tensor.Dense {
	return tensor.New(tensor.Of(node.Dtype()), tensor.WithShape(node.Shape()...))
}

// evaluate is the Evaluate of an optim.Sum.
func (s *graphSum) evaluate(w []float64, rows []int, gradient []float64) (total float64, err error) {
	for piece := range slices.Chunk(rows, len(s.piece)) {
		losses, err := s.pass(w, piece)
		if err != nil {
			return 0, err
		}
		for _, loss := range losses {
			total += loss
		}
		s.elements = s.elements[:0]
		for _, node := range s.gradients {
			s.elements = appendValues(s.elements, s.values[node])
		}
		if len(s.elements) != len(gradient) {
			return 0, fmt.Errorf("the graph's gradient has %d elements for %d parameters", len(s.elements), len(gradient))
		}
		for i, x := range s.elements {
			gradient[i] += x
		}
	}
	return total, nil
}

// pass runs the graph on rows, which fit in it, and returns their losses. It calls the ops itself, because the
// tape machine calls them on a goroutine of its own, where a panic would end the process.
func (s *graphSum) pass(w []float64, rows []int) (losses []float64, err error) {
	defer catch(&err)
	for _, p := range s.parameters {
		w = setValues(s.values[p], w)
	}
	s.feed(rows)
	for _, c := range s.order {
		inputs := make([]gorgonia.Value, len(c.inputs))
		for i, input := range c.inputs {
			if inputs[i], err = s.operand(c.node.Op(), i, input); err != nil {
				return nil, err
			}
		}
		if err := checkIndices(c.node.Op(), inputs); err != nil {
			return nil, err
		}
		if s.values[c.node], err = c.node.Op().Do(inputs...); err != nil {
			return nil, fmt.Errorf("op %v: %w", c.node.Op(), err)
		}
	}
	return appendValues(nil, s.values[s.losses])[:len(rows)], nil
}

// operand is the value of op's input i, copied if op may write to it.
func (s *graphSum) operand(op gorgonia.Op, i int, input *gorgonia.Node) (gorgonia.Value, error) {
	if op.OverwritesInput() == i {
		return gorgonia.CloneValue(s.values[input])
	}
	return s.values[input], nil
}

// checkIndices guards gorgonia.ByIndices, which takes an index out of range for 0. Only its name identifies it.
func checkIndices(op gorgonia.Op, inputs []gorgonia.Value) error {
	var axis int
	if len(inputs) != 2 || inputs[1].Dtype() != tensor.Int {
		return nil
	}
	if found, _ := fmt.Sscanf(op.String(), "ByIndicesOp{axis=%d}", &axis); found == 0 {
		return nil
	}
	indices, _ := inputs[1].Data().([]int)
	for _, index := range indices {
		if size := inputs[0].Shape()[axis]; index < 0 || index >= size {
			return fmt.Errorf("ByIndices got the index %d: it must be from 0 to %d", index, size-1)
		}
	}
	return nil
}

// feed fills up the piece with its own rows, so that no other sample's loss can spoil it by not being finite.
func (s *graphSum) feed(rows []int) {
	weights := make([]float64, len(s.piece))
	for i := range s.piece {
		s.piece[i] = rows[i%len(rows)]
		if i < len(rows) {
			weights[i] = 1
		}
	}
	setValues(s.values[s.weights], weights)
	for node, all := range s.data {
		dst, src := reflect.ValueOf(s.values[node].Data()), reflect.ValueOf(all.Data())
		size := dst.Len() / len(s.piece)
		for i, row := range s.piece {
			reflect.Copy(dst.Slice(i*size, (i+1)*size), src.Slice(row*size, (row+1)*size))
		}
	}
}

var errDependent = errors.New("a sample's loss depends on chance or on the other samples, " +
	"as with dropout or batch normalisation: use a Model for those")

// checkIndependence tests that the losses of half a piece stay the same when the other half changes.
func (s *graphSum) checkIndependence(w []float64, samples int) error {
	const tolerance = 1e-5 // far above rounding in float32
	rows := make([]int, len(s.piece))
	for i := range rows {
		rows[i] = i % samples
	}
	whole, err := s.pass(w, rows)
	if err != nil {
		return err
	}
	half, err := s.pass(w, rows[:(len(rows)+1)/2])
	if err != nil {
		return err
	}
	for i, loss := range half {
		if math.Abs(loss-whole[i]) > tolerance*(1+math.Abs(loss)) { // the first step reports a loss that is NaN
			return errDependent
		}
	}
	return nil
}

// catch turns a panic, which is how Gorgonia reports many mistakes, into an error.
func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("gorgonia cannot run the graph on this data: %v", cause)
	}
}
