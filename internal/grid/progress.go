package grid

import (
	"time"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Watcher is told how a grid is going, one call at a time.
type Watcher interface {
	Note(message string)
	Warn(message string)
	Started(dir string, jobs int)

	// Advanced gives the fraction of the grid's work that is done, and an estimate of the time left.
	Advanced(done float64, left time.Duration)

	// Ended comes when a trial has ended, or waits at a rung with the status Interrupted.
	Ended(gridfile.Trial)
}

// meter counts work in fractions of the whole grid.
type meter struct {
	began           time.Time
	worked, skipped float64 // since began, and before it
	perTrial        float64 // in the current stage
}

func (m *meter) beginStage(weight float64, trials, due int) {
	if m.began.IsZero() {
		m.began = time.Now()
	}
	m.perTrial = weight / float64(max(1, trials))
	m.skipped += m.perTrial * float64(trials-due)
}

// stageWeights is each stage's fraction of the epochs that the grid plans. The last stage is the confirmation.
func (p *Plan) stageWeights() []float64 {
	var weights []float64
	from, alive, sum := 0, 1.0, 0.0
	for stage := range len(p.Cuts) + 1 {
		to := max(1, p.trials[0].cfg.Epochs)
		if stage < len(p.Cuts) {
			to = p.Cuts[stage]
		}
		weights = append(weights, alive*float64(to-from))
		from, alive, sum = to, alive/float64(p.factor), sum+weights[stage]
	}
	methods := map[string]bool{}
	for _, setting := range p.Settings() {
		methods[setting.Method()] = true
	}
	confirmation := float64(len(methods)*p.freshSeeds*from) / float64(len(p.trials))
	weights = append(weights, confirmation)
	for stage := range weights {
		weights[stage] /= sum + confirmation
	}
	return weights
}

// trialSink passes a run's steps on to the grid's meter.
type trialSink struct {
	search *search
	rung   int

	first, last int     // steps of this stage
	counted     float64 // the fraction of them that the meter has
}

func (k *trialSink) Note(string)             {}
func (k *trialSink) Measured(rundir.LogLine) {}

// Warn passes each warning on once, however many trials have it.
func (k *trialSink) Warn(message string) {
	k.search.mu.Lock()
	defer k.search.mu.Unlock()
	k.search.once(k.search.Watcher.Warn, message)
}

func (k *trialSink) Started(plan run.Plan) {
	k.first, k.last = plan.FirstStep, plan.Steps
	if k.rung > 0 {
		k.last = plan.Steps * k.rung / max(k.rung, plan.Epochs)
	}
}

func (k *trialSink) Stepped(e loop.Event) {
	const leastChange = 0.01
	if done := min(1, float64(e.Steps-k.first)/float64(max(1, k.last-k.first))); done >= k.counted+leastChange {
		k.search.mu.Lock()
		defer k.search.mu.Unlock()
		k.advance(done)
	}
}

// advance needs the search's lock.
func (k *trialSink) advance(done float64) {
	m := &k.search.meter
	m.worked += (done - k.counted) * m.perTrial
	k.counted = done
	all := min(1, m.worked+m.skipped)
	k.search.Watcher.Advanced(all, time.Duration(float64(time.Since(m.began))*(1-all)/m.worked))
}
