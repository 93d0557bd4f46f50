// Package scaling holds the paper's three scaling studies: L-BFGS on generated logistic regression, spread over
// the workers of a cluster as training spreads it.
package scaling

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	memory  = 10
	timeout = 10 * time.Minute
)

// Case is one problem on one cluster. Each worker has one thread.
type Case struct {
	Workers, Rows, Dimension int
	NonZeros                 int     // of a row; at most Dimension
	Batch                    float64 // in percent of the rows
	FaultTolerant            bool    // then every step has all rows, and only its traffic is measured
}

// Cost is the time that rank 0 spends on one part of a step.
type Cost struct {
	Compute time.Duration // outside the transport
	Total   time.Duration // with communication, which includes waiting for other ranks
}

// Point is a case's typical step once the history is full.
type Point struct {
	Case
	Gradient, Direction Cost
	Traffic             cluster.Traffic // of rank 0
}

// measure runs those of a case's ranks that live in this process. Only with rank 0 among them is there a result.
func (c Case) measure(ctx context.Context, ranks []cluster.Transport, steps int) (p Point, err error) {
	var group sync.WaitGroup
	errs := make([]error, len(ranks))
	for i, t := range ranks {
		group.Go(func() {
			if t.Rank() > 0 {
				errs[i] = cluster.Serve(t, c.job(t.Rank()))
			} else if p, errs[i] = c.lead(ctx, cluster.NewMeter(t), steps); errs[i] != nil {
				t.Abort(errs[i])
			}
		})
	}
	group.Wait()
	return p, errs[0] // the other ranks' errors have reached it as an abort
}

func (c Case) job(rank int) cluster.Job {
	set := generate(cluster.Partition{Samples: c.Rows, Workers: c.Workers}.Rows(rank), c.Dimension, c.NonZeros)
	objective := linear.New(linalg.NewHost(1), set, linear.Options{L2: 1 / float64(c.Rows), Threads: 1})
	return cluster.Job{
		Samples: c.Rows, Parameters: c.Dimension, Shard: cluster.Shard{Objective: objective},
		Timeout: timeout, FaultTolerant: c.FaultTolerant, Deadline: timeout,
	}
}

func (c Case) lead(ctx context.Context, meter *cluster.Meter, steps int) (Point, error) {
	leader, err := cluster.Lead(meter, c.job(0))
	if err != nil {
		return Point{}, err
	}
	watch := &stopwatch{Objective: leader, meter: meter}
	var objective core.Objective = watch
	if c.FaultTolerant {
		objective = leader
	}
	o, err := optim.NewStepper(objective, leader.Space().New(c.Dimension), optim.Settings{
		Rate: 0.1, Memory: memory, Cautious: optim.None,
		BatchSize: max(2, int(math.Round(c.Batch*float64(c.Rows)/100))),
	})
	if err != nil {
		return Point{}, err
	}
	run := func(steps int) (err error) {
		for i := 0; i < steps && err == nil; i++ {
			err = errors.Join(ctx.Err(), o.Step())
		}
		return err
	}

	p := Point{Case: c}
	if err := run(memory + 2); err != nil {
		return p, err
	}
	meter.Take()
	if err := run(1); err != nil {
		return p, err
	}
	p.Traffic = meter.Take()
	if steps > 0 {
		watch.on = true
		if err := run(steps + 1); err != nil {
			return p, err
		}
		p.Gradient, p.Direction = median(watch.gradients), median(watch.directions[1:])
	}
	return p, leader.Stop()
}

// stopwatch times the evaluations of an objective, and all that happens between them.
type stopwatch struct {
	core.Objective
	meter                 *cluster.Meter
	on                    bool
	last                  time.Time
	gradients, directions []Cost // the first direction has no start
}

func (s *stopwatch) Evaluate(w vec.Vector, segments []core.Segment) error {
	if !s.on {
		return s.Objective.Evaluate(w, segments)
	}
	// The move of the weights is still queued, and belongs to the direction.
	if err := s.Space().Wait(); err != nil {
		return err
	}
	s.directions = append(s.directions, s.lap())
	err := s.Objective.Evaluate(w, segments)
	s.gradients = append(s.gradients, s.lap())
	return err
}

func (s *stopwatch) lap() Cost {
	now := time.Now()
	total := now.Sub(s.last)
	s.last = now
	return Cost{Compute: total - s.meter.Take().Total().Time, Total: total}
}

func median(costs []Cost) Cost {
	var compute, total []time.Duration
	for _, c := range costs {
		compute, total = append(compute, c.Compute), append(total, c.Total)
	}
	slices.Sort(compute)
	slices.Sort(total)
	return Cost{compute[len(costs)/2], total[len(costs)/2]}
}
