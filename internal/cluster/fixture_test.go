package cluster

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	testSamples = 23
	testDim     = 7
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// fit is least squares on some rows of a random problem. Its running statistic follows the mean row number.
type fit struct {
	space     *linalg.Host
	rows      []int
	statistic vec.Vector
	draws     map[int]uint64 // the latest, by row
	fail      error
}

func newFit(rows []int) *fit {
	space := linalg.NewHost(1)
	return &fit{space: space, rows: rows, statistic: space.New(1), draws: map[int]uint64{}}
}

func wholeFit() *fit { return newFit(Partition{Samples: testSamples, Workers: 1}.Rows(0)) }

func (f *fit) Space() vec.Space      { return f.space }
func (f *fit) Samples() int          { return len(f.rows) }
func (f *fit) KeepsStatistics() bool { return true }

// meanOver returns the loss of rows of the whole problem, and their gradient.
func meanOver(rows []int, w []float64) (loss float64, gradient []float64) {
	gradient = make([]float64, len(w))
	for _, row := range rows {
		random, x := rand.New(rand.NewPCG(uint64(row), 0)), make([]float64, len(w))
		residual := random.NormFloat64()
		for i := range x {
			x[i] = random.NormFloat64()
			residual += x[i] * w[i]
		}
		loss += residual * residual / 2 / float64(len(rows))
		for i := range x {
			gradient[i] += residual * x[i] / float64(len(rows))
		}
	}
	return loss, gradient
}

func (f *fit) Evaluate(w vec.Vector, segments []core.Segment) error {
	var sum, count float64
	for i, s := range segments {
		var rows []int
		for j, row := range s.Rows {
			rows, f.draws[f.rows[row]] = append(rows, f.rows[row]), s.RNGOffset+uint64(j)
			if !s.SkipStatistics {
				sum, count = sum+float64(f.rows[row]), count+1
			}
		}
		loss, gradient := meanOver(rows, linalg.Floats(w))
		segments[i].Loss = loss
		copy(linalg.Floats(s.Gradient), gradient)
	}
	if running := linalg.Floats(f.statistic); count > 0 {
		running[0] = 0.9*running[0] + 0.1*sum/count
	}
	return f.fail
}

func (f *fit) shard() Shard {
	return Shard{
		Objective: f, Measuring: f, Statistics: f.statistic,
		Measure: func(_ context.Context, w vec.Vector) (float64, []float64, error) {
			loss, _ := meanOver(f.rows, linalg.Floats(w))
			return loss, []float64{float64(len(f.rows)) * linalg.Floats(f.statistic)[0]}, nil
		},
	}
}

// rig is a cluster of fits. Its fields may be changed until start.
type rig struct {
	transports []Transport
	jobs       []Job
	fits       []*fit
	errs       []error // of Serve, after running.Wait
	running    sync.WaitGroup
}

func newRig(workers int, job Job) *rig {
	job.Sums = 1
	r := &rig{transports: NewGoroutines(workers), errs: make([]error, workers)}
	job.Samples, job.Parameters, job.Timeout, job.GradientNorm = testSamples, testDim, time.Minute, true
	for rank := range workers {
		r.fits = append(r.fits, newFit(Partition{Samples: testSamples, Workers: workers}.Rows(rank)))
		job.Shard = r.fits[rank].shard()
		job.Open = func(partition Partition) (Shard, error) { return newFit(partition.Rows(rank)).shard(), nil }
		r.jobs = append(r.jobs, job)
	}
	return r
}

func (r *rig) start() (Leader, error) {
	for rank := 1; rank < len(r.jobs); rank++ {
		r.running.Go(func() { r.errs[rank] = Serve(r.transports[rank], r.jobs[rank]) })
	}
	return Lead(r.transports[0], r.jobs[0])
}

// lead starts the rig, and stops it when the test ends.
func (r *rig) lead(t *testing.T) Leader {
	t.Helper()
	leader, err := r.start()
	must(t, err)
	t.Cleanup(func() {
		if err := leader.Stop(); err != nil {
			r.transports[0].Abort(err)
		}
		r.running.Wait()
	})
	return leader
}

func elementsOf(t testing.TB, space vec.Space, v vec.Vector) []float64 {
	t.Helper()
	raw, values := make([]byte, 8*v.Len), make([]float64, v.Len)
	space.Read(raw, v)
	must(t, space.Wait())
	for i := range values {
		values[i] = element(raw, i, 8)
	}
	return values
}

// ramp is a vector whose elements differ.
func ramp(space vec.Space, n int, slope float64) vec.Vector {
	v, raw := space.New(n), make([]byte, 8*n)
	for i := range n {
		setElement(raw, i, 8, slope*float64(i+1))
	}
	space.Write(v, raw)
	return v
}
