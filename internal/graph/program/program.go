// Package program runs a lowered graph on a device.
//
// Compiling fuses the graph's steps into the layers that the device has (fuse.go), and gives every activation and
// gradient a place in one allocation (plan.go). A Program bound to a data set is an objective (objective.go).
package program

import (
	"fmt"
	"math"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/vec"
)

// Options are fixed when a program is compiled.
type Options struct {
	// MaxSegment is the most samples in a segment of the objective, or 0 for a program that never goes backward.
	MaxSegment int

	// FixedWeights promises that the weights never change after the first pass, so that what is derived from them
	// serves every call. It is for a program that only predicts.
	FixedWeights bool

	Seed    uint64         // of the initial weights and of dropout
	L2      float64        // adds L2/2·‖w‖² to the objective, biases and normalisation included
	Augment device.Augment // of training samples; evaluation uses none
}

// Program is a graph on a device. It holds the running statistics and the frozen tensors, but no weights: those
// are a vector of Parameters elements that the caller owns. One goroutine uses it at a time.
type Program struct {
	*code
	net     *nn.Network // nil for any other graph
	labels  bool        // the second input is a class index
	dev     device.Device
	options Options

	microBatch int // samples in a pass that may be split
	maxRows    int // samples that the buffers hold

	sizes  [graph.Frozen + 1]int // of the storages that tensors are in
	frozen vec.Vector

	// Both have the means and variances, and then one more element: in running the number of updates, and in
	// observed the 1 that is added to it.
	running, observed vec.Vector

	bindings []binding
	prepared bool // a pass has seen the fixed weights

	// The arguments of the device's calls live here, so that a step allocates nothing.
	coefs   [2]float64
	terms   [2]vec.Vector
	squared [1]float64
	host    []float32 // what is on its way to the device
	raw     []byte
	rows    []int32 // of a pass in evaluation mode
	outputs []byte  // on their way from the device
}

// binding is an operand that lies in the caller's weights or gradient.
type binding struct {
	operand *vec.Vector
	value   *graph.Value
}

// Compile prepares net to run on dev. It does not wait for the device, so a lack of memory is reported by the
// next Wait, together with what the rest of the set-up needs.
func Compile(net *nn.Network, dev device.Device, options Options) (*Program, error) {
	source, err := sourceOf(net, options.Seed)
	if err != nil {
		return nil, err
	}
	p, err := CompileGraph(source, dev, options)
	if err != nil {
		return nil, fmt.Errorf("compiling the network: %w", err)
	}
	p.net, p.labels = net, source.Inputs[1].Dtype() == tensor.Int
	return p, nil
}

func sourceOf(net *nn.Network, seed uint64) (graph.Source, error) {
	const samples = 13 // seldom the size of another axis, so a reshape that moves the samples shows
	g, err := net.Graph(nn.GraphOptions{Batch: samples, Training: true, Seed: seed})
	if err != nil {
		return graph.Source{}, err
	}
	return graph.Source{
		Inputs: gorgonia.Nodes{g.Input, g.Labels}, Output: g.Logits, Losses: g.Losses,
		Parameters: g.Parameters, Statistics: g.Statistics, Frozen: g.Frozen, Initial: g.Initial,
	}, nil
}

// CompileGraph is Compile for any graph. One that cannot be compiled gives a *graph.Error.
func CompileGraph(source graph.Source, dev device.Device, options Options) (*Program, error) {
	if options.MaxSegment < 0 {
		return nil, fmt.Errorf("a segment cannot have %d samples", options.MaxSegment)
	}
	if !(options.L2 >= 0) || math.IsInf(options.L2, 1) {
		return nil, fmt.Errorf("l2 must be finite and not negative, not %v", options.L2)
	}
	purpose := graph.Training
	if options.FixedWeights {
		purpose = graph.Prediction
	} else if options.MaxSegment == 0 {
		purpose = graph.Evaluation
	}
	lowered, err := graph.Lower(source, purpose)
	if err != nil {
		return nil, err
	}
	p := &Program{dev: dev, options: options}
	if p.code, err = fuse(lowered, dev); err != nil {
		return nil, err
	}
	for _, t := range p.Tensors {
		p.sizes[t.Storage] += t.Size
	}
	p.chooseRows()
	p.allocate()
	return p, nil
}

func (p *Program) chooseRows() {
	const evaluationRows = 256 // evaluation gains little from more, so small segments keep the buffers small
	p.microBatch = p.dev.MicroBatch(elementBytes * plan(p.buffers, 1))
	p.microBatch = max(1, min(p.microBatch, max(p.options.MaxSegment, evaluationRows)))
	p.maxRows = p.microBatch
	if p.normalises() {
		p.maxRows = max(p.maxRows, p.options.MaxSegment)
	}
}

