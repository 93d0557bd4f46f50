package cluster

import (
	"context"
	"errors"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// The commands of sync mode that use the shard.

// takePoint gives the shard the next vector as its weights, and the statistics that follow it.
func (e *executor) takePoint(m *reader) error {
	w, statistics := e.weightsView(m), m.bytes()
	if m.err != nil {
		return m.err
	}
	e.shard.setStatistics(statistics)
	e.layOut(w)
	if err := e.readOwn(e.whole, w); err != nil {
		return err
	}
	if err := e.transport.AllGather(e.whole, e.sizes, e.deadline()); err != nil {
		return err
	}
	e.space().Write(e.w, e.whole)
	return nil
}

// reduce sets dst to the sum over the ranks of share·gradient. With a share of 0 the gradient is not read.
func (e *executor) reduce(dst view, share float64, gradient vec.Vector) error {
	space := e.space()
	if e.layOut(dst); share == 0 {
		clear(e.whole)
	} else {
		e.coefs, e.operands = append(e.coefs[:0], share), append(e.operands[:0], gradient)
		space.Combine(gradient, e.coefs, e.operands)
		space.Read(e.whole, gradient)
	}
	if err := space.Wait(); err != nil {
		return err
	}
	e.piece = resize(e.piece, e.sizes[e.rank])
	if err := e.transport.ReduceScatter(e.piece, e.whole, e.sizes, space.ElementSize(), e.deadline()); err != nil {
		return err
	}
	if dst.own.Len > 0 {
		space.Write(dst.own, e.piece)
	}
	return nil
}

// part is this rank's share of a segment.
type part struct {
	gradient view
	share    float64 // of the rows
	segment  int     // in e.segments, unless the share is 0
}

// takeSegments fills e.parts and e.segments, and returns this rank's share of the rows that are not extra.
func (e *executor) takeSegments(m *reader) float64 {
	e.parts, e.segments, e.ownRows = e.parts[:0], e.segments[:0], e.ownRows[:0]
	var ownBatch, batch int
	for range m.count() {
		gradient, draw, extra, watched, lossOnly := e.weightsView(m), m.word(), m.flag(), m.flag(), m.flag()
		rows, all, before := m.share(e.ownRows, e.rank, e.partition)
		own := rows[len(e.ownRows):]
		e.ownRows = rows
		e.parts = append(e.parts, part{gradient, float64(len(own)) / float64(all), len(e.segments)})
		if len(own) > 0 {
			// The ranks divide the segment's draws, so the same segment gets the same ones again.
			e.segments = append(e.segments, core.Segment{
				Rows: own, RNGOffset: draw + uint64(before), SkipStatistics: extra, CaptureInputs: watched && e.rank == 0,
				LossOnly: lossOnly, Gradient: e.gradient(len(e.segments)),
			})
		}
		if !extra {
			ownBatch, batch = ownBatch+len(own), batch+all
		}
	}
	return float64(ownBatch) / float64(max(1, batch))
}

// evaluateBatch adds a loss for each segment to the sums, and then the statistics.
func (e *executor) evaluateBatch(m *reader) (err error) {
	if err := e.takePoint(m); err != nil {
		return err
	}
	share := e.takeSegments(m)
	losses, means := e.takeSums(m, len(e.parts)), e.takeSums(m, e.shard.Statistics.Len)
	if m.err != nil {
		return m.err
	}
	if len(e.segments) > 0 {
		if err := e.evaluate(e.shard.Objective); err != nil {
			return err
		}
	}
	for i, p := range e.parts {
		var own core.Segment
		if p.share > 0 {
			own = e.segments[p.segment]
		}
		losses[i] = p.share * own.Loss
		if err := e.reduce(p.gradient, p.share, own.Gradient); err != nil {
			return err
		}
	}
	e.statistics, err = e.shard.readStatistics(e.statistics)
	for i := range means {
		means[i] = share * element(e.statistics, i, e.space().ElementSize())
	}
	return err
}

// measureAll adds the loss and the shard's own sums to those of the command. If ctx ends they mean nothing, but the ranks stay in step.
func (e *executor) measureAll(ctx context.Context, m *reader) error {
	if err := e.takePoint(m); err != nil {
		return err
	}
	var gradient view
	if e.GradientNorm {
		gradient = e.weightsView(m)
	}
	sums := e.takeSums(m, 1+e.Sums)
	if m.err != nil {
		return m.err
	}
	loss, own, err := e.measure(ctx)
	if err != nil && !errors.Is(err, ctx.Err()) {
		return err
	}
	share := float64(len(e.rows)) / float64(e.Samples)
	sums[0] = share * loss
	copy(sums[1:], own)
	if !e.GradientNorm {
		return nil
	}
	return e.reduce(gradient, share, e.gradient(0))
}
