package program

import (
	"context"
	"errors"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/optim/vec"
)

// Evaluation mode has running statistics, no dropout and no augmentation. It changes no state, and returns the
// context's error soon after the context ends.

// Visit receives a network's outputs, sample after sample, from the given one on. It must not keep them.
type Visit func(first int, outputs []float32)

// Measure returns the mean loss over the whole set in evaluation mode, and apart from it the l2 term.
// visit may be nil.
func (o *Objective) Measure(ctx context.Context, w vec.Vector, visit Visit) (loss, penalty float64, err error) {
	p := o.program
	if err := p.checkLength("weights", w); err != nil {
		return 0, 0, err
	}
	p.queuePenalty(w)
	o.losses = slices.Grow(o.losses[:0], o.samples/p.microBatch+1)
	err = p.infer(ctx, w, o.samples, visit,
		func(rows []int32) error { return o.load(rows, 0, device.Augment{}, 1) },
		func(pass device.Pass) {
			run(p.steps[p.outputSteps:p.lossSteps], pass)
			o.queueLoss(pass.Rows)
		})
	return sum(o.losses) / float64(o.samples), p.penalty(), err
}

// Predict passes on a network's outputs in evaluation mode. Unlike Bind, it takes no memory on the device, so any
// number of calls can follow one another.
func (p *Program) Predict(ctx context.Context, w vec.Vector, inputs dataset.Inputs, visit Visit) error {
	if err := errors.Join(p.checkLength("weights", w), p.checkShape(inputs)); err != nil {
		return err
	}
	load := func(rows []int32) error { return p.send(p.Inputs[0], inputs.Gather, rows) }
	return p.infer(ctx, w, inputs.Len(), visit, load, func(device.Pass) {})
}

// infer runs the steps up to the output on all samples in turn, between load and finish.
func (p *Program) infer(ctx context.Context, w vec.Vector, samples int, visit Visit, load func([]int32) error, finish func(device.Pass)) error {
	// These bound the queued work that a cancellation must sit out, and the outputs that wait on the host.
	const mostPasses, mostOutputs = 16, 1 << 20
	width := 0
	if visit != nil {
		width = p.Output.Size
	}
	chunk := min(samples, p.microBatch*min(mostPasses, 1+mostOutputs/(p.microBatch*width+1)))
	p.rows, p.outputs = slices.Grow(p.rows[:0], p.microBatch), slices.Grow(p.outputs[:0], elementBytes*chunk*width)
	rows, raw := p.rows[:p.microBatch], p.outputs[:cap(p.outputs)]
	p.use(graph.Weights, w)
	for first := 0; first < samples; first += chunk {
		end := min(first+chunk, samples)
		for start := first; start < end; start += p.microBatch {
			pass := device.Pass{Rows: min(p.microBatch, end-start), SameWeights: start > 0 || p.prepared}
			for i := range pass.Rows {
				rows[i] = int32(start + i)
			}
			if err := errors.Join(ctx.Err(), load(rows[:pass.Rows])); err != nil {
				return errors.Join(err, p.dev.Wait())
			}
			run(p.steps[:p.outputSteps], pass)
			if visit != nil {
				p.dev.Read(raw[elementBytes*(start-first)*width:][:elementBytes*pass.Rows*width], p.batch(p.Output, pass.Rows))
			}
			finish(pass)
			p.prepared = p.options.FixedWeights
		}
		if err := p.dev.Wait(); err != nil {
			return err
		}
		if visit != nil {
			outputs := p.scratch((end - first) * width)
			machine.Decode(outputs, raw)
			visit(first, outputs)
		}
	}
	return ctx.Err()
}
