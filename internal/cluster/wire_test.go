package cluster

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim"
)

// tapped is a transport that keeps a copy of what it sends, and may send something else in its place.
type tapped struct {
	Transport
	sent    [][]byte
	replace func(data []byte) []byte // all but the greeting
}

func (t *tapped) Send(to int, data []byte) error {
	if t.sent = append(t.sent, slices.Clone(data)); t.replace != nil && len(t.sent) > 1 {
		data = t.replace(data)
	}
	return t.Transport.Send(to, data)
}

func (t *tapped) Broadcast(data []byte, deadline time.Time) ([]byte, error) {
	t.sent = append(t.sent, slices.Clone(data))
	return t.Transport.Broadcast(data, deadline)
}

// tappedRig has two ranks, which both are tapped.
func tappedRig(job Job) (r *rig, leader, worker *tapped) {
	job.Deadline = time.Minute
	r = newRig(2, job)
	leader, worker = &tapped{Transport: r.transports[0]}, &tapped{Transport: r.transports[1]}
	r.transports[0], r.transports[1] = leader, worker
	return r, leader, worker
}

// realMessages are those of short runs, with every kind of command or request.
func realMessages(t testing.TB, job Job) (fromLeader, fromWorker [][]byte) {
	r, leaderTap, workerTap := tappedRig(job)
	leader, err := r.start()
	must(t, err)
	for _, s := range []optim.Settings{{BatchSize: 15, Rate: 0.1}, {Method: "adam", BatchSize: testSamples}} {
		w := descend(t, leader, s, 2).Weights()
		_, err = leader.Measure(t.Context(), w, 2, true)
		must(t, err)
		_, err = leader.Spread(ramp(r.fits[0].space, testDim, 1))
		must(t, err)
		elementsOf(t, leader.Space(), w)
	}
	must(t, leader.Stop())
	r.running.Wait()
	return leaderTap.sent, workerTap.sent[1:]
}

// replay is rank 1's transport in a job whose rank 0 says one thing, and then falls silent.
type replay struct {
	Transport
	message []byte
	heard   bool
}

var errReplayed = errors.New("the message has been taken")

func (r *replay) Receive(time.Time) (int, []byte, error) {
	if r.heard {
		return 0, nil, errReplayed
	}
	r.heard = true
	return 0, r.message, nil
}

func (r *replay) Broadcast(_ []byte, deadline time.Time) ([]byte, error) {
	_, message, err := r.Receive(deadline)
	return message, err
}

func (*replay) AllGather([]byte, []int, time.Time) error                     { return nil }
func (*replay) ReduceScatter(_, _ []byte, _ []int, _ int, _ time.Time) error { return nil }
func (*replay) AllReduce([]float64, time.Time) error                         { return nil }

// serveOne returns nil if a worker takes the message without complaint.
func serveOne(faultTolerant bool, message []byte) error {
	r := newRig(2, Job{})
	r.fits[1].space.Limit = 1 << 20
	n := newNode(&replay{Transport: r.transports[1], message: message}, r.jobs[1])
	serve := n.serveRequests
	if !faultTolerant {
		e := &executor{node: n}
		for range 64 { // stand-ins for the vectors that earlier batches made
			e.allocate(testDim)
		}
		serve = e.serve
	}
	if err := serve(); !errors.Is(err, errReplayed) {
		return err
	}
	return nil
}

func TestAWorkerRefusesMessagesThatAreCutOff(t *testing.T) {
	for _, faultTolerant := range []bool{false, true} {
		messages, _ := realMessages(t, Job{FaultTolerant: faultTolerant, ReshuffleEvery: 1})
		for i, message := range messages {
			must(t, serveOne(faultTolerant, message))
			for _, size := range []int{0, 7, len(message) - 1} {
				if err := serveOne(faultTolerant, message[:size]); !errors.Is(err, errDamaged) {
					t.Errorf("fault-tolerant %v, message %d cut to %d bytes: %v", faultTolerant, i, size, err)
				}
			}
		}
	}
}

func FuzzWorker(f *testing.F) {
	for _, faultTolerant := range []bool{false, true} {
		messages, _ := realMessages(f, Job{FaultTolerant: faultTolerant, ReshuffleEvery: 1})
		for _, message := range messages {
			f.Add(faultTolerant, message)
		}
	}
	f.Fuzz(func(t *testing.T, faultTolerant bool, message []byte) {
		err := serveOne(faultTolerant, message)
		_, tooLarge := errors.AsType[*linalg.OutOfMemoryError](err)
		if err != nil && !errors.Is(err, errDamaged) && !tooLarge && !strings.HasPrefix(err.Error(), "linalg: ") {
			t.Error(err)
		}
	})
}

// askWith takes a step in which replace decides what the worker answers.
func askWith(t *testing.T, replace func(answer []byte) []byte) error {
	r, _, worker := tappedRig(Job{FaultTolerant: true})
	worker.replace = replace
	leader := r.lead(t).(*Tolerant)
	w := ramp(leader.Space(), testDim, 1)
	round, err := leader.Ask(0, w, true)
	for _, answer := range round.Answers {
		leader.Gradient(answer.Worker, w)
	}
	return errors.Join(err, leader.Space().Wait())
}

func TestADamagedAnswerNamesItsRank(t *testing.T) {
	var noGradient message
	noGradient.putInt(1, 0, 0, 8, 0, 0)
	for name, replace := range map[string]func([]byte) []byte{
		"cut off":       func(answer []byte) []byte { return answer[:len(answer)-1] },
		"no gradient":   func([]byte) []byte { return noGradient },
		"has no length": func([]byte) []byte { return nil },
	} {
		if err := askWith(t, replace); !errors.Is(err, errDamaged) || !strings.Contains(err.Error(), "rank 1") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	_, answers := realMessages(f, Job{FaultTolerant: true})
	for _, answer := range answers {
		f.Add(answer)
	}
	f.Fuzz(func(t *testing.T, answer []byte) {
		synctest.Test(t, func(t *testing.T) { // an answer to another request leaves rank 0 waiting
			if err := askWith(t, func([]byte) []byte { return answer }); err != nil && !errors.Is(err, errDamaged) {
				t.Error(err)
			}
		})
	})
}
