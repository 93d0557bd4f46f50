package scaling

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/optim/core"
)

// Times sums up repeats of one piece of work, in milliseconds: the least, the 10% quantile, the mean, the 90% quantile
// and the most.
type Times [5]float64

func summarise(ms []float64) Times {
	slices.Sort(ms)
	quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, ms, nil) }
	return Times{ms[0], quantile(0.1), stat.Mean(ms, nil), quantile(0.9), ms[len(ms)-1]}
}

// Spread is how much one worker's times vary. A wide spread is the case for going on without the slowest workers.
type Spread struct {
	Compute Times // of a gradient on its shard
	Send    Times // of that gradient to rank 0, until that has answered; zero for rank 0
}

// Spread has the most workers repeat the same work Steps times. All ranks of a Transport call it alike.
func (p Plan) Spread(ctx context.Context) ([]Spread, error) {
	c := Case{Workers: slices.Max(p.Workers), Rows: p.Rows, Dimension: p.Dimension, NonZeros: min(strongNonZeros, p.Dimension)}
	ranks := p.ranks(c.Workers)
	var group sync.WaitGroup
	spreads, errs := make([][]Spread, len(ranks)), make([]error, len(ranks))
	for i, t := range ranks {
		group.Go(func() {
			if spreads[i], errs[i] = c.spread(ctx, t, p.Steps); errs[i] != nil {
				t.Abort(errs[i])
			}
		})
	}
	group.Wait()
	return spreads[0], errs[0]
}

func (c Case) spread(ctx context.Context, t cluster.Transport, repeats int) ([]Spread, error) {
	objective := c.job(t.Rank()).Shard.Objective
	w := objective.Space().New(c.Dimension)
	all := []core.Segment{{Rows: make([]int32, objective.Samples()), Gradient: objective.Space().New(c.Dimension)}}
	for i := range all[0].Rows {
		all[0].Rows[i] = int32(i)
	}
	message := make([]byte, c.Dimension*objective.Space().ElementSize())
	works := []func() error{func() error { return objective.Evaluate(w, all) }, func() error { return exchange(t, message) }}
	times := make([][]float64, len(works))
	for range 1 + repeats { // the first warms up
		for i, work := range works {
			if err := errors.Join(ctx.Err(), t.AllReduce([]float64{0}, time.Now().Add(timeout))); err != nil { // all start together
				return nil, err
			}
			start := time.Now()
			if err := work(); err != nil {
				return nil, err
			}
			times[i] = append(times[i], milliseconds(time.Since(start)))
		}
	}

	const width = len(Times{})
	sums := make([]float64, 2*width*c.Workers) // each rank fills its own part
	for i, ms := range times[:min(t.Rank()+1, len(times))] {
		own := summarise(ms[1:])
		copy(sums[(2*t.Rank()+i)*width:], own[:])
	}
	err := t.AllReduce(sums, time.Now().Add(timeout))
	var spreads []Spread
	for part := range slices.Chunk(sums, 2*width) {
		spreads = append(spreads, Spread{Times(part[:width]), Times(part[width:])})
	}
	return spreads, err
}

// exchange sends every other rank's message to rank 0, which answers each.
func exchange(t cluster.Transport, message []byte) error {
	deadline := time.Now().Add(timeout)
	if t.Rank() > 0 {
		if err := t.Send(0, message); err != nil {
			return err
		}
		_, _, err := t.Receive(deadline)
		return err
	}
	for range t.Size() - 1 {
		from, _, err := t.Receive(deadline)
		if err == nil {
			err = t.Send(from, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// SpreadTable lists each worker's times.
func (p Plan) SpreadTable(spreads []Spread) string {
	rows := []string{"worker\twork\tleast\t10%\tmean\t90%\tmost\t"}
	add := func(rank int, work string, ms Times) {
		rows = append(rows, fmt.Sprintf("%d\t%s\t%.3f\t%.3f\t%.3f\t%.3f\t%.3f\t", rank, work, ms[0], ms[1], ms[2], ms[3], ms[4]))
	}
	for rank, s := range spreads {
		if add(rank, "compute", s.Compute); rank > 0 {
			add(rank, "send", s.Send)
		}
	}
	return table(fmt.Sprintf("Spread of the workers' times: a gradient on each shard, %d repeats; ms, measured", p.Steps), rows)
}
