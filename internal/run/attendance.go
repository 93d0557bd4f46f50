package run

import (
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// tolerant is nil unless the run is fault-tolerant.
func (r *run) tolerant() *cluster.Tolerant {
	if r.team == nil {
		return nil
	}
	return r.team.tolerant
}

// stepLimit is where the loop stops. The length of a fault-tolerant run may be a forecast, which a hook follows.
func (r *run) stepLimit() int {
	if r.tolerant() != nil {
		return math.MaxInt
	}
	return r.steps
}

// takeAttendance counts the answers of the step just taken, and tells the user of workers that go and come.
func (r *run) takeAttendance() {
	t := r.tolerant()
	if t == nil {
		return
	}
	if a := r.state.Attendance; a == nil || len(a.Answers) != t.Workers() { // other workers have other shards
		r.state.Attendance = &rundir.Attendance{Workers: t.Workers(), Answered: []int{}, Answers: make([]int, t.Workers())}
	}
	if a := r.state.Attendance; len(t.Answers()) > 0 {
		a.Answered = a.Answered[:0]
		for _, answer := range t.Answers() {
			a.Answered = append(a.Answered, answer.Worker)
			a.Answers[answer.Worker]++
		}
		r.noteLosses(t)
	}
}

func (r *run) noteLosses(t *cluster.Tolerant) {
	a := r.state.Attendance
	lost, samples := t.Lost()
	a.LostShare = float64(samples) / float64(t.Samples())
	switch {
	case slices.Equal(lost, a.LostWorkers):
	case len(lost) == 0:
		r.sink.Note("all workers are back")
	default:
		r.sink.Note(fmt.Sprintf("workers %v are lost, and with them %.3g%% of the training set", lost, 100*a.LostShare))
	}
	a.LostWorkers = append([]int{}, lost...)
}

// attendance is a copy of the record for the log, or nil.
func (r *run) attendance() *rundir.Attendance {
	t := r.tolerant()
	if t == nil {
		return nil
	}
	if m := r.state.Measured; m.Attendance != nil && m.Step == r.optimizer.Progress().Steps {
		return m.Attendance // a summary agrees with the scores that it repeats
	}
	r.noteLosses(t)
	a := *r.state.Attendance
	a.Answered, a.Answers = slices.Clone(a.Answered), slices.Clone(a.Answers)
	return &a
}
