package optim

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	scriptedDim     = 4
	scriptedSamples = 12
)

// scriptedWorkers answer as they are told. Each has a quadratic of its own, which changes with the partition.
type scriptedWorkers struct {
	core.Objective // nil, since Evaluate must not be called

	space          vec.Space
	rows           []int
	script         [][]int // by step, who answers
	reshuffleEvery int
	poisoned       bool

	partition int
	w         []float64
}

func newScripted(rows ...int) *scriptedWorkers {
	return &scriptedWorkers{
		space: linalg.NewHost(1), rows: rows, reshuffleEvery: 8,
		script: [][]int{{0, 1, 2}, {0, 2}, {1}, {1, 2}, {0, 1, 2}, {0}, {0, 1}, {0, 1, 2}, {0, 1, 2}, {1, 2}, {2}, {0, 2}},
	}
}

func (s *scriptedWorkers) Space() vec.Space { return s.space }
func (s *scriptedWorkers) Samples() int     { return scriptedSamples }
func (s *scriptedWorkers) Workers() int     { return len(s.rows) }
func (s *scriptedWorkers) Turnout() float64 { return 1 }

func (s *scriptedWorkers) Local() core.Objective { return s }

func (s *scriptedWorkers) Ask(step int, w vec.Vector, _ bool) (problem.Round, error) {
	s.partition, s.w = step/s.reshuffleEvery, slices.Clone(linalg.Floats(w))
	round := problem.Round{Partition: s.partition}
	for _, worker := range s.script[step] {
		answer := problem.Answer{Worker: worker, Samples: s.rows[worker], Loss: float64(worker)}
		if s.poisoned {
			answer.Loss = math.NaN()
		}
		round.Answers = append(round.Answers, answer)
	}
	return round, nil
}

func (s *scriptedWorkers) Gradient(worker int, dst vec.Vector) {
	copy(linalg.Floats(dst), s.mean([]int{worker}, s.partition, s.w).RawVector().Data)
}

func (s *scriptedWorkers) GradientNorm(steps int, _ vec.Vector) (norm float64, samples int, err error) {
	for _, worker := range s.script[steps] {
		samples += s.rows[worker]
	}
	return 0, samples, nil
}

// mean is the gradient over the shards of some workers.
func (s *scriptedWorkers) mean(workers []int, partition int, w []float64) *mat.VecDense {
	g, rows := mat.NewVecDense(scriptedDim, nil), 0.0
	for _, worker := range workers {
		rows += float64(s.rows[worker])
		for i, x := range w {
			curvature, centre := 1+float64((i*(worker+1)+partition)%3), float64(worker-i+partition)
			g.SetVec(i, g.AtVec(i)+float64(s.rows[worker])*curvature*(x-centre))
		}
	}
	g.ScaleVec(1/rows, g)
	return g
}

func (s *scriptedWorkers) optimizer(t *testing.T, settings Settings) core.Stepper {
	t.Helper()
	o, err := NewStepper(s, s.space.New(scriptedDim), settings)
	must(t, err)
	return o
}

// denseReference follows the script with a dense inverse Hessian from the identity, and a memory without end.
func (s *scriptedWorkers) denseReference(rate float64, naive bool) (path [][]float64) {
	identity := mat.NewDiagDense(scriptedDim, slices.Repeat([]float64{1}, scriptedDim))
	h, w, before := mat.DenseCopyOf(identity), mat.NewVecDense(scriptedDim, nil), &mat.VecDense{}
	for k, now := range s.script {
		partition := k / s.reshuffleEvery
		if k%s.reshuffleEvery > 0 {
			from, to := s.script[k-1], now
			if !naive {
				from = slices.DeleteFunc(slices.Clone(from), func(worker int) bool { return !slices.Contains(now, worker) })
				to = from
			}
			var step, y mat.VecDense
			step.SubVec(w, before)
			y.SubVec(s.mean(to, partition, w.RawVector().Data), s.mean(from, partition, before.RawVector().Data))
			if sy := mat.Dot(&step, &y); len(from) > 0 && sy >= 1e-8*mat.Dot(&step, &step) {
				var v mat.Dense
				v.RankOne(identity, -1/sy, &y, &step)
				h.Product(v.T(), mat.DenseCopyOf(h), &v)
				h.RankOne(h, 1/sy, &step, &step)
			}
		}
		var direction mat.VecDense
		direction.MulVec(h, s.mean(now, partition, w.RawVector().Data))
		before.CloneFromVec(w)
		w.AddScaledVec(w, -rate, &direction)
		path = append(path, slices.Clone(w.RawVector().Data))
	}
	return path
}

