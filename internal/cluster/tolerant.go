package cluster

import (
	"context"
	"errors"
	"math"

	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Tolerant is the Leader of fault-tolerant mode, and a problem.Workers. Rank 0 keeps all the vectors, sends the
// weights to each worker, and goes on with the answers that are back in time.
type Tolerant struct {
	roster *roster
	home   Shard // of partition 0, whose space has the optimizer's vectors

	answers             []problem.Answer // to the latest Ask
	weights, statistics []byte
	means               []float64
}

func newTolerant(n *node) (Leader, error) {
	r, err := newRoster(n)
	if err != nil {
		return nil, err
	}
	return &Tolerant{roster: r, home: n.shard}, nil
}

// Space implements core.Objective.
func (t *Tolerant) Space() vec.Space { return t.home.Objective.Space() }

// Samples implements core.Objective.
func (t *Tolerant) Samples() int { return t.roster.Samples }

// Evaluate fails, since no choice of rows is sure of an answer.
func (t *Tolerant) Evaluate(vec.Vector, []core.Segment) error {
	return errors.New("workers that may fail cannot evaluate a chosen batch")
}

// Local implements Leader.
func (t *Tolerant) Local() core.Objective { return t.home.Objective }

// Spread implements Leader.
func (t *Tolerant) Spread(local vec.Vector) (vec.Vector, error) { return local, nil }

// Collect implements Leader.
func (t *Tolerant) Collect(w vec.Vector) (vec.Vector, error) { return w, nil }

// Workers implements problem.Workers.
func (t *Tolerant) Workers() int { return len(t.roster.peers) }

// Turnout implements problem.Workers. An attempt that loses every answer is no step.
func (t *Tolerant) Turnout() float64 {
	p := t.roster.Drop
	return (1 - p) / (1 - math.Pow(p, float64(t.Workers())))
}

// Answers are those of the latest step.
func (t *Tolerant) Answers() []problem.Answer { return t.answers }

// Lost lists the workers that have long owed an answer, and counts their rows.
func (t *Tolerant) Lost() (workers []int, samples int) {
	for rank := range t.Workers() {
		if t.roster.lost(rank) {
			workers, samples = append(workers, rank), samples+t.roster.partition.Size(rank)
		}
	}
	return workers, samples
}

func everyone(int) bool { return true }

// prepare returns a request at w, with the partition of the given step.
func (t *Tolerant) prepare(ctx context.Context, kind, step int, w vec.Vector) (ask request, err error) {
	r := t.roster
	if r.ReshuffleEvery > 0 {
		ask.partition = step / r.ReshuffleEvery
	}
	if ask.partition != r.partition.Number {
		// Fetching a shard may take much longer than a step.
		if err := r.exchange(ctx, request{kind: askPartition, partition: ask.partition}, max(r.Deadline, r.Timeout/2), everyone); err != nil {
			return ask, err
		}
	}
	t.weights = resize(t.weights, w.Len*t.Space().ElementSize())
	t.Space().Read(t.weights, w)
	t.statistics, err = t.home.readStatistics(t.statistics)
	ask.kind, ask.weights, ask.statistics = kind, t.weights, t.statistics
	if err != nil {
		return ask, err
	}
	return ask, t.Space().Wait()
}

// Ask implements problem.Workers.
func (t *Tolerant) Ask(step int, w vec.Vector, sameDraws bool) (problem.Round, error) {
	r := t.roster
	ask, err := t.prepare(context.Background(), askGradient, step, w)
	if ask.draw = uint64(step) * uint64(r.Samples); sameDraws {
		ask.draw = uint64(ask.partition) * uint64(r.Samples)
	}
	t.answers = t.answers[:0]
	for attempt := 0; err == nil && len(t.answers) == 0; attempt++ {
		// A worker whose answer is to be lost is spared the work.
		err = r.exchange(context.Background(), ask, r.Deadline, func(rank int) bool { return !t.drops(step, attempt, rank) })
		for rank, p := range r.peers {
			if p.answered {
				t.answers = append(t.answers, problem.Answer{Worker: rank, Samples: r.partition.Size(rank), Loss: p.reply.loss})
			}
		}
	}
	if err != nil {
		return problem.Round{}, err
	}
	if loss, _ := t.meanLoss(); finite(loss) {
		for i, mean := range t.mean(func(r reply) []byte { return r.statistics }) {
			setElement(t.statistics, i, t.Space().ElementSize(), mean)
		}
	}
	t.home.setStatistics(t.statistics)
	return problem.Round{Partition: ask.partition, Answers: t.answers}, nil
}

// drops has no state, so that a resumed run loses the same answers.
func (t *Tolerant) drops(step, attempt, rank int) bool {
	key := t.roster.Seed ^ dropStream
	for _, part := range [...]int{step, attempt, rank} {
		key = noise.Key(key, uint64(part))
	}
	return float64(key>>11)/(1<<53) < t.roster.Drop
}

// Gradient implements problem.Workers.
func (t *Tolerant) Gradient(worker int, dst vec.Vector) {
	t.Space().Write(dst, t.roster.peers[worker].reply.gradient)
}

// replies yields the answers to the newest request, in the order of the ranks, each with its number of rows.
func (t *Tolerant) replies(yield func(reply, int) bool) {
	for rank, p := range t.roster.peers {
		if p.answered && !yield(p.reply, t.roster.partition.Size(rank)) {
			return
		}
	}
}

func (t *Tolerant) meanLoss() (loss float64, samples int) {
	for r, rows := range t.replies {
		loss, samples = loss+float64(rows)*r.loss, samples+rows
	}
	return loss / float64(samples), samples
}

// mean averages a vector of the replies, by their rows.
func (t *Tolerant) mean(field func(reply) []byte) []float64 {
	size, samples := t.Space().ElementSize(), 0
	for r, rows := range t.replies {
		raw := field(r)
		if samples == 0 {
			t.means = resize(t.means, len(raw)/size)
			clear(t.means)
		}
		for i := range t.means {
			t.means[i] += float64(rows) * element(raw, i, size)
		}
		samples += rows
	}
	for i := range t.means {
		t.means[i] /= float64(samples)
	}
	return t.means
}

// Measure implements Leader. It drops no answer on purpose.
func (t *Tolerant) Measure(ctx context.Context, w vec.Vector, steps int, last bool) (m Measurement, err error) {
	r, wait := t.roster, t.roster.Deadline
	if last {
		if err := r.settle(ctx); err != nil {
			return m, err
		}
		wait = r.patience()
	}
	ask, err := t.prepare(ctx, askMetrics, max(0, steps-1), w)
	if err == nil {
		err = r.exchange(ctx, ask, wait, everyone)
	}
	if err == nil && last {
		err = r.settle(ctx) // so that a worker is either measured or lost
	}
	if err != nil {
		return m, err
	}
	m.Loss, m.Samples = t.meanLoss()
	m.Sums = make([]float64, r.Sums)
	for answer := range t.replies {
		sums := reader{rest: answer.sums}
		for i := range m.Sums {
			m.Sums[i] += sums.float()
		}
	}
	for _, g := range t.mean(func(r reply) []byte { return r.gradient }) {
		m.GradientNorm += g * g
	}
	m.GradientNorm = math.Sqrt(m.GradientNorm)
	return m, nil
}

// GradientNorm implements problem.Workers, if the Job asks for that norm.
func (t *Tolerant) GradientNorm(steps int, w vec.Vector) (float64, int, error) {
	if !t.roster.GradientNorm {
		return 0, 0, errors.New("cluster: the job does not measure the gradient's norm")
	}
	m, err := t.Measure(context.Background(), w, steps, false)
	return m.GradientNorm, m.Samples, err
}

// Close releases what rank 0 has opened for a new partition.
func (t *Tolerant) Close() error { return t.roster.closeShard() }

// Stop implements Leader. It tells the lost workers too, in case they come back.
func (t *Tolerant) Stop() (err error) {
	for rank := 1; rank < t.Workers() && err == nil; rank++ {
		err = t.roster.tell(rank, askStop)
	}
	return err
}
