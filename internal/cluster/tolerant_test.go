package cluster

import (
	"errors"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/internal/linalg"
)

// These tests run on synctest's clock, which moves only when every goroutine waits.

const (
	testDeadline = time.Second
	forever      = time.Duration(-1)
)

// scripted is a worker's transport that holds up chosen answers. With forever, the worker dies there.
type scripted struct {
	Transport
	delays         map[int]time.Duration // by message; 0 is the greeting
	sent, received int
}

func (s *scripted) Send(to int, data []byte) error {
	delay := s.delays[s.sent]
	if s.sent++; delay == forever {
		return errors.New("killed")
	}
	time.Sleep(delay)
	return s.Transport.Send(to, data)
}

func (s *scripted) Receive(deadline time.Time) (int, []byte, error) {
	from, data, err := s.Transport.Receive(deadline)
	s.received++
	return from, data, err
}

// tolerantRig has three workers, of which the last follows the script.
func tolerantRig(job Job, delays map[int]time.Duration) (*rig, *scripted) {
	job.FaultTolerant, job.Deadline = true, testDeadline
	r := newRig(3, job)
	script := &scripted{Transport: r.transports[2], delays: delays}
	r.transports[2] = script
	return r, script
}

// ask takes a step at a point of its own, checks that every answer is for that point, and says who answered.
func ask(t *testing.T, leader *Tolerant, step int) (answered []int, took time.Duration) {
	t.Helper()
	w, start := ramp(leader.Space(), testDim, float64(step+1)), time.Now()
	round, err := leader.Ask(step, w, true)
	must(t, err)
	partition := Partition{Samples: testSamples, Workers: leader.Workers(), Seed: leader.roster.Seed, Number: round.Partition}
	for _, a := range round.Answers {
		rows, got := partition.Rows(a.Worker), leader.Space().New(testDim)
		loss, gradient := meanOver(rows, linalg.Floats(w))
		leader.Gradient(a.Worker, got)
		wantClose(t, "rows, loss and gradient", append([]float64{float64(a.Samples), a.Loss}, linalg.Floats(got)...),
			append([]float64{float64(len(rows)), loss}, gradient...), 0)
		answered = append(answered, a.Worker)
	}
	return answered, time.Since(start)
}

func wantStep(t *testing.T, leader *Tolerant, step int, wantTook time.Duration, want ...int) {
	t.Helper()
	if got, took := ask(t, leader, step); !slices.Equal(got, want) || took != wantTook {
		t.Errorf("step %d has %v after %v, want %v after %v", step, got, took, want, wantTook)
	}
}

func wantMeasures(t *testing.T, leader *Tolerant, last bool, workers ...int) {
	t.Helper()
	w := ramp(leader.Space(), testDim, -1)
	m, err := leader.Measure(t.Context(), w, 1, last)
	must(t, err)
	var rows []int
	for _, worker := range workers {
		rows = append(rows, leader.roster.partition.Rows(worker)...)
	}
	loss, gradient := meanOver(rows, linalg.Floats(w))
	wantClose(t, "rows, loss and norm", []float64{float64(m.Samples), m.Loss, m.GradientNorm},
		[]float64{float64(len(rows)), loss, floats.Norm(gradient, 2)}, 1e-12)
}

func TestALateWorkerRejoinsWithoutAQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, script := tolerantRig(Job{}, map[int]time.Duration{1: testDeadline / 2, 2: 3 * testDeadline})
		leader := r.lead(t).(*Tolerant)
		wantStep(t, leader, 0, testDeadline/2, 0, 1, 2)
		wantStep(t, leader, 1, testDeadline, 0, 1)
		for step := 2; step < 20; step++ {
			wantStep(t, leader, step, 0, 0, 1)
		}
		time.Sleep(3 * testDeadline)
		wantStep(t, leader, 20, 0, 0, 1, 2)
		if script.received != 3 {
			t.Errorf("the late worker got %d requests, want those of steps 0, 1 and 20", script.received)
		}
	})
}

func TestAnAnswerThatComesInALaterStepIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{}, map[int]time.Duration{1: testDeadline * 5 / 4})
		r.transports[1] = &scripted{Transport: r.transports[1], delays: map[int]time.Duration{2: testDeadline / 2}}
		leader := r.lead(t).(*Tolerant)
		wantStep(t, leader, 0, testDeadline, 0, 1)
		wantStep(t, leader, 1, testDeadline/2, 0, 1)
		wantStep(t, leader, 2, 0, 0, 1, 2)
	})
}

