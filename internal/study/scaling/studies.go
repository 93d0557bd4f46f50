package scaling

import (
	"context"
	"slices"

	"github.com/nntrain/nntrain/internal/cluster"
)

// The non-zeros of a row in the paper's studies.
const (
	strongNonZeros    = 160
	weakNonZeros      = 10 // times the workers
	dimensionNonZeros = 200
)

// MostCounted is the largest cluster whose traffic is counted.
const MostCounted = 16

// Plan says what to measure.
type Plan struct {
	Rows, Dimension int
	Batches         []float64 // in percent of the rows
	Workers         []int     // in increasing order
	Steps           int       // that are timed in each case

	// Transport, if not nil, is this process's rank in a job whose size is the only entry of Workers.
	Transport cluster.Transport
}

// Study is cases that differ in their batch, and in either the workers or the dimension.
type Study struct {
	Name, Setting string
	ByDimension   bool
	Points        []Point
}

// Studies lists the strong, the weak and the growing-dimension study, with nothing measured yet.
func (p Plan) Studies() []Study {
	strong := Study{Name: "Strong scaling", Setting: "one problem on more workers"}
	weak := Study{Name: "Weak scaling", Setting: "the same non-zeros on each worker"}
	growing := Study{Name: "Growing dimension", Setting: "the same non-zeros and workers", ByDimension: true}
	for _, batch := range p.Batches {
		add := func(s *Study, workers, dimension, nonZeros int) {
			s.Points = append(s.Points, Point{Case: Case{
				Workers: workers, Rows: p.Rows, Dimension: dimension, NonZeros: min(nonZeros, dimension), Batch: batch,
			}})
		}
		for _, workers := range p.Workers {
			add(&strong, workers, p.Dimension, strongNonZeros)
			add(&weak, workers, p.Dimension, weakNonZeros*workers)
		}
		for _, factor := range []int{1, 10, 100} {
			add(&growing, slices.Max(p.Workers), factor*p.Dimension, dimensionNonZeros)
		}
	}
	return []Study{strong, weak, growing}
}

// Bytes estimates the memory of this process in the largest case.
func (p Plan) Bytes() (most int64) {
	for _, s := range p.Studies() {
		for _, c := range s.Points {
			rows, workers, vector := int64(c.Rows), int64(c.Workers), 8*int64(c.Dimension)
			// Each worker has its rows, its shard of the optimizer's vectors, and a few whole ones.
			bytes := rows*(12*int64(c.NonZeros)+40) + vector*(2*memory+8+6*workers)
			if p.Transport != nil {
				bytes /= workers
			}
			most = max(most, bytes)
		}
	}
	return most
}

// Measure fills in the points of s. All ranks of a Transport call it alike, and rank 0 gets the results.
func (p Plan) Measure(ctx context.Context, s Study) (err error) {
	for i := 0; i < len(s.Points) && err == nil; i++ {
		c := s.Points[i].Case
		s.Points[i], err = c.measure(ctx, p.ranks(c.Workers), p.Steps)
	}
	return err
}

// ranks lists those of a cluster that live in this process.
func (p Plan) ranks(workers int) []cluster.Transport {
	if p.Transport != nil {
		return []cluster.Transport{p.Transport}
	}
	return cluster.NewGoroutines(workers)
}

// Count is rank 0's traffic in one step, in either mode.
type Count struct {
	Workers        int
	Sync, Tolerant cluster.Traffic
}

// Count runs the strong study's first batch on 2 to MostCounted goroutines. Traffic does not depend on the
// transport or the non-zeros, so a few of those do.
func (p Plan) Count(ctx context.Context) ([]Count, error) {
	var counts []Count
	for workers := 2; workers <= MostCounted; workers *= 2 {
		c := Case{Workers: workers, Rows: p.Rows, Dimension: p.Dimension, NonZeros: min(4, p.Dimension), Batch: p.Batches[0]}
		sync, err := c.measure(ctx, cluster.NewGoroutines(workers), 0)
		if err != nil {
			return nil, err
		}
		c.FaultTolerant = true
		tolerant, err := c.measure(ctx, cluster.NewGoroutines(workers), 0)
		if err != nil {
			return nil, err
		}
		counts = append(counts, Count{workers, sync.Traffic, tolerant.Traffic})
	}
	return counts, nil
}
