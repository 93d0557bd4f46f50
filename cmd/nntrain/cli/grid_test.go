package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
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
