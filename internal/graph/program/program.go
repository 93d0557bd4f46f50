// Package program compiles a network's differentiated Gorgonia graph into instructions for a device, and runs them.
//
// Compiling sorts the graph and fuses its nodes into blocks (lower.go), and gives every activation and gradient
// a place in one allocation (plan.go). A Program bound to a data set is an objective (objective.go).
package program

import (
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/vec"
	"github.com/nntrain/nntrain/nn"
)

// Options are fixed when a program is compiled.
type Options struct {
	// MaxSegment is the most samples in a segment of the objective, or 0 for a program that only measures.
	MaxSegment int

	Seed    uint64         // of the initial weights and of dropout
	L2      float64        // adds L2/2·‖w‖² to the objective, biases and batch normalisation included
	Augment device.Augment // of training samples; measuring uses none
}

// Program is a network on a device. It holds the running statistics, but no weights: those are a vector of
// Parameters elements that the caller owns. One goroutine uses it at a time.
type Program struct {
	*code
	net     *nn.Network
	dev     device.Device
	options Options

	microBatch int // samples in a pass that may be split
	maxRows    int // samples that the buffers hold

	// Both have the blocks' means and variances, and then one more element: in running the number of updates,
	// and in observed the 1 that is added to it.
	running, observed vec.Vector

	// The arguments of the device's calls live here, so that a step allocates nothing.
	coefs   [2]float64
	terms   [2]vec.Vector
	squared [1]float64
}

// Compile prepares net to run on dev. It does not wait for the device, so a lack of memory is reported by the
// next Wait, together with what the rest of the set-up needs.
func Compile(net *nn.Network, dev device.Device, options Options) (*Program, error) {
	if options.MaxSegment < 0 {
		return nil, fmt.Errorf("a segment cannot have %d samples", options.MaxSegment)
	}
	if !(options.L2 >= 0) || math.IsInf(options.L2, 1) {
		return nil, fmt.Errorf("l2 must be finite and not negative, not %v", options.L2)
	}
	graph, err := net.Graph(nn.GraphOptions{Training: true, Seed: options.Seed})
	if err != nil {
		return nil, err
	}
	code, err := lower(graph)
	if err != nil {
		return nil, fmt.Errorf("compiling the network: %w", err)
	}
	p := &Program{code: code, net: net, dev: dev, options: options}
	p.chooseRows()
	p.allocate()
	return p, nil
}

func (p *Program) chooseRows() {
	const measuringRows = 256 // measuring gains little from more, so small segments keep the buffers small
	p.microBatch = p.dev.MicroBatch(elementBytes * plan(p.buffers, 1))
	p.microBatch = max(1, min(p.microBatch, max(p.options.MaxSegment, measuringRows)))
	p.maxRows = p.microBatch
	if p.normalises() {
		p.maxRows = max(p.maxRows, p.options.MaxSegment)
	}
}

func (p *Program) allocate() {
	arena := p.dev.New(plan(p.buffers, p.maxRows))
	for _, b := range p.buffers {
		b.vector = arena.Slice(b.offset, b.sampleSize*p.maxRows)
	}
	if p.normalises() {
		p.running, p.observed = p.dev.New(p.statisticsSize+1), p.dev.New(p.statisticsSize+1)
		p.dev.Write(p.observed.Slice(p.statisticsSize, 1), encode([]float32{1}))
		p.resetStatistics()
	}
	for _, b := range p.blocks {
		b.spec.MaxRows = p.maxRows
		b.layer = p.dev.Layer(b.spec)
		b.tensors = device.Tensors{X: b.x.view(), Y: b.y.view(), DY: b.dy.view(), DX: b.dx.view()}
		if b.spec.Op == device.BatchNorm {
			b.tensors.Running = p.running.Slice(b.mean.offset, 2*b.mean.size)
			b.tensors.Observed = p.observed.Slice(b.mean.offset, 2*b.mean.size)
		}
	}
}

// Parameters is the length of a vector of weights.
func (p *Program) Parameters() int { return p.net.Parameters() }

// Statistics is all the state that training changes in the program: the running statistics of batch
// normalisation, and how often they have moved. A network without any gives the zero Vector.
func (p *Program) Statistics() vec.Vector { return p.running }

// MinSegment is the fewest samples that a segment may have: 2 if batch normalisation would otherwise take the
// variance of a single value, else 1.
func (p *Program) MinSegment() int {
	for _, b := range p.blocks {
		if b.spec.Op == device.BatchNorm && b.spec.In.Height*b.spec.In.Width == 1 {
			return 2
		}
	}
	return 1
}

func (b *block) forward(pass device.Pass, w vec.Vector) {
	b.tensors.Weight, b.tensors.Bias = b.weight.in(w), b.bias.in(w)
	b.layer.Forward(pass, &b.tensors)
}

// backward queues the pass from the logits' gradient to the weights'.
func (p *Program) backward(pass device.Pass, gradient vec.Vector) {
	for _, b := range p.backwards {
		b.tensors.DWeight, b.tensors.DBias = b.weight.in(gradient), b.bias.in(gradient)
		b.layer.Backward(pass, &b.tensors)
	}
}

// blend queues x = a·x + b·y.
func (p *Program) blend(a float64, x vec.Vector, b float64, y vec.Vector) {
	p.coefs, p.terms = [2]float64{a, b}, [2]vec.Vector{x, y}
	p.dev.Combine(x, p.coefs[:], p.terms[:])
}

// queuePenalty starts the sum that penalty reads after the next Wait.
func (p *Program) queuePenalty(w vec.Vector) {
	if p.options.L2 > 0 {
		p.terms[0] = w
		p.dev.Dots(p.squared[:], p.terms[:1], p.terms[:1])
	}
}

func (p *Program) penalty() float64 { return p.options.L2 / 2 * p.squared[0] }

func (p *Program) checkLength(what string, v vec.Vector) error {
	if v.Len != p.Parameters() {
		return fmt.Errorf("the vector of %s has %d elements, and the network has %d parameters", what, v.Len, p.Parameters())
	}
	return nil
}
