package program

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/vec"
)

var _ problem.Probed = (*Objective)(nil)

const (
	mostProbeRows = 256 // in a pass

	// A pass gives one estimate of an elementwise layer's diagonal, so a network that has any takes many small passes.
	elementwiseRows = 32
)

// probe is a second program on the same weights. Its loss is the dot product of the outputs with its second input,
// so that input is where its backward pass starts.
type probe struct {
	*Program
	objective *Objective
	hessian   outputHessian
	watcher   watcher
	rows      []int32
}

// unfused is a device on which a matrix layer has no epilogue, so that the derivative by its own output exists.
// It is no device.Narrower either, so that derivative is float32.
type unfused struct {
	device.Device
}

func (d unfused) Fuse(chain []op.Op) int {
	if _, isMatrix := chain[0].(op.Conv); isMatrix {
		chain = chain[:1]
	}
	return d.Device.Fuse(chain)
}

// Softmax implements problem.Probed.
func (o *Objective) Softmax() bool { return o.program.outputHessian().softmax }

// NewProbe implements problem.Probed.
func (o *Objective) NewProbe() (problem.Probe, error) {
	p := o.program
	code, err := p.probeCode()
	if err != nil {
		return nil, fmt.Errorf("compiling the network to measure its curvature: %w", err)
	}
	// With no sizes of its own, it takes no memory for what it shares with p.
	q := &Program{code: code, dev: unfused{p.dev}, frozen: p.frozen, running: p.running, observed: p.observed}
	q.maxRows = max(1, min(p.dev.MicroBatch(elementBytes*plan(q.buffers, 1)), mostProbeRows))
	layers := o.Layers()
	if p.normalises() || slices.ContainsFunc(layers, func(l problem.Layer) bool { return !l.IsMatrix() }) {
		q.maxRows = elementwiseRows
	}
	q.allocate()
	samples := make([]int, len(layers))
	for i, l := range layers {
		samples[i] = l.InputSamples()
	}
	return &probe{Program: q, objective: o, hessian: p.outputHessian(), watcher: q.newWatcher(samples, nil)}, nil
}

func (p *Program) probeCode() (*code, error) {
	if p.net == nil {
		return nil, errors.New("it is not a network of package nn")
	}
	net, err := p.net.WithLoss(nn.CustomLoss(0, func(outputs, derivatives *gorgonia.Node) (*gorgonia.Node, error) {
		products, err := gorgonia.HadamardProd(outputs, derivatives)
		if err != nil {
			return nil, err
		}
		return gorgonia.Sum(products, 1)
	}))
	if err != nil {
		return nil, err
	}
	source, err := sourceOf(net, p.options.Seed)
	if err != nil {
		return nil, err
	}
	lowered, err := graph.Lower(source, graph.Training)
	if err != nil {
		return nil, err
	}
	for _, s := range lowered.Steps {
		if _, isMatrix := s.Op.(op.Conv); isMatrix && s.In[1].Storage == graph.Weights {
			clear(s.DIn[1:]) // nothing reads the gradients of its parameters
		}
	}
	return fuse(lowered, unfused{p.dev})
}

func (q *probe) Penalty() float64 { return q.objective.program.options.L2 }

// Run takes one sample from each of so many equal parts of the set. It interleaves them, since the set may be sorted,
// in an order that is the same on every device.
func (q *probe) Run(w, scratch vec.Vector, samples int, key uint64, see problem.Observer) (int, error) {
	n := q.objective.samples
	samples = min(samples, n)
	q.use(graph.Weights, w)
	q.use(graph.Gradient, scratch)
	q.watcher.see = see.Inputs
	q.rows = q.rows[:0]
	stride := (samples + elementwiseRows - 1) / elementwiseRows
	for first := range stride {
		for part := first; part < samples; part += stride {
			from, to := part*n/samples, (part+1)*n/samples
			q.rows = append(q.rows, int32(from+int(noise.Key(key, uint64(part))%uint64(to-from))))
		}
	}
	passes := (samples + q.maxRows - 1) / q.maxRows
	for i := range passes {
		done := i * samples / passes
		rows := q.rows[done : (i+1)*samples/passes]
		pass := device.Pass{Rows: len(rows), RNGOffset: key + uint64(done), Training: true, SameWeights: i > 0}
		q.forward(pass, rows, done)
		if err := q.seed(rows, ^key); err != nil {
			return 0, err
		}
		q.backward(pass, scratch, see)
	}
	return samples, nil
}

func (q *probe) forward(pass device.Pass, rows []int32, done int) {
	p, x := q.objective.program, q.Inputs[0]
	for from := 0; from < len(rows); from += p.maxRows { // the most that the feed takes
		part := rows[from:min(from+p.maxRows, len(rows))]
		dst := q.batch(x, len(rows)).Slice(from*x.Size, len(part)*x.Size)
		q.objective.feed.Gather(dst, part, pass.RNGOffset+uint64(from), p.options.Augment)
	}
	for i, s := range q.steps[:q.outputSteps] {
		q.watcher.show(q.dev, s.layer, done, pass.Rows)
		run(q.steps[i:i+1], pass)
	}
}

// seed writes the derivatives at the outputs. Only a softmax has to wait for the outputs themselves.
func (q *probe) seed(rows []int32, key uint64) error {
	width := q.Output.Size
	values := q.scratch(len(rows) * width)
	if q.hessian.softmax {
		q.raw = slices.Grow(q.raw[:0], elementBytes*len(values))[:elementBytes*len(values)]
		q.dev.Read(q.raw, q.batch(q.Output, len(rows)))
		if err := q.dev.Wait(); err != nil {
			return err
		}
		for i := range values {
			values[i] = get(q.raw[elementBytes*i:])
		}
	}
	for i, row := range rows {
		weight := float32(1)
		if q.objective.rowWeights != nil {
			weight = q.objective.rowWeights[row]
		}
		q.hessian.draw(values[i*width:][:width], float64(weight), noise.Key(key, uint64(row)))
	}
	q.write(q.batch(q.Inputs[1], len(rows)), values)
	for i := range rows {
		values[i] = 1
	}
	q.write(q.batch(q.LossWeights, len(rows)), values[:len(rows)])
	return nil
}

func (q *probe) backward(pass device.Pass, gradient vec.Vector, see problem.Observer) {
	layers, wanted := q.watcher.layers, func(v *graph.Value) bool { return v != nil }
	for i := q.outputSteps; i < len(q.steps); i++ {
		s := q.steps[i]
		if j := slices.Index(q.watcher.owners, s.layer); s.backward && j >= 0 && layers[j].IsMatrix() {
			see.Derivatives(j, s.tensors.DOut.Matrix(pass.Rows*s.Out.Size/layers[j].Outputs, layers[j].Outputs))
		}
		if !s.backward || slices.ContainsFunc(s.DIn, wanted) {
			run(q.steps[i:i+1], pass)
		}
	}
	for i, l := range layers {
		if !l.IsMatrix() {
			see.Gradient(i, l.Parameters(gradient))
		}
	}
}
