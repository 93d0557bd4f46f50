package cli

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestGridEndsInAConfigThatRepeatsItsWinner(t *testing.T) {
	w := newWorkspace(t)
	w.write("g.yaml", w.read("c.yaml")+"grid:\n  optimizer.name: [lbfgs, adam]\n  optimizer.lr: {lbfgs: [0.25], adam: [1e-5]}\n  seed: [1, 2]\n")
	if list := w.run("grid g.yaml --dry-run", exitDone, "4 trials"); strings.Count(list, "\n") != 5 {
		t.Errorf("listed:\n%s", list)
	}
	wantText(t, w.run("grid g.yaml --out g --jobs 2", exitDone, "100%"), "±", "2/2", "4 completed")
	wantText(t, w.read("g/results.csv"), "optimizer.name,optimizer.lr,seed,status,train_loss,", "\nadam,1.0e-05,2,completed,")
	wantText(t, w.read("g/report.html"), "<html")
	w.run("train g/best.yaml --out again", exitDone, "")
	if w.read("again/weights.safetensors") != w.read("g/lbfgs_lr-0.25_seed-1/weights.safetensors") {
		t.Error("the best config trains other weights")
	}
	w.run("grid g.yaml --out g", exitBadInput, "already holds a grid")
	w.run("grid g.yaml --out again --resume", exitBadInput, "and no grid")
	w.run("train g.yaml", exitBadInput, "nntrain grid")
	w.run("train g.yaml --set grid=null", exitDone, "")
	w.run("grid c.yaml", exitBadInput, "has no grid")
	w.run("grid g.yaml --set optimizer.name=sgd --set optimizer.lr=1e38", exitDiverged, "no trial finished")
	w.run("grid g.yaml --out never --set grid.init=[null,missing]", exitBadInput, "missing")
	if _, err := os.Stat(filepath.Join(w.dir, "never")); err == nil {
		t.Error("a grid with a fault in its last trial was begun")
	}
}

func TestGridSaysWhatIsUnfairAndItsCommandMendsIt(t *testing.T) {
	w := newWorkspace(t)
	w.write("g.yaml", w.read("c.yaml")+"grid:\n  optimizer.name: [lbfgs, sgd]\n  optimizer.lr: [2^-7, 2^-6]\n  optimizer.scaling: [bb, alpha]\n"+
		"  compare: [optimizer.name, optimizer.scaling]\n  rank: best-epoch\n  confirm: 2\n  target: 30%\n")
	const widen = "nntrain grid g.yaml --out g --resume --set 'grid.optimizer.lr.sgd=[2^-7, 2^-6, 0.03125]' --set 'grid.optimizer.lr.lbfgs=[2^-7, 2^-6, 0.03125]'\n"
	wantText(t, w.run("grid g.yaml --out g", exitDone, widen), "reached target", "fresh seeds", "lbfgs (scaling alpha), in test accuracy: ", "95% interval")
	wantText(t, w.read("g/report.html"), "L-BFGS (scaling bb)", "high end of its range", "25% more sample gradients than sgd", "On fresh seeds, ",
		"Best training accuracy so far", "seconds to target")
	table := w.run("grid g.yaml --out g --resume --every-setting --set grid.optimizer.lr.sgd=[2^-7,2^-6,0.03125]", exitDone, "(lbfgs (scaling bb) 2, lbfgs (scaling alpha) 2, sgd 3)")
	if before, _, _ := strings.Cut(table, "\n\n"); strings.Count(before, "\n") != 7 || strings.Count(w.read("g/settings.csv"), "\n") != 8 {
		t.Errorf("not every setting is in:\n%s", table)
	}
	w.run("grid g.yaml --set grid.rank_by=validation_loss", exitBadInput, "needs data.validation")
	w.run("grid g.yaml --set grid.target=90", exitBadInput, "write 90%")
	for _, shard := range []string{"0/2", "3/2", "2", "a/b"} {
		w.run("grid g.yaml --out never --shard "+shard, exitBadInput, "from 1 to N")
	}
}

// timeless is a table of results without the column of seconds.
func timeless(t *testing.T, table string) string {
	rows, err := csv.NewReader(strings.NewReader(table)).ReadAll()
	must(t, err)
	at := slices.Index(rows[0], "train_seconds")
	for _, row := range rows {
		row[at] = ""
	}
	return fmt.Sprint(rows)
}

func TestShardsSurviveAKillAndReportsMergeGrids(t *testing.T) {
	w := withStored(t)
	w.write("g.yaml", onRows+"threads: 1\nepochs: 40\nbatch: 10\ngrid: {optimizer.name: [sgd, adam], optimizer.lr: [0.1, 0.01], seed: [1, 2]}\n")
	killed, other := w.command("grid g.yaml --out shared --shard 1/2 --jobs 1"), w.command("grid g.yaml --out shared --shard 2/2")
	must(t, killed.Start())
	for begun := []string(nil); begun == nil; time.Sleep(time.Millisecond) {
		begun, _ = filepath.Glob(filepath.Join(w.dir, "shared", "*", "checkpoint.bin"))
		if _, err := os.Stat(filepath.Join(w.dir, "shared", "report.html")); err == nil {
			break // the shard was too quick
		}
	}
	must(t, other.Start())
	_, _ = killed.Process.Kill(), killed.Wait()
	must(t, other.Wait())
	w.run("grid g.yaml --out shared --shard 1/2", exitDone, "")
	w.run("grid g.yaml --out single", exitDone, "")
	if got, want := timeless(t, w.read("shared/results.csv")), timeless(t, w.read("single/results.csv")); got != want {
		t.Errorf("the shards give\n%s\nand one process\n%s", got, want)
	}

	wantText(t, w.run("grid g.yaml --out part --shard 2/4", exitDone, ""), "2 completed, 6 pending", "nntrain grid g.yaml --out part --resume")
	w.run("grid g.yaml --out more --set grid.optimizer.lr=[0.1,1] --set batch.size=20", exitDone, "")
	w.run("grid g.yaml --out other --set l2=1 --set seed=1 --set epochs=1", exitDone, "")
	w.run("report single shared more --out all.html", exitDone, "")
	wantText(t, w.read("all.html"), "Grids single, shared, more merged", "16 trials of 8 settings", "Distance from the minimum")
	if w.run("report single other --out two.html", exitDone, ""); strings.Contains(w.read("two.html"), "merged") {
		t.Error("grids of two objectives were merged")
	}
}

func TestStoredComparisonOpensWhole(t *testing.T) {
	w := withStored(t)
	w.run("report v2/grid-compared", exitDone, "")
	wantText(t, w.read("v2/grid-compared/report.html"), "from its best epoch", "The winners on fresh seeds", "The target is training accuracy 10.00%")
	const run = "v2/grid-compared/confirm_sgd_lr-0.1_seed-1002/metrics.jsonl"
	log := w.read(run)
	w.write("g.yaml", storedGrid)
	wantText(t, w.run("grid g.yaml --resume --out v2/grid-compared --set grid.confirm=2 --set grid.rank=best-epoch", exitDone, ""), "fresh seeds", "2/2")
	if w.read(run) != log {
		t.Error("a stored trial was trained again")
	}
}
