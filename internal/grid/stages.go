package grid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/run"
)

// runStages takes the surviving trials to each rung in turn, then to their end, and then confirms the winners.
// It ends early at a stage that other shards have yet to finish.
func (s *search) runStages(ctx context.Context) (err error) {
	alive, weights := s.trials, s.stageWeights()
	for stage, rung := range append(slices.Clone(s.Cuts), 0) {
		if done, err := s.runStage(ctx, alive, rung, weights[stage]); !done {
			return err
		}
		if rung == 0 {
			break
		}
		if alive, err = s.cut(alive, rung); err != nil {
			return err
		}
		s.once(s.Watcher.Note, fmt.Sprintf("after epoch %d, %d of the %d trials go on", rung, len(alive), len(s.trials)))
	}
	if s.freshSeeds > 0 && s.confirming == nil {
		if err := s.planConfirmation(); err != nil {
			return err
		}
	}
	_, err = s.runStage(ctx, s.confirming, 0, weights[len(weights)-1])
	return err
}

// runStage trains this shard's part of the trials, and reports whether all of them have reached the rung.
func (s *search) runStage(ctx context.Context, trials []*trial, rung int, weight float64) (done bool, err error) {
	var due []*trial
	own := 0
	for i, t := range slices.SortedStableFunc(slices.Values(trials), func(a, b *trial) int { return cmp.Compare(a.lot, b.lot) }) {
		if s.Shard.has(i) {
			if own++; !t.reached(rung) {
				due = append(due, t)
			}
		}
	}
	s.meter.beginStage(weight, own, len(due))
	for {
		if due, err = s.runAll(ctx, due, rung); err != nil || ctx.Err() != nil {
			return false, err
		}
		if len(due) == 0 || !pause(ctx) {
			break
		}
	}
	done = true
	for _, t := range trials {
		if s.shared() && (!t.reached(rung) || t.Status == gridfile.Failed) {
			if err := s.observe(t); err != nil {
				return false, err
			}
		}
		done = done && t.reached(rung)
	}
	return done, nil
}

// reached reports whether the trial needs no step to be judged at a rung. Rung 0 is its end.
func (t *trial) reached(rung int) bool { return t.ended() || rung > 0 && t.epochs >= rung }

func (t *trial) ended() bool {
	return t.Status.Finished() || t.Status == gridfile.Diverged || t.Status == gridfile.Failed
}

// runAll gives each job the next trial as it falls free, and returns those that other processes are training.
// It ends early only if ctx ends or the grid's own files cannot be written.
func (s *search) runAll(ctx context.Context, due []*trial, rung int) (elsewhere []*trial, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	queue := make(chan *trial, len(due))
	for _, t := range due {
		queue <- t
	}
	close(queue)
	var jobs sync.WaitGroup
	errs := make([]error, s.share.jobs)
	for job := range errs {
		jobs.Go(func() {
			for t := range queue {
				if ctx.Err() != nil {
					return
				}
				if errs[job] = s.runTrial(ctx, t, job, rung); errs[job] != nil {
					cancel()
				}
			}
		})
	}
	jobs.Wait()
	return slices.DeleteFunc(due, func(t *trial) bool { return t.reached(rung) }), errors.Join(errs...)
}

// runTrial trains a trial, unless another process is doing that or has done it.
func (s *search) runTrial(ctx context.Context, t *trial, job, rung int) error {
	free, err := s.claim(t.Run)
	if err != nil {
		return err
	}
	if free != nil {
		defer free()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shared() {
		if err := s.observe(t); err != nil {
			return err
		}
	}
	sink := &trialSink{search: s, rung: rung}
	if free != nil && !t.reached(rung) {
		if err := s.trainTrial(ctx, t, job, sink); err != nil {
			return err
		}
	}
	if t.reached(rung) {
		sink.advance(1)
		s.Watcher.Ended(*t.Trial)
	}
	s.hearRanks()
	if time.Since(s.saved) < saveEvery || !s.keepsRecords() {
		return nil
	}
	return s.withRecords(ctx, s.save)
}

// trainTrial gives up the search's lock while the trial trains.
func (s *search) trainTrial(ctx context.Context, t *trial, job int, sink *trialSink) error {
	if s.Ranks != nil {
		job = s.Ranks.LocalRank()
	}
	options := run.Options{Out: s.folder(t), Within: s.dir, Resume: true, InitFingerprint: t.InitFingerprint, StopAfterEpoch: sink.rung, Sink: sink}
	s.mu.Unlock()
	_, err := guard(func() (run.Result, error) { return s.train(ctx, s.share.place(t.cfg, job), t.data, options) })
	release(t.HostBytes)
	s.mu.Lock()

	if moved := s.dir.Check(); moved != nil {
		return moved
	}
	if err == nil {
		err = s.observe(t)
	}
	if err == nil && ctx.Err() == nil && !t.reached(sink.rung) {
		err = errors.New("a bug in nntrain: the trial stopped early")
	}
	if err != nil {
		t.Status, t.Error, t.Metrics = gridfile.Failed, err.Error(), nil
	} else if t.ended() {
		s.retire(t)
	}
	return nil
}

// guard turns a panic into an error, so that one trial's bug does not cost the others.
func guard[T any](f func() (T, error)) (result T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a bug in nntrain: %v", cause)
		}
	}()
	return f()
}
