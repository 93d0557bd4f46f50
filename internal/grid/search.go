package grid

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// saveEvery paces the manifest and the results. Resuming relies on the trials' own folders.
const saveEvery = 5 * time.Second

// Options say where a grid goes and who watches it.
type Options struct {
	Out    string // if empty, a new folder in "runs"
	Resume bool
	Jobs   int // the most trials side by side; 0 fills the machine

	KeepCheckpoints bool // of trials that take no more steps

	Watcher   Watcher
	Downloads io.Writer // gets their progress; may be nil
}

type trainer func(context.Context, *config.Config, *run.Data, run.Options) (run.Result, error)

// search is the state of one call of Run.
type search struct {
	*Plan
	Options
	train trainer
	share share
	dir   *rundir.Dir

	mu    sync.Mutex // guards what follows, the rows and the Watcher
	meter meter
	saved time.Time
	told  map[string]bool // what the trials have said
}

// Run trains the trials until all are done or ctx ends, and returns the grid's folder. Either way the plan's
// manifest and the folder then tell how far each has come. A fault of the user's is an *input.Error, and is
// found before anything is written.
func (p *Plan) Run(ctx context.Context, options Options) (dir string, err error) {
	return (&search{Plan: p, Options: options, train: run.Run}).run(ctx, thisMachine)
}

func (s *search) run(ctx context.Context, available func() resources) (dir string, err error) {
	if err := checkFolder(s.Out, s.Resume); err != nil {
		return "", err
	}
	if err := s.loadData(ctx, s.Downloads); err != nil {
		return "", err
	}
	if err := s.check(ctx); err != nil {
		return "", err
	}
	if err := s.openFolder(); err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, s.dir.Close()) }()
	if err := s.save(); err != nil {
		return "", err
	}
	s.told = map[string]bool{}
	s.share = available().divide(s.trials, s.Jobs)
	s.Watcher.Started(s.dir.Path(), s.share.jobs)
	if s.share.limit != "" && s.Jobs > 0 {
		s.Watcher.Note(fmt.Sprintf("--jobs is lowered to %d, to stay within this machine's %s", s.share.jobs, s.share.limit))
	}
	err = s.runStages(ctx)
	if moved := s.dir.Check(); moved != nil {
		return "", moved
	}
	if err = errors.Join(err, s.save(), s.writeBest()); err == nil {
		err = report.WriteInto(s.dir)
	}
	return s.dir.Path(), err
}

// runStages takes the surviving trials to each rung in turn, and then to their end.
func (s *search) runStages(ctx context.Context) (err error) {
	alive, weights := s.trials, s.stageWeights()
	for stage, rung := range append(slices.Clone(s.Cuts), 0) {
		due := slices.DeleteFunc(slices.Clone(alive), func(t *trial) bool { return t.reached(rung) })
		slices.SortStableFunc(due, func(a, b *trial) int { return int(a.lot() - b.lot()) })
		s.meter.beginStage(weights[stage], len(alive), len(due))
		if err := s.runAll(ctx, due, rung); err != nil || ctx.Err() != nil || rung == 0 {
			return err
		}
		if alive, err = s.cut(alive, rung); err != nil {
			return err
		}
		s.Watcher.Note(fmt.Sprintf("after epoch %d, %d of the %d trials go on", rung, len(alive), len(s.trials)))
	}
	return nil
}

// lot scrambles the order of the trials, so that those done are a fair sample of the cost of the rest.
func (t *trial) lot() int64 { return int64(crc32.ChecksumIEEE([]byte(t.Run))) }

// reached reports whether the trial needs no step to be judged at a rung. Rung 0 is its end.
func (t *trial) reached(rung int) bool {
	return t.ended() || rung > 0 && t.Get(metrics.Epochs) >= float64(rung)
}

func (t *trial) ended() bool {
	return t.Status.Finished() || t.Status == gridfile.Diverged || t.Status == gridfile.Failed
}

// runAll ends early only if ctx ends or the grid's own files cannot be written.
func (s *search) runAll(ctx context.Context, due []*trial, rung int) error {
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
	return errors.Join(errs...)
}

func (s *search) runTrial(ctx context.Context, t *trial, job, rung int) error {
	sink := &trialSink{search: s, rung: rung}
	options := run.Options{Out: s.folder(t), Within: s.dir, Resume: true, InitFingerprint: t.InitFingerprint, StopAfterEpoch: rung, Sink: sink}
	result, err := guard(func() (run.Result, error) { return s.train(ctx, s.share.place(t.cfg, job), t.data, options) })
	release(t.HostBytes)

	s.mu.Lock()
	defer s.mu.Unlock()
	if moved := s.dir.Check(); moved != nil {
		return moved
	}
	if err != nil {
		t.Status, t.Error, t.Metrics = gridfile.Failed, err.Error(), nil
	} else {
		t.record(result.Summary)
	}
	if t.ended() && err == nil {
		s.retire(t)
	}
	if t.reached(rung) {
		sink.advance(1)
		s.Watcher.Ended(*t.Trial)
	}
	if time.Since(s.saved) < saveEvery {
		return nil
	}
	return s.save()
}

func (t *trial) record(summary rundir.Summary) {
	t.Status, t.Error, t.warning, t.Metrics = gridfile.Status(summary.Status), summary.Error, summary.Warning, summary.Numbers()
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
