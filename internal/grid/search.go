package grid

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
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

	// Shard, if not zero, is this process's part of the trials. Other shards may work in Out at the same time.
	Shard Shard

	// Ranks, if not nil, makes this rank 0 of a job whose other ranks call Serve.
	Ranks cluster.Transport

	Watcher   Watcher
	Downloads io.Writer // gets their progress; may be nil
}

type trainer func(context.Context, *config.Config, *run.Data, run.Options) (run.Result, error)

// search is the state of one call of Run.
type search struct {
	*Plan
	Options
	train     trainer
	available func() resources

	share      share
	dir        *rundir.Dir
	stored     storedRuns
	confirming []*trial

	mu    sync.Mutex // guards what follows, the rows and the Watcher
	meter meter
	saved time.Time
	told  map[string]bool // what the Watcher has heard
}

func newSearch(p *Plan, options Options) *search {
	return &search{Plan: p, Options: options, train: run.Run, available: thisMachine, told: map[string]bool{}}
}

// Run trains the trials until all are done or ctx ends, and returns the grid's folder. Either way the plan's
// manifest and the folder then tell how far each has come. A fault of the user's is an *input.Error, and is
// found before anything is written.
func (p *Plan) Run(ctx context.Context, options Options) (dir string, err error) {
	return newSearch(p, options).run(ctx)
}

func (s *search) run(ctx context.Context) (dir string, err error) {
	if err := checkFolder(s.Out, s.Resume); err != nil {
		return "", err
	}
	if err := s.prepare(ctx); err != nil {
		return "", err
	}
	if err := s.openFolder(ctx); err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, s.dir.Close()) }()
	stopRanks, err := s.invite(ctx)
	if err != nil {
		return "", err
	}
	s.start()
	err = s.runStages(ctx)
	stopRanks()
	if moved := s.dir.Check(); moved != nil {
		return "", moved
	}
	s.hearRanks()
	return s.dir.Path(), s.withRecords(ctx, func() error { return s.finish(ctx, err) })
}

func (s *search) start() {
	asked, ranks := s.Jobs, 1
	if s.Ranks != nil {
		asked, ranks = max(1, s.Jobs), s.Ranks.Size()
	}
	s.share = s.available().divide(s.trials, asked)
	s.Watcher.Started(s.dir.Path(), ranks*s.share.jobs)
	if s.share.limit != "" && s.Jobs > 0 {
		s.Watcher.Note(fmt.Sprintf("--jobs is lowered to %d, to stay within this machine's %s", s.share.jobs, s.share.limit))
	}
}

// finish writes the grid's files, whatever err the stages ended with.
func (s *search) finish(ctx context.Context, err error) error {
	if s.shared() && err == nil { // others may have come further since this process last looked
		s.Shard = onlooker
		err = s.runStages(context.WithoutCancel(ctx))
	}
	if err = errors.Join(err, s.save(), s.writeBest()); err != nil {
		return err
	}
	return report.WriteInto(s.dir)
}

// keepsRecords reports whether this process knows all trials well enough to write the manifest as it goes.
func (s *search) keepsRecords() bool {
	return s.Shard.Count == 0 && (s.Ranks == nil || s.Ranks.Rank() == 0)
}

// once passes a message on unless the Watcher has had it. It needs the search's lock.
func (s *search) once(tell func(string), message string) {
	if !s.told[message] {
		s.told[message] = true
		tell(message)
	}
}
