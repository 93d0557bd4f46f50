package grid

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type watcher struct{ done float64 }

func (*watcher) Note(string)                              {}
func (*watcher) Warn(string)                              {}
func (*watcher) Started(string, int)                      {}
func (*watcher) Ended(gridfile.Trial)                     {}
func (w *watcher) Advanced(done float64, _ time.Duration) { w.done = done }

func plan(t *testing.T, sets ...string) *Plan {
	t.Helper()
	path := filepath.Join(t.TempDir(), "c.yaml")
	must(t, os.WriteFile(path, []byte("model: mlc\ndata: {name: mnist-sample, limit: 200, test_limit: 50}\n"+
		"optimizer: sgd\nbatch: 50\nepochs: 4\ndevice: cpu\ngrid: {optimizer.lr: [0.001, 0.1]}\n"), 0o666))
	g, _, err := config.LoadGrid(path, sets)
	must(t, err)
	p, err := NewPlan(g)
	must(t, err)
	return p
}

func runWith(ctx context.Context, p *Plan, dir string, run trainer) error {
	return runAs(ctx, p, Options{Out: dir}, run)
}

func runAs(ctx context.Context, p *Plan, options Options, run trainer) error {
	options.Resume, options.Watcher = true, &watcher{}
	s := newSearch(p, options)
	s.train, s.available = run, func() resources { return resources{cores: 2, bytes: 1 << 40} }
	_, err := s.run(ctx)
	return err
}

// finish runs a grid to its end, and reads back its manifest without the times.
func finish(t *testing.T, dir string, run trainer, sets ...string) []gridfile.Trial {
	t.Helper()
	must(t, runWith(t.Context(), plan(t, sets...), dir, run))
	m, err := gridfile.Read(dir)
	must(t, err)
	for _, row := range m.Trials {
		delete(row.Metrics, metrics.TrainSeconds)
	}
	return m.Trials
}

func wantStatuses(t *testing.T, rows []gridfile.Trial, want string) {
	t.Helper()
	var got []string
	for _, row := range rows {
		got = append(got, string(row.Status))
	}
	if strings.Join(got, " ") != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func wantSameRows(t *testing.T, got, want []gridfile.Trial) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b gridfile.Trial) bool {
		return a.Status == b.Status && maps.Equal(a.Metrics, b.Metrics)
	}) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestBadTrialsAreRows(t *testing.T) {
	dir, lrs := t.TempDir(), "grid.optimizer.lr=[1e38, 0.5, 0.25, 0.1]"
	rows := finish(t, dir, func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
		switch c.Optimizer.LR {
		case 0.5:
			panic("oops")
		case 0.25:
			return run.Result{}, errors.New("=1+1")
		}
		return run.Run(ctx, c, d, o)
	}, lrs)
	wantStatuses(t, rows, "diverged failed failed completed")
	table, err := os.ReadFile(filepath.Join(dir, gridfile.ResultsFile))
	if err != nil || !strings.Contains(string(table), "oops\n") || !strings.Contains(string(table), ",'=1+1\n") {
		t.Errorf("%s, %v", table, err)
	}
	if _, err := os.Stat(filepath.Join(dir, rows[3].Run, rundir.CheckpointFile)); err == nil {
		t.Error("a finished trial keeps its checkpoint")
	}
	wantStatuses(t, finish(t, dir, run.Run, lrs), "diverged completed completed completed")
}

func TestResumeTrainsOnlyWhatIsNew(t *testing.T) {
	dir := t.TempDir()
	before := finish(t, dir, run.Run)
	var calls atomic.Int32
	after := finish(t, dir, func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
		calls.Add(1)
		return run.Run(ctx, c, d, o)
	}, "grid.optimizer.lr=[0.01, 1e-3, 0.1]", "grid.seed=[1, 2]")
	if calls.Load() != 4 || after[2].Run != before[0].Run {
		t.Errorf("%d trials were trained, and %s became %s", calls.Load(), before[0].Run, after[2].Run)
	}
	err := runWith(t.Context(), plan(t, "batch.size=20"), dir, run.Run)
	if err == nil || !strings.Contains(err.Error(), "batch.size was 50 and is now 20") {
		t.Errorf("got %v", err)
	}
	err = runWith(t.Context(), plan(t, "epochs=5"), dir, run.Run)
	if err == nil || !strings.Contains(err.Error(), "trials keep their length") {
		t.Errorf("got %v", err)
	}
}