func (p *Program) allocate() {
	arena := p.dev.New(plan(p.buffers, p.maxRows))
	for _, b := range p.buffers {
		b.vector = arena.Slice(b.offset, b.size(p.maxRows))
	}
	if dev, ok := p.dev.(device.Narrower); ok {
		p.narrow(dev)
	}
	if n := p.sizes[graph.Statistics]; n > 0 {
		p.running, p.observed = p.dev.New(n+1), p.dev.New(n+1)
		p.write(p.observed.Slice(n, 1), []float32{1})
	}
	if n := p.sizes[graph.Frozen]; n > 0 {
		p.frozen = p.dev.New(n)
	}
	for _, l := range p.layers {
		l.spec.MaxRows, l.spec.FixedWeights = p.maxRows, p.options.FixedWeights
		l.kernel = p.kernel(l)
		p.connect(l)
	}
}

// connect gives a layer its operands.
func (p *Program) connect(l *layer) {
	t := &l.tensors
	t.In, t.DIn = make([]vec.Vector, len(l.In)), make([]vec.Vector, len(l.In))
	for i, in := range l.In {
		p.place(&t.In[i], in)
	}
	for i, dIn := range l.DIn {
		p.place(&t.DIn[i], dIn)
	}
	p.place(&t.Out, l.Out)
	p.place(&t.DOut, l.DOut)
	if mean := l.runningMean(); mean != nil {
		t.Observed = p.observed.Slice(mean.Offset, 2*mean.Size)
	}
}

// runningMean is that of a layer whose statistics move, and else nil.
func (l *layer) runningMean() *graph.Tensor {
	if f, ok := l.Op.(op.BatchNorm); ok && f.Training {
		return l.In[3].Tensor
	}
	return nil
}

func (p *Program) place(operand *vec.Vector, v *graph.Value) {
	if v == nil {
		return
	}
	switch v.Storage {
	case graph.Temporary:
		*operand = p.bufferOf[v].vector
	case graph.Constant:
		*operand = p.dev.New(v.Size)
		p.write(*operand, v.Elements)
	case graph.Statistics:
		*operand = p.running.Slice(v.Tensor.Offset, v.Size)
	case graph.Frozen:
		*operand = p.frozen.Slice(v.Tensor.Offset, v.Size)
	case graph.Weights, graph.Gradient:
		p.bindings = append(p.bindings, binding{operand, v})
	}
}

// use points the layers at a vector of weights or of gradients.
func (p *Program) use(storage graph.Storage, v vec.Vector) {
	for _, b := range p.bindings {
		if b.value.Storage == storage {
			*b.operand = v.Slice(b.value.Tensor.Offset, b.value.Size)
		}
	}
}

// batch is the part of a temporary value that a pass of so many rows fills.
func (p *Program) batch(v *graph.Value, rows int) vec.Vector {
	return p.bufferOf[v].vector.Slice(0, rows*v.Size)
}

// Parameters is the length of a vector of weights.
func (p *Program) Parameters() int { return p.sizes[graph.Weights] }

// Statistics is all the state that training changes in the program: the running statistics of batch
// normalisation, and how often they have moved. A network without any gives the zero Vector.
func (p *Program) Statistics() vec.Vector { return p.running }

func (p *Program) normalises() bool { return p.sizes[graph.Statistics] > 0 }

// MinSegment is the fewest samples that a segment may have: 2 if batch normalisation would otherwise take the
// variance of a single value, else 1.
func (p *Program) MinSegment() int {
	for _, l := range p.layers {
		if mean := l.runningMean(); mean != nil && l.In[0].Size == mean.Size {
			return 2
		}
	}
	return 1
}

// blend queues x = a·x + b·y.
func (p *Program) blend(a float64, x vec.Vector, b float64, y vec.Vector) {
	p.coefs, p.terms = [2]float64{a, b}, [2]vec.Vector{x, y}
	p.dev.Combine(x, p.coefs[:], p.terms[:])
}

// dot queues out[0] = x·y.
func (p *Program) dot(out []float64, x, y vec.Vector) {
	p.terms = [2]vec.Vector{x, y}
	p.dev.Dots(out[:1], p.terms[:1], p.terms[1:])
}

// queuePenalty starts the sum that penalty reads after the next Wait.
func (p *Program) queuePenalty(w vec.Vector) {
	if p.options.L2 > 0 {
		p.dot(p.squared[:], w, w)
	}
}

func (p *Program) penalty() float64 { return p.options.L2 / 2 * p.squared[0] }

func (p *Program) checkLength(what string, v vec.Vector) error {
	if v.Len != p.Parameters() {
		return fmt.Errorf("the vector of %s has %d elements, and the network has %d parameters", what, v.Len, p.Parameters())
	}
	return nil
}
