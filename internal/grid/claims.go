package grid

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// Processes that share a grid's folder claim a trial by locking a file of its name. The system ends a claim with its
// process, so a killed process needs no timeout, and a slow one is never taken for dead.
const (
	claimsFolder = ".claims"
	recordsClaim = ".records" // on the grid's own files
	leaderClaim  = ".leader"  // held by rank 0 for as long as the other ranks should work

	lookEvery = 200 * time.Millisecond
)

// Shard is part Index, from 1, of Count.
type Shard struct{ Index, Count int }

// has reports whether the shard trains the trial at a position of a stage. The zero Shard has all.
func (s Shard) has(position int) bool { return s.Count == 0 || position%s.Count == s.Index-1 }

// onlooker is the shard that has no trial.
var onlooker = Shard{0, 1}

func (o *Options) shared() bool { return o.Shard.Count > 0 || o.Ranks != nil }

func claimFile(dir, name string) *flock.Flock {
	return flock.New(filepath.Join(dir, claimsFolder, name), flock.SetPermissions(0o666))
}

// claim returns the function that ends the claim, or nil if another process has it.
func (s *search) claim(name string) (release func(), err error) {
	if !s.shared() {
		return func() {}, nil
	}
	if err := os.Mkdir(s.dir.File(claimsFolder), 0o777); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	file := claimFile(s.dir.Path(), name)
	switch taken, err := file.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("cannot lock %s, and processes that share a grid need file locks: %w", file.Path(), err)
	case !taken:
		return nil, nil
	}
	return func() { _ = file.Close() }, nil // the lock ends with the process at the latest
}

// await is claim for a caller that waits its turn.
func (s *search) await(ctx context.Context, name string) (release func(), err error) {
	for {
		if release, err = s.claim(name); release != nil || err != nil {
			return release, err
		}
		if !pause(ctx) {
			return nil, ctx.Err()
		}
	}
}

// pause waits before the next look at the folder. It is false if ctx has ended.
func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(lookEvery):
		return true
	}
}

// withRecords calls write while no other process writes the grid's own files.
func (s *search) withRecords(ctx context.Context, write func() error) error {
	release, err := s.await(context.WithoutCancel(ctx), recordsClaim)
	if err != nil {
		return err
	}
	defer release()
	return write()
}