func TestADeadWorkerCostsOneDeadlineAndItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{}, map[int]time.Duration{2: forever})
		leader := r.lead(t).(*Tolerant)
		wantStep(t, leader, 0, 0, 0, 1, 2)
		wantStep(t, leader, 1, testDeadline, 0, 1)
		wantStep(t, leader, 2, 0, 0, 1)
		wantMeasures(t, leader, false, 0, 1)
		if lost, _ := leader.Lost(); lost != nil {
			t.Errorf("%v are given up after one deadline", lost)
		}
		wantMeasures(t, leader, true, 0, 1)
		if lost, rows := leader.Lost(); !slices.Equal(lost, []int{2}) || rows != 7 {
			t.Errorf("lost: %v with %d rows", lost, rows)
		}
	})
}

func TestTheLastMeasureWaitsForASlowWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{}, map[int]time.Duration{1: 4 * testDeadline, 2: 4 * testDeadline})
		leader := r.lead(t).(*Tolerant)
		wantStep(t, leader, 0, testDeadline, 0, 1)
		wantMeasures(t, leader, true, 0, 1, 2)
	})
}

func TestAWorkerMayStartLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{}, map[int]time.Duration{0: 40 * time.Second})
		leader := r.lead(t).(*Tolerant)
		wantStep(t, leader, 0, 0, 0, 1)
		time.Sleep(20 * time.Second)
		wantStep(t, leader, 1, 0, 0, 1, 2)
	})
}

func TestWorkersGiveUpOnASilentRank0(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{}, nil)
		r.lead(t)
		if r.running.Wait(); !errors.Is(r.errs[1], errCutOff) || !errors.Is(r.errs[2], errCutOff) {
			t.Errorf("the workers end with %v", r.errs)
		}
	})
}

func TestDropsFollowTheSeedAndTheirChance(t *testing.T) {
	const steps, p = 600, 0.7
	attendance := func(seed uint64, from int) (all [][]int) {
		synctest.Test(t, func(t *testing.T) {
			r, _ := tolerantRig(Job{Drop: p, Seed: seed}, nil)
			leader := r.lead(t).(*Tolerant)
			for step := from; step < steps; step++ {
				time.Sleep(20 * time.Second) // so that workers are passed over for longer than their timeout
				answered, _ := ask(t, leader, step)
				all = append(all, answered)
			}
			got := float64(len(slices.Concat(all...))) / float64(3*len(all))
			if want := leader.Turnout(); !(math.Abs(got-want) < 0.04) || math.Abs(want-0.3/0.657) > 1e-12 {
				t.Errorf("%.3f of the answers arrive, want %.3f", got, want)
			}
		})
		return all
	}
	first := attendance(1, 0)
	if slices.ContainsFunc(first, func(answered []int) bool { return len(answered) == 0 }) {
		t.Error("a step has no answer")
	}
	if !slices.EqualFunc(attendance(1, 100), first[100:], slices.Equal) || slices.EqualFunc(attendance(2, 0), first, slices.Equal) {
		t.Error("the drops are not those of the seed and the step")
	}
}

func TestANewPartitionReachesAWorkerThatWasAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{ReshuffleEvery: 2, Seed: 3}, map[int]time.Duration{2: 2 * testDeadline})
		leader := r.lead(t).(*Tolerant)
		wantStep(t, leader, 0, 0, 0, 1, 2)
		wantStep(t, leader, 1, testDeadline, 0, 1)
		wantStep(t, leader, 2, 0, 0, 1)
		time.Sleep(2 * testDeadline)
		wantStep(t, leader, 3, 0, 0, 1, 2)
		if got := leader.roster.partition.Number; got != 1 {
			t.Errorf("step 3 has partition %d", got)
		}
	})
}

func TestStatisticsAndDrawsOfWorkersThatMayFail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := tolerantRig(Job{}, map[int]time.Duration{2: forever})
		leader := r.lead(t).(*Tolerant)
		ask(t, leader, 0)
		first := r.fits[1].draws[4]
		ask(t, leader, 1)
		// The mean row is 11 with all, and 11 again without worker 2; worker 0's own is 10.5.
		wantClose(t, "statistic", linalg.Floats(r.fits[0].statistic), []float64{0.9*1.1 + 1.1}, 1e-14)
		same := r.fits[1].draws[4]
		_, err := leader.Ask(2, leader.Space().New(testDim), false)
		must(t, err)
		if fresh := r.fits[1].draws[4]; first != 8+1 || same != first || fresh != first+2*testSamples {
			t.Errorf("row 4 draws %d, %d and then %d", first, same, fresh)
		}
	})
}