func TestWorkersFollowADenseReference(t *testing.T) {
	for _, pairs := range []string{pairsOverlap, pairsNaive} {
		workers := newScripted(5, 4, 3)
		o := workers.optimizer(t, Settings{Rate: 0.2, Scaling: scalingAlpha, H0: 1, Memory: 20, Pairs: pairs, Steps: 12})
		for k, want := range workers.denseReference(0.2, pairs == pairsNaive) {
			runSteps(t, o, 1)
			requireClose(t, fmt.Sprint(pairs, " step ", k), linalg.Floats(o.Weights()), want, 1e-11)
		}
	}
}

func TestWorkersDriveSGD(t *testing.T) {
	workers, want := newScripted(5, 4, 3), make([]float64, scriptedDim)
	o := workers.optimizer(t, Settings{Method: methodSGD, Rate: 0.1, Steps: 12})
	for k, answered := range workers.script {
		addScaled(want, -0.1, workers.mean(answered, k/8, want).RawVector().Data)
	}
	runSteps(t, o, 12)
	requireClose(t, "weights", linalg.Floats(o.Weights()), want, 1e-13)
	requireClose(t, "loss", []float64{o.Progress().Loss}, []float64{3 * 2.0 / 8}, 1e-15)
}

func TestAnEpochOfWorkersIsAsManySamplesReceived(t *testing.T) {
	o := newScripted(5, 4, 3).optimizer(t, Settings{Epochs: 5})
	var ends []int // the script's totals are 12, 20, 24, 31, 43, 48, 57 and 69
	for o.Progress().Steps < o.Progress().PlannedSteps {
		if runSteps(t, o, 1); o.EpochEnd(len(ends)+1) == o.Progress().Steps {
			ends = append(ends, o.Progress().Steps)
		}
	}
	if p := o.Progress(); !slices.Equal(ends, []int{1, 3, 5, 6, 8}) || p.Steps != 8 || p.Samples != 69 {
		t.Errorf("the epochs end at %v, and the run at %+v", ends, p)
	}
}

func TestWorkersResumeWithTheSameBits(t *testing.T) {
	for _, s := range []Settings{{Memory: 3, Schedule: scheduleCosine}, {Pairs: pairsNaive}, {Method: methodAdam}} {
		unbroken, resumed := newScripted(5, 4, 3).optimizer(t, s), newScripted(5, 4, 3).optimizer(t, s)
		for range 12 {
			saved := takeSnapshot(t, resumed)
			resumed = newScripted(5, 4, 3).optimizer(t, s)
			must(t, saved.restore(resumed))
			runSteps(t, unbroken, 1)
			runSteps(t, resumed, 1)
			requireSameState(t, resumed, unbroken)
		}
	}
}

func TestOtherWorkersGiveUpThePendingPair(t *testing.T) {
	first := newScripted(5, 4, 3).optimizer(t, Settings{})
	runSteps(t, first, 1)
	for want, workers := range []*scriptedWorkers{newScripted(3, 3, 3, 3), newScripted(5, 4, 3)} {
		o := workers.optimizer(t, Settings{})
		must(t, takeSnapshot(t, first).restore(o))
		if runSteps(t, o, 1); o.(*optimizer).method.(*lbfgs).history.stored != want {
			t.Errorf("%d workers have %d pairs, want %d", workers.Workers(), o.(*optimizer).method.(*lbfgs).history.stored, want)
		}
	}
}

func TestDivergedWorkersChangeNothing(t *testing.T) {
	workers, twin := newScripted(5, 4, 3), newScripted(5, 4, 3).optimizer(t, Settings{})
	o := workers.optimizer(t, Settings{})
	runSteps(t, o, 8)
	takeSnapshot(t, o) // takes the norms, which a failed step would lose
	runSteps(t, twin, 8)
	if workers.poisoned = true; !errors.Is(o.Step(), core.ErrDiverged) {
		t.Error("a loss of NaN went unnoticed")
	}
	requireSameState(t, o, twin)
}

func TestOnlyAllWorkersCanMeetTheTolerance(t *testing.T) {
	o := newScripted(5, 4, 3).optimizer(t, Settings{Tolerance: 1})
	for !o.Progress().Converged {
		runSteps(t, o, 1)
	}
	if got := o.Progress().Steps; got != 8 { // the first end of an epoch at which the script has everyone
		t.Errorf("converged after %d steps", got)
	}
}
