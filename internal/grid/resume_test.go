package grid

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func noTraining(context.Context, *config.Config, *run.Data, run.Options) (run.Result, error) {
	return run.Result{}, errors.New("the trial was trained again")
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func TestAMovedProjectKeepsItsTrials(t *testing.T) {
	project := func(last int) (sets []string, dir string) {
		dir = t.TempDir()
		for name, value := range map[string]int{"a.svm": 3, "copy.svm": 3, "b.svm": last} {
			must(t, os.WriteFile(filepath.Join(dir, name), fmt.Appendf(nil, "1 1:1\n-1 2:1\n1 1:%d 2:1\n", value), 0o666))
		}
		return []string{"model=logistic", "data=null", "data.name=libsvm", fmt.Sprintf("grid.data.train=[%q, %q, %q]",
			filepath.Join(dir, "a.svm"), filepath.Join(dir, "copy.svm"), filepath.Join(dir, "b.svm"))}, dir
	}
	out := t.TempDir()
	here, dir := project(4)
	there, _ := project(4)
	want := finish(t, out, run.Run, here...)
	wantStatuses(t, want, strings.TrimSpace(strings.Repeat("completed ", 6)))
	wantSameRows(t, finish(t, out, noTraining, there...), want)

	must(t, os.WriteFile(filepath.Join(dir, "b.svm"), []byte("1 1:1\n-1 2:5\n"), 0o666))
	wantError(t, runWith(t.Context(), plan(t, here...), out, noTraining), "the data has changed")
}

func TestInitMayMoveButNotChange(t *testing.T) {
	donors, out, path := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "w.safetensors")
	rows := finish(t, donors, run.Run)
	weights := func(i int) string { return filepath.Join(donors, rows[i].Run, rundir.WeightsFile) }
	take := func(i int) {
		content, err := os.ReadFile(weights(i))
		must(t, errors.Join(err, os.WriteFile(path, content, 0o666)))
	}
	take(0)
	want := finish(t, out, run.Run, "init="+path)
	take(1)
	wantError(t, runWith(t.Context(), plan(t, "init="+path, "grid.seed=[1, 2]"), out, noTraining), "init names other weights")
	wantSameRows(t, finish(t, out, noTraining, "init="+weights(0)), want)

	var once sync.Once
	during := finish(t, t.TempDir(), func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
		once.Do(func() { take(0) })
		return run.Run(ctx, c, d, o)
	}, "init="+path)
	wantStatuses(t, during, "failed failed")
	wantError(t, errors.New(during[0].Error), "changed since the grid began")
}

func TestADivergedTrialKeepsItsCauseThroughAKill(t *testing.T) {
	const rates = "grid.optimizer.lr=[1e38, 0.1]"
	out := t.TempDir()
	want := finish(t, out, run.Run, rates)
	unsaved, err := plan(t, rates).Encode() // the manifest as it was before any trial
	must(t, errors.Join(err, os.WriteFile(filepath.Join(out, gridfile.ManifestFile), unsaved, 0o666)))
	if got := finish(t, out, noTraining, rates); got[0].Error != want[0].Error || !strings.Contains(got[0].Error, "step") {
		t.Errorf("got %q, want %q", got[0].Error, want[0].Error)
	}
}

func TestNoCutIsMadeOverAFailedTrial(t *testing.T) {
	sets, out := []string{"grid.halving=2", "grid.optimizer.lr=[1e-4, 0.05, 1e-3]"}, t.TempDir()
	err := runWith(t.Context(), plan(t, sets...), out, func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
		if c.Optimizer.LR == 0.05 && o.StopAfterEpoch == 2 {
			return run.Result{}, syscall.ENOSPC
		}
		return run.Run(ctx, c, d, o)
	})
	wantError(t, err, "the cut after epoch 2 waits for sgd_lr-0.05")
	wantSameRows(t, finish(t, out, run.Run, sets...), finish(t, t.TempDir(), run.Run, sets...))
}

func TestAGridLeavesTheSuccessorOfItsFolderAlone(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let an open folder go")
	}
	out := filepath.Join(t.TempDir(), "grid")
	var once sync.Once
	err := runWith(t.Context(), plan(t, "grid.seed=[1, 2]"), out, func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
		defer once.Do(func() { must(t, errors.Join(os.Rename(out, out+"-old"), os.Mkdir(out, 0o777))) })
		return run.Run(ctx, c, d, o)
	})
	wantError(t, err, "was moved")
	if entries, err := os.ReadDir(out); err != nil || len(entries) > 0 {
		t.Errorf("the new folder holds %v, %v", entries, err)
	}
	wantStatuses(t, finish(t, out+"-old", run.Run, "grid.seed=[1, 2]"), "completed completed completed completed")
}
