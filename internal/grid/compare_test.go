package grid

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
)

func counted(calls *atomic.Int32) trainer {
	return func(ctx context.Context, c *config.Config, d *run.Data, o run.Options) (run.Result, error) {
		calls.Add(1)
		return run.Run(ctx, c, d, o)
	}
}

func TestAGridGrowsLongerFromItsCheckpoints(t *testing.T) {
	const rates = "grid.optimizer.lr=[1e38, 0.1, 0.01]"
	out := t.TempDir()
	must(t, runAs(t.Context(), plan(t, rates, "epochs=2"), Options{Out: out, KeepCheckpoints: true}, run.Run))
	wantError(t, runWith(t.Context(), plan(t, rates, "epochs=1"), out, noTraining), "keep their length")
	var calls atomic.Int32
	wantSameRows(t, finish(t, out, counted(&calls), rates), finish(t, t.TempDir(), run.Run, rates))
	if calls.Load() != 2 {
		t.Errorf("%d trials were trained on", calls.Load())
	}

	out = t.TempDir()
	must(t, runAs(t.Context(), plan(t, "optimizer.schedule=cosine", "epochs=2"), Options{Out: out, KeepCheckpoints: true}, run.Run))
	wantError(t, runWith(t.Context(), plan(t, "optimizer.schedule=cosine"), out, noTraining), "no schedule is spread")
}

func TestARandomSearchExtendsUnderHalving(t *testing.T) {
	sets, out := []string{"grid={search: random, halving: 2, optimizer.lr: {log: [1e-3, 1]}}", "grid.trials=4"}, t.TempDir()
	finish(t, out, run.Run, sets[0], "grid.trials=2")
	extended, whole := finish(t, out, run.Run, sets...), finish(t, t.TempDir(), run.Run, sets...)
	at := slices.IndexFunc(whole, func(row gridfile.Trial) bool { return row.Status.Finished() })
	wantSameRows(t, extended[at:at+1], whole[at:at+1])
}

func TestBestEpochAndTargetComeFromTheLog(t *testing.T) {
	log := []metrics.Values{}
	for i, accuracy := range []float64{0.5, 0.9, 0.9, 0.7} {
		log = append(log, metrics.Values{metrics.Epoch: float64(i + 1), metrics.TrainAccuracy: accuracy, metrics.TestLoss: float64(i), metrics.Samples: float64(100 * (i + 1))})
	}
	p := plan(t, "grid.rank=best-epoch", "grid.target=80%", "grid.rank_by=samples_to_target", "grid.halving=2")
	row := p.trials[0]
	row.Metrics = metrics.Values{metrics.TrainAccuracy: 0.7, metrics.Samples: 400}
	newSearch(p, Options{}).judge(row, log)
	for key, want := range map[metrics.Key]float64{
		metrics.TrainAccuracy: 0.9, metrics.TestLoss: 1, metrics.RankedEpoch: 2, metrics.Samples: 400, metrics.SamplesToTarget: 200,
	} {
		if got := row.Get(key); got != want {
			t.Errorf("%s is %g, want %g", key, got, want)
		}
	}
	if row.atCut[1].Get(metrics.TrainAccuracy) != 0.5 {
		t.Errorf("at the cuts: %v", row.atCut)
	}
}

func TestABudgetMakesCostsEqual(t *testing.T) {
	for budget, unequal := range map[string]bool{"null": true, "800": false} {
		p := plan(t, "grid={optimizer.name: [lbfgs, adam]}", "optimizer.lr=0.01", "budget="+budget)
		must(t, runWith(t.Context(), p, t.TempDir(), run.Run))
		wantStatuses(t, p.Trials, "completed completed")
		w := p.Warnings()
		if unequal && (len(w) != 1 || w[0].Equalise != "budget=800" || !strings.Contains(w[0].Text, "lbfgs had 25% more")) || !unequal && w != nil {
			t.Errorf("budget %s: %+v", budget, w)
		}
	}
	if rows := finish(t, t.TempDir(), run.Run, "budget=1ns"); rows[0].Status != gridfile.Completed || rows[0].Get(metrics.Steps) != 1 {
		t.Errorf("got %+v", rows[0])
	}
}

func TestShardsGiveTheRowsOfOneProcess(t *testing.T) {
	sets := []string{"grid.halving=2", "grid.confirm=2", "grid.optimizer.lr=[1e-4, 0.05, 1e-3, 0.01, 1e38]", "threads=1"}
	var once, shared atomic.Int32
	want, out := finish(t, t.TempDir(), counted(&once), sets...), t.TempDir()
	for range 4 { // the two cuts, the end and the confirmation
		var shards sync.WaitGroup
		for i := range 3 {
			p := plan(t, sets...)
			shards.Go(func() {
				if err := runAs(t.Context(), p, Options{Out: out, Shard: Shard{i + 1, 3}}, counted(&shared)); err != nil {
					t.Error(err)
				}
			})
		}
		shards.Wait()
	}
	m, err := gridfile.Read(out)
	must(t, err)
	wantStatuses(t, m.Confirmation, "completed completed")
	wantSameRows(t, finish(t, out, noTraining, sets...), want)
	if shared.Load() != once.Load() {
		t.Errorf("the shards trained %d times, and one process %d", shared.Load(), once.Load())
	}
}

func TestFoldsRankByTheirValidationRowsUnderHalving(t *testing.T) {
	p := plan(t, "data.folds=2", "grid.halving=2", "epochs=2", "evaluate_every=3")
	must(t, runWith(t.Context(), p, t.TempDir(), run.Run))
	if wantStatuses(t, p.Trials, "stopped completed"); p.RankedBy != metrics.ValidationAccuracy {
		t.Errorf("ranked by %s", p.RankedBy)
	}
}
