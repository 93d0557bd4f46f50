package run

import (
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// tolerant is nil unless the run is fault-tolerant.
func (r *run) tolerant() *cluster.Tolerant {
	if r.distributed == nil {
		return nil
	}
	return r.distributed.tolerant
}

// countAnswers counts the answers of the step just taken, and tells the user of workers that go and come.
func (r *run) countAnswers() {
	t := r.tolerant()
	if t == nil {
		return
	}
	if a := r.state.Participation; a == nil || len(a.Answers) != t.Workers() { // other workers have other shards
		r.state.Participation = &rundir.Participation{Workers: t.Workers(), Answered: []int{}, Answers: make([]int, t.Workers())}
	}
	if a := r.state.Participation; len(t.Answers()) > 0 {
		a.Answered = a.Answered[:0]
		for _, answer := range t.Answers() {
			a.Answered = append(a.Answered, answer.Worker)
			a.Answers[answer.Worker]++
		}
		r.noteLosses(t)
	}
}

func (r *run) noteLosses(t *cluster.Tolerant) {
	a := r.state.Participation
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

// participation is a copy of the record for the log, or nil.
func (r *run) participation() *rundir.Participation {
	t := r.tolerant()
	if t == nil {
		return nil
	}
	if m := r.state.Measured; m.Participation != nil && m.Step == r.Optimizer.Progress().Steps {
		return m.Participation // a summary agrees with the metrics that it repeats
	}
	r.noteLosses(t)
	a := *r.state.Participation
	a.Answered, a.Answers = slices.Clone(a.Answered), slices.Clone(a.Answers)
	return &a
}
