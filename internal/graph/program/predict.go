package program

import (
	"context"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/vec"
)

// infer queues the logits of the samples from start on, as many as a pass holds, in evaluation mode.
// It returns their number.
func (o *Objective) infer(w vec.Vector, start int) int {
	p := o.program
	rows := o.rows[:min(p.microBatch, o.samples-start)]
	for i := range rows {
		rows[i] = int32(start + i)
	}
	o.feed.Gather(p.input.vector, rows, 0, device.Augment{})
	for _, b := range p.blocks {
		b.forward(device.Pass{Rows: len(rows), SameWeights: start > 0}, w)
	}
	return len(rows)
}

// Logits returns the network's outputs in evaluation mode, sample after sample.
func (o *Objective) Logits(ctx context.Context, w vec.Vector) ([]float32, error) {
	p := o.program
	if err := p.checkLength("weights", w); err != nil {
		return nil, err
	}
	if err := p.dev.Wait(); err != nil {
		return nil, err
	}
	logits := make([]float32, 0, o.samples*p.net.Classes())
	for start := 0; start < o.samples; start += p.microBatch {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		part, err := p.read(p.logits.vector.Slice(0, o.infer(w, start)*p.net.Classes()))
		if err != nil {
			return nil, err
		}
		logits = append(logits, part...)
	}
	return logits, nil
}