func TestHalvingResumesToTheSameRows(t *testing.T) {
	sets := []string{"grid.halving=2", "grid.optimizer.lr=[1e-4, 0.05, 1e-3, 1e38]"}
	want := finish(t, t.TempDir(), run.Run, sets...)
	wantStatuses(t, want, "stopped completed stopped diverged")
	if want[0].Get(metrics.Epochs) != 1 || want[2].Get(metrics.Epochs) != 2 {
		t.Errorf("the trials were stopped elsewhere: %+v", want)
	}
	wantSameRows(t, want[1:2], finish(t, t.TempDir(), run.Run, "optimizer.lr=0.05", "threads=1"))

	for _, last := range []int32{2, 5, 7} {
		dir := t.TempDir()
		ctx, cancel := context.WithCancel(t.Context())
		var calls atomic.Int32
		must(t, runWith(ctx, plan(t, sets...), dir, func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
			if calls.Add(1) == last {
				cancel()
			}
			return run.Run(ctx, c, d, o)
		}))
		cancel()
		wantSameRows(t, finish(t, dir, run.Run, sets...), want)
		if last == 7 { // without halving, the stopped trials start again
			wantSameRows(t, finish(t, dir, run.Run, sets[1]), finish(t, t.TempDir(), run.Run, sets[1]))
		}
	}
}

func TestDataIsSharedAndProgressEnds(t *testing.T) {
	p, w := plan(t, "grid.data.limit=[100, 200]", "grid.seed=[1, 2]", "data.validation=25%"), &watcher{}
	_, err := p.Run(t.Context(), Options{Out: t.TempDir(), Watcher: w})
	must(t, err)
	sets := map[*run.Data]bool{}
	for _, trial := range p.trials {
		sets[trial.data] = true
		if !(trial.Get(metrics.ValidationLoss) > 0) || trial.Get(metrics.Samples) != float64(3*trial.cfg.Data.Limit) {
			t.Errorf("got %+v", trial.Trial)
		}
	}
	if len(sets) != 2 || p.RankedBy != metrics.ValidationAccuracy || !(w.done > 0.999) {
		t.Errorf("%d data sets, selection by %s, progress %v", len(sets), p.RankedBy, w.done)
	}
}

func TestLogisticIsRankedByItsObjective(t *testing.T) {
	if got, err := selection([]*config.Config{{Model: "logistic", Task: "classification"}}); err != nil || got != metrics.TrainLoss {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestSharing(t *testing.T) {
	for _, c := range []struct {
		set   string
		has   resources
		asked int
		want  share
	}{
		{"device=auto", resources{4, 0, 1000}, 0, share{4, 1, 0, ""}},
		{"device=auto", resources{4, 0, 1000}, 2, share{2, 2, 0, ""}},
		{"device=auto", resources{64, 0, 1000}, 0, share{8, 8, 0, ""}},
		{"threads=2", resources{4, 0, 1000}, 9, share{2, 2, 0, "cores"}},
		{"device=auto", resources{8, 0, 30}, 8, share{2, 4, 0, "memory"}},
		{"device=auto", resources{8, 0, 1}, 8, share{1, 8, 0, "memory"}},
		{"device=auto", resources{8, 3, 1000}, 0, share{3, 2, 3, ""}},
		{"device=cpu", resources{8, 3, 1000}, 0, share{8, 1, 0, ""}},
		{"device=cuda:1", resources{8, 3, 1000}, 0, share{1, 8, 0, ""}},
	} {
		p := plan(t, c.set, "grid.seed=[1, 2, 3, 4]")
		p.trials[5].HostBytes = 10
		if got := c.has.divide(p.trials, c.asked); got != c.want {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
	cfg := plan(t, "device=auto").trials[0].cfg
	for job, want := range []string{"cuda:0", "cuda:1", "cuda:0"} {
		if got := (share{threads: 7, gpus: 2}).place(cfg, job); got.Device != want || got.Threads != 7 {
			t.Errorf("job %d gets %s and %d threads", job, got.Device, got.Threads)
		}
	}
}

func TestNamesAndCells(t *testing.T) {
	if a, b := folderName("init-../A"), folderName("init-../a"); a == b || a != filepath.Base(a) || a != strings.ToLower(a) {
		t.Errorf("got %s and %s", a, b)
	}
	for text, want := range map[string]string{"-1.0e-05": "-1.0e-05", "5%": "5%", "-2+3": "'-2+3", "@a": "'@a", "\t=1": "'\t=1"} {
		if got := textCell(text); got != want {
			t.Errorf("%q becomes %q", text, got)
		}
	}
}

func TestRegressionIsRankedByItsLeastError(t *testing.T) {
	path, out := filepath.Join(t.TempDir(), "rows.svm"), t.TempDir()
	var rows []byte
	for i := range 40 {
		rows = fmt.Appendf(rows, "%d.5 1:%g\n", 100*i, float64(i)/40)
	}
	must(t, os.WriteFile(path, rows, 0o666))
	finish(t, out, run.Run, "model=linear", "data=null", "data.name=libsvm", "data.train="+path, "data.validation=10", "grid.halving=2")
	m, err := gridfile.Read(out)
	must(t, err)
	wantStatuses(t, m.Trials, "stopped completed")
	for name, want := range map[string]string{gridfile.ResultsFile: ",validation_r2,validation_rmse,", report.File: "lr 0.1, with validation RMSE"} {
		if text, err := os.ReadFile(filepath.Join(out, name)); err != nil || !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q: %v", name, want, err)
		}
	}
}
