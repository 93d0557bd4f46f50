package grid

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
)

// saveLimit is how long rank 0 waits for the others to save their trials, once it has stopped.
const saveLimit = time.Minute

// invite tells the other ranks where the grid is. The function that it returns stops them.
func (s *search) invite(ctx context.Context) (stop func(), err error) {
	if s.Ranks == nil {
		return func() {}, nil
	}
	path, err := filepath.Abs(s.dir.Path())
	if err != nil {
		return nil, err
	}
	release, err := s.claim(leaderClaim)
	if release == nil {
		return nil, errors.Join(err, input.Errorf(s.dir.Path(), "", "another job is training in this folder; wait for it, or name another --out"))
	}
	for rank := 1; rank < s.Ranks.Size(); rank++ {
		_ = s.Ranks.Send(rank, []byte(path)) // the grid does without a dead rank
	}
	return func() {
		release()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveLimit)
		defer cancel()
		for _, t := range slices.Concat(s.trials, s.confirming) {
			if t.ended() {
				continue
			}
			if free, _ := s.await(ctx, t.Run); free != nil { // or else it goes on from its last checkpoint
				free()
			}
		}
	}, nil
}

// hearRanks passes on why a rank has left. It needs the search's lock.
func (s *search) hearRanks() {
	for s.Ranks != nil && s.Ranks.Rank() == 0 {
		from, why, err := s.Ranks.Receive(time.Now())
		if err != nil {
			return
		}
		s.Watcher.Warn(fmt.Sprintf("rank %d takes no trials: %s", from, why))
	}
}

// Serve is Run for a rank other than 0. It takes trials from rank 0's folder for as long as that works on them.
func (p *Plan) Serve(ctx context.Context, options Options) error {
	options.Watcher, options.Resume = unwatched{}, true
	return newSearch(p, options).serve(ctx)
}

func (s *search) serve(ctx context.Context) (err error) {
	if err := s.prepare(ctx); err != nil {
		return err
	}
	const patience = time.Hour // rank 0 may be downloading
	_, path, err := s.Ranks.Receive(time.Now().Add(patience))
	if err != nil {
		return err
	}
	if s.Out = string(path); !leads(s.Out) {
		return fmt.Errorf("it does not see rank 0's lock in %s; all ranks need that folder, on a file system with locks", s.Out)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		defer cancel()
		for pause(ctx) {
			if !leads(s.Out) {
				return
			}
		}
	}()
	if err := s.openFolder(ctx); err != nil {
		return err
	}
	s.share = s.available().divide(s.trials, max(1, s.Jobs))
	return errors.Join(s.runStages(ctx), s.dir.Close())
}

// Leave tells rank 0 why this rank takes no more trials. The others go on.
func Leave(t cluster.Transport, cause error) {
	_ = t.Send(0, []byte(cause.Error())) // if that fails, there is nobody to tell
}

// leads reports whether a rank 0 is at work in the folder.
func leads(dir string) bool {
	file := claimFile(dir, leaderClaim)
	free, err := file.TryRLock()
	return errors.Join(err, file.Close()) == nil && !free
}

type unwatched struct{}

func (unwatched) Note(string)                     {}
func (unwatched) Warn(string)                     {}
func (unwatched) Started(string, int)             {}
func (unwatched) Advanced(float64, time.Duration) {}
func (unwatched) Ended(gridfile.Trial)            {}
