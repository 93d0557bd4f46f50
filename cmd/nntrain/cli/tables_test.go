package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
)

// initAndTrain copies NAME.csv from testdata/tables, and trains init's config into the folder NAME. It returns what
// init printed.
func (w workspace) initAndTrain(name, note string) string {
	w.Helper()
	text, err := os.ReadFile("../testdata/tables/" + name + ".csv")
	must(w.T, err)
	w.write(name+".csv", string(text))
	printed := w.run("init "+name+".csv", exitDone, note)
	w.run(fmt.Sprintf("train %s.yaml --out %[1]s --set threads=1", name), exitDone, "")
	return printed
}

func TestAnInputThatNeverVariedHasNoEffect(t *testing.T) {
	w, samples := newWorkspace(t), blobs(1, 90)
	for _, c := range []struct{ format, header, row, note string }{
		{"csv", "a,b,day,kind\n", "%[1]g,%[2]g,DAY,%[4]s", `column "day"`},
		{"libsvm", "", "%[5]d 1:%[1]g 2:%[2]g 3:DAY", "feature 3"},
	} {
		w.write("old", blobText(c.header, strings.Replace(c.row, "DAY", "31", 1), samples))
		w.write("new", blobText(c.header, strings.Replace(c.row, "DAY", "20240201", 1), samples))
		for i, model := range []string{tableNet, linear, linear + "data.standardize: true\n"} {
			run := fmt.Sprint(c.format, i)
			w.write("o.yaml", model+"data: {name: "+c.format+", train: old, test: new}\noptimizer: adam\nsteps: 5\nthreads: 1\n")
			w.run("train o.yaml --out "+run, exitDone, "no effect on a prediction: "+c.note)
			w.wantProbabilities(w.answers(w.run("predict "+run+" new", exitDone, "")), probabilitiesOf(w.answers(w.run("predict "+run+" old", exitDone, ""))))
			if s := w.summary(run); s.Metrics.Get(metrics.TestAccuracy) != s.Metrics.Get(metrics.TrainAccuracy) || w.manifestOf(run).Version != 2 {
				t.Errorf("%s: %+v", run, s)
			}
		}
	}
}

func TestAnOffsetChangesNothing(t *testing.T) {
	w := newWorkspace(t)
	w.initAndTrain("offset", "")
	w.write("small.csv", strings.ReplaceAll(w.read("offset.csv"), ",17000000", ","))
	w.run("train offset.yaml --out small --set threads=1 --set data.train=small.csv", exitDone, "")
	if got, want := w.summary("offset").Metrics.Get(metrics.TestAccuracy), w.summary("small").Metrics.Get(metrics.TestAccuracy); got != want || !(got >= 0.95) {
		t.Errorf("accuracy %v, and %v without the offset", got, want)
	}
	// Other training rows must not move the run's own means.
	w.write("few.csv", strings.Join(strings.SplitAfter(w.read("small.csv"), "\n")[:20], ""))
	got := w.evaluation("offset --set data.train=few.csv --set data.test=offset.csv --set data.holdout=0")
	if want := w.evaluation("offset offset.csv"); !slices.EqualFunc(got.Confusion, want.Confusion, slices.Equal) {
		t.Errorf("eval gives %v, want %v", got.Confusion, want.Confusion)
	}
}

func TestOrdinaryTablesAreRead(t *testing.T) {
	w := newWorkspace(t)
	for name, want := range map[string]struct{ classes, note string }{
		"codes":  {`["2E1" "0417" "417" "K55"]`, ""},
		"region": {`["AS" "EU" "NA"]`, "is in quotes"},
		"twice":  {`["a" "b"]`, `is called "width.1"`},
		"inch":   {`["a" "b"]`, "a quote inside a cell"},
		"esc":    {`["\x1b[31mbee\x1b[0m" "ant"]`, ""},
	} {
		printed := w.initAndTrain(name, want.note) + w.run("eval "+name+" "+name+".csv", exitDone, "")
		if got := fmt.Sprintf("%q", w.manifestOf(name).Classes); got != want.classes || strings.Contains(printed, "\x1b") {
			t.Errorf("%s has the classes %s, and prints %q", name, got, printed)
		}
		wantText(t, printed, "which is a guess")
	}
	wantText(t, w.run("predict esc esc.csv", exitDone, ""), ",\x1b[31mbee\x1b[0m,") // into a pipe
	w.write("bare.csv", strings.ReplaceAll(w.read("region.csv"), `"`, ""))
	w.run("eval region bare.csv", exitDone, "taken for the class of that name")
	w.write("gap.csv", "x,y\n1,\n")
	w.run("predict codes gap.csv", exitDone, `missing values: 1 in "y"`)
	text, err := os.ReadFile("../testdata/tables/empty-row.csv")
	must(t, err)
	w.write("rows.csv", string(text))
	wantText(t, w.run("predict codes rows.csv", exitDone, "row 2, above line 4, has only empty cells"), "rows.csv,1,", "rows.csv,3,")
}

func TestInitsConfigConvergesAsLogistic(t *testing.T) {
	w := newWorkspace(t)
	w.write("t.csv", blobText("a,b,c,kind\n", "%[1]fe4,%[2]fe-3,1700000%[3]g,%[4]s", blobs(1, 600)))
	if printed := w.run("init t.csv --label kind", exitDone, ""); strings.Contains(printed, "guess") {
		t.Errorf("init printed %q", printed)
	}
	w.run("train t.yaml --out run --set model=logistic --set threads=1", exitDone, "")
	if s := w.summary("run"); s.Status != "converged" || s.Parameters != 3*(w.manifestOf("run").Channels+1) {
		t.Errorf("%+v", s)
	}
}

// A run of format 1 took 007 for 7 and 2E1 for 20, and so has the folder of a run on a file that is spelt that way.
func TestARunWithClassesByValueStillResumes(t *testing.T) {
	w := newWorkspace(t)
	rows := func(labels ...string) (text string) {
		for i, b := range blobs(1, 40) {
			text += fmt.Sprintf("%g,%s\n", b.values[0], labels[i%len(labels)])
		}
		return "a,label\n" + text
	}
	w.write("t.csv", rows("7", "7", "20", "100"))
	w.write("o.yaml", tableNet+"data: {name: csv, train: t.csv}\noptimizer: adam\nepochs: 2\nthreads: 1\n")
	w.run("train o.yaml --out whole --set epochs=4", exitDone, "")
	for i, text := range []string{rows("007", "7", "2E1", "100"), rows("007", "007", "2E1", "100")} {
		run := fmt.Sprint("run", i)
		w.write("t.csv", rows("7", "7", "20", "100"))
		w.run("train o.yaml --out "+run, exitDone, "")
		w.write("t.csv", text)
		w.run("eval "+run, exitDone, "")
		w.run("eval "+run+" t.csv", exitDone, "")
		w.run("train o.yaml --resume --set epochs=4 --out "+run, exitDone, "")
		if w.read(run+"/weights.safetensors") != w.read("whole/weights.safetensors") {
			t.Errorf("%s ends in other weights than an unbroken run", run)
		}
	}
}
