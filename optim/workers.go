package optim

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// workerSource is the batches of the paper's Algorithm 2. A step's batch is the shards of the workers that answered,
// and its y is taken on those that also answered in the step before. With pairs it keeps a gradient a worker.
type workerSource struct {
	*setup
	workers problem.Workers
	steps   int // done
	record  workerRecord

	gradient, incoming vec.Vector
	last               []vec.Vector // by worker; nil without pairs
	sum                *sum
}

// workerRecord is the scalars of a workerSource that outlive a step.
type workerRecord struct {
	Received int64 `json:"received"`  // sample gradients
	EpochEnd int   `json:"epoch_end"` // the step that completed the latest epoch

	// The step before: its sharding, and by worker, the rows behind the gradient that is kept, or 0.
	Partition int   `json:"deal"`
	Rows      []int `json:"rows"`
}

func newWorkerSource(c *setup, workers problem.Workers) (*workerSource, error) {
	s := c.settings
	if s.Method == methodLBFGS && s.LineSearch != searchNone {
		return nil, refuse("optimizer.line_search", "a line search needs the same batch twice, which workers that may fail cannot promise")
	}
	if s.reducesVariance() {
		return nil, refuse("optimizer.variance_reduction", "variance reduction needs the same batch twice, which workers that may fail cannot promise")
	}
	source := &workerSource{
		workers: workers, setup: c, record: workerRecord{Rows: make([]int, workers.Workers())},
		gradient: c.newVector(), incoming: c.newVector(), sum: newSum(c.space, 3+workers.Workers()),
	}
	for i := 0; s.usesY() && i < workers.Workers(); i++ {
		source.last = append(source.last, c.newVector())
	}
	source.replan(0)
	return source, nil
}

func (s *workerSource) measure(k int, w, y vec.Vector) (measurement, error) {
	// Any shard may turn out to be in the overlap of this step and the next, so all keep their random numbers.
	round, err := s.workers.Ask(k, w, s.last != nil)
	if err != nil {
		return measurement{}, err
	}
	m := measurement{gradient: s.gradient}
	for _, a := range round.Answers {
		m.samples += a.Samples
		m.loss += float64(a.Samples) * a.Loss
	}
	if m.loss /= float64(m.samples); !finite(m.loss) {
		return measurement{}, core.ErrDiverged
	}

	if round.Partition != s.record.Partition {
		clear(s.record.Rows) // those were other shards
	}
	if s.settings.Pairs == pairsNaive {
		m.hasY = s.startNaiveY(y)
		if s.gather(round.Answers, m.samples, y, 0); m.hasY {
			s.sum.add(1, y).add(1, s.gradient).into(y)
		}
	} else {
		overlap := 0
		for _, a := range round.Answers {
			overlap += s.record.Rows[a.Worker]
		}
		m.hasY = overlap > 0
		s.gather(round.Answers, m.samples, y, overlap)
	}
	s.remember(k, round, m.samples)
	return m, nil
}

// startNaiveY sets y to minus the batch gradient of the step before, if there is one.
func (s *workerSource) startNaiveY(y vec.Vector) bool {
	batch := 0
	for _, rows := range s.record.Rows {
		batch += rows
	}
	if batch == 0 {
		return false
	}
	for worker, rows := range s.record.Rows {
		if rows > 0 {
			s.sum.add(-float64(rows)/float64(batch), s.last[worker])
		}
	}
	s.sum.into(y)
	return true
}

// gather averages the answers into the batch gradient, and keeps them. If the overlap has any rows, it averages
// their changes into y.
func (s *workerSource) gather(answers []problem.Answer, batch int, y vec.Vector, overlap int) {
	if s.sum.into(s.gradient); overlap > 0 {
		s.sum.into(y)
	}
	for _, a := range answers {
		s.workers.Gradient(a.Worker, s.incoming)
		s.sum.add(1, s.gradient).add(float64(a.Samples)/float64(batch), s.incoming).into(s.gradient)
		if s.last == nil {
			continue
		}
		last := s.last[a.Worker]
		if overlap > 0 && s.record.Rows[a.Worker] > 0 {
			weight := float64(a.Samples) / float64(overlap)
			s.sum.add(weight, s.incoming).add(-weight, last).add(1, y).into(y)
		}
		s.last[a.Worker], s.incoming = s.incoming, last
	}
}

func (s *workerSource) remember(k int, round problem.Round, samples int) {
	r, epochs := &s.record, s.epochs()
	if r.Received += int64(samples); s.epochs() > epochs {
		r.EpochEnd = k + 1
	}
	r.Partition = round.Partition
	clear(r.Rows)
	for i := 0; s.last != nil && i < len(round.Answers); i++ {
		r.Rows[round.Answers[i].Worker] = round.Answers[i].Samples
	}
}

func (s *workerSource) spare() vec.Vector { return s.gradient }

func (s *workerSource) save(to *savedState) {
	to.Workers = &s.record
	for worker, rows := range s.record.Rows {
		if rows > 0 {
			to.keep("shard_gradient."+strconv.Itoa(worker), s.last[worker])
		}
	}
}

// restore takes up a record. Another number of workers has other shards, so the pending pair is then given up.
func (s *workerSource) restore(from *savedState) error {
	saved, steps := from.Workers, from.Steps
	if saved == nil {
		return errors.New("it is not that of a fault-tolerant run")
	}
	if saved.Received < int64(steps) || saved.EpochEnd < 0 || saved.EpochEnd > steps ||
		slices.ContainsFunc(saved.Rows, func(rows int) bool { return rows < 0 || rows > 0 && s.last == nil }) {
		return fmt.Errorf("its record of the workers is damaged: %+v", *saved)
	}
	if s.record = *saved; len(saved.Rows) != s.workers.Workers() {
		s.record.Rows = make([]int, s.workers.Workers())
	}
	s.replan(steps)
	return nil
}

// epochs counts those that are complete: an epoch is as many sample gradients received as there are samples.
func (s *workerSource) epochs() int { return int(s.record.Received / int64(s.workers.Samples())) }

// epochEnd is exact for the latest complete epoch. For earlier ones it is an upper bound,
// since a step completes at most one. For later ones it is a forecast from the answers so far.
func (s *workerSource) epochEnd(epochs int) int {
	steps := s.steps
	if ahead := epochs - s.epochs(); ahead <= 0 {
		return min(epochs, 1) * (s.record.EpochEnd + ahead)
	}
	if steps == 0 {
		return int(math.Ceil(float64(epochs) / s.workers.Turnout()))
	}
	missing := int64(epochs)*int64(s.workers.Samples()) - s.record.Received
	return steps + int(math.Ceil(float64(missing)*float64(steps)/float64(s.record.Received)))
}

// replan follows the forecast with the length of a run that is given in epochs, and so with its schedule.
func (s *workerSource) replan(steps int) {
	if s.steps = steps; s.settings.Steps == 0 {
		s.plan.steps = s.epochEnd(s.settings.Epochs)
	}
}

// review ends a step. Only a gradient that all workers had a part in can meet the tolerance.
func (s *workerSource) review(at iterate, m *measurement) error {
	if s.replan(at.k); s.settings.Tolerance == 0 || s.record.EpochEnd != at.k {
		return nil
	}
	norm, samples, err := s.workers.GradientNorm(at.k, at.current)
	if m.samples += samples; err == nil && samples == s.plan.samples && norm <= s.settings.Tolerance {
		m.stop = core.StopTolerance
	}
	return err
}
