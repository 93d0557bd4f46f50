package cli

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/metrics"
)

// orders has a column of each type. The label follows the weekday, the plan, the size and a word.
func orders(rows int) (lines []string) {
	random := rand.New(rand.NewPCG(3, 4))
	lines = []string{"order_id,placed,plan,size,gift,remark,late\n"}
	for i := range rows {
		day := time.Date(2024, 1, 1+random.IntN(300), 0, 0, 0, 0, time.UTC)
		plan, size, urgent := random.IntN(3), random.NormFloat64(), random.IntN(2)
		score, sizeCell := plan+2*urgent, fmt.Sprintf("%.3f", size)
		if i%9 == 0 {
			sizeCell, size = "", 0
		}
		if day.Weekday() == time.Sunday {
			score += 2
		}
		lines = append(lines, fmt.Sprintf("A%d,%s,%s,%s,%t,\"parcel %d is %s, they say\",%s\n", 7*i, day.Format("02/01/2006"), []string{"basic", "plus", "NA"}[plan],
			sizeCell, i%2 == 0, i, []string{"calm", "Urgent"}[urgent], map[bool]string{true: "yes", false: "no"}[float64(score)+size > 2.5]))
	}
	return lines
}

const briefly = " --set threads=1 --set steps=100 --set hidden=[16]"

func TestATableAsPeopleHaveIt(t *testing.T) {
	w := newWorkspace(t)
	w.write("t.csv", strings.Join(orders(900), "")+"Z,,,,,,\n")
	printed := strings.Join(strings.Fields(w.run("init t.csv --label late", exitDone, "1 of the 901 rows have no label")), " ")
	wantText(t, printed, "order_id ignore", "placed date-dmy", "plan category", "size number", "101 missing", "gift boolean", "remark text", "taken for classes")
	for run, sets := range map[string]string{"net": briefly + " --set steps=400", "line": " --set model=logistic --set threads=1"} {
		w.run("train t.yaml --out "+run+sets, exitDone, "")
		if got := w.summary(run).Metrics.Get(metrics.TestAccuracy); !(got > 0.9) {
			t.Errorf("%s has an accuracy of %v", run, got)
		}
		if e := w.evaluation(run); !(math.Abs(e.Metrics.Get(metrics.TestLoss)-w.summary(run).Metrics.Get(metrics.TestLoss)) < 1e-6) {
			t.Errorf("%s: eval gives %v", run, e.Metrics)
		}
	}
	if net, line := w.manifestOf("net"), w.manifestOf("line"); net.Version != 2 || len(net.InputGroups()) != 5 || len(line.InputGroups()) != 5 {
		t.Errorf("the manifests are %+v and %+v", net, line)
	}
	w.run("eval net t.csv", exitDone, "rows with no label, left out: 1")

	w.write("new.csv", "remark,gift,size,plan,placed,Order ID\nit is Urgent,yes,2,gold,2024-03-03,=1+1\n,,,,,B\nthis is calm,FALSE,-1,basic,04/03/2024,C\n")
	w.run("predict net new.csv", exitDone, `taken as the average one: 1 in "plan"`)
	wantText(t, w.run("predict net new.csv --keep order_id,size", exitDone, `missing values: 1 in "placed", 1 in "plan"`),
		"file,row,order_id,size,class,", "new.csv,1,'=1+1,2,yes,", "new.csv,3,C,-1,no,")
	wantText(t, w.run("predict net new.csv --threshold 0", exitDone, `"yes" where`), "new.csv,3,yes,")
	w.run("predict net new.csv --threshold 1.5", exitBadInput, "from 0 to 1")
	w.run("predict net new.csv --keep name", exitBadInput, `--keep: there is no column "name"`)
	w.write("us.csv", strings.Replace(w.read("new.csv"), "04/03/2024", "03/24/2024", 1))
	w.run("predict net us.csv", exitBadInput, `line 4, column "placed": "03/24/2024" has the month first`)

	w.write("edited.yaml", strings.Replace(w.read("t.yaml"), "text      #", "ignore    #", 1))
	w.run("train edited.yaml --out edited --set data.categorical=[gift]"+briefly, exitDone, "")
	if got := fmt.Sprint(w.manifestOf("edited").Types); got != "[date-dmy category number category]" {
		t.Errorf("the types are %s", got)
	}
	w.run("train t.yaml --set data.columns={\"plan\":numeric}", exitBadInput, "must be number, category")
	w.run("train t.yaml --set data.train=[t.csv,new.csv]", exitBadInput, `new.csv: there is no label column "late"`)
}

func TestPartsGiveTheModelOfTheWhole(t *testing.T) {
	w, lines := newWorkspace(t), orders(200)
	must(t, os.Mkdir(filepath.Join(w.dir, "parts"), 0o777))
	w.write("t.csv", strings.Join(lines, ""))
	w.write("parts/1.csv", strings.Join(lines[:80], ""))
	w.write("parts/2.csv", lines[0]+strings.Join(lines[80:], ""))
	w.write("parts/_SUCCESS", "")
	w.write("o.yaml", "model: mlp\nlabel_smoothing: 0.01\ndata: {name: table, train: t.csv, label: late}\n") // as init writes it
	w.run("init parts --label late", exitDone, "")
	for run, config := range map[string]string{"whole": "o.yaml", "list": "o.yaml --set data.train=[parts/1.csv,parts/2.csv]", "folder": "parts.yaml"} {
		w.run("train --out "+run+" "+config+briefly, exitDone, "")
	}
	w.run("eval list", exitDone, "")
	if whole := w.read("whole/weights.safetensors"); w.read("list/weights.safetensors") != whole || w.read("folder/weights.safetensors") != whole {
		t.Error("the weights differ")
	}
	if got := len(w.answers(w.run("predict whole parts", exitDone, ""))); got != 200 {
		t.Errorf("predict gives %d rows", got)
	}
}

// Each x has the labels 0 and 4, with the weights 3 and 1.
func TestRowWeightsMoveTheFit(t *testing.T) {
	w := newWorkspace(t)
	w.write("t.csv", "x,exposure,y\n"+strings.Repeat("0,30,0\n0,10,4\n1,30,0\n1,10,4\n", 10))
	w.write("new.csv", "x\n1\n")
	w.write("o.yaml", "model: linear\ndata: {name: table, train: t.csv, label: y, weight: exposure, holdout: 0}\nthreads: 1\n")
	w.run("train o.yaml --out run", exitDone, "")
	var got float64
	if _, err := fmt.Sscanf(w.run("predict run new.csv", exitDone, ""), "file,row,prediction\nnew.csv,1,%g", &got); err != nil || !(math.Abs(got-1) < 1e-4) {
		t.Errorf("the prediction is %v (%v), and the weighted mean 1", got, err)
	}
	w.write("t.csv", w.read("t.csv")+"1,-1,4\n")
	w.run("train o.yaml", exitBadInput, `line 42, column "exposure": -1 is negative`)
}

func TestFoldsPredictTheirMean(t *testing.T) {
	w := newWorkspace(t)
	w.write("t.csv", strings.Join(orders(120), ""))
	w.write("o.yaml", "model: mlp\ndata: {name: table, train: t.csv, label: late, folds: 2}\n")
	w.run("train o.yaml --out run"+briefly, exitDone, "")
	first, second := w.answers(w.run("predict run/fold-1 t.csv", exitDone, "")), w.answers(w.run("predict run/fold-2 t.csv", exitDone, ""))
	mean, other := probabilitiesOf(first), probabilitiesOf(second)
	if slices.Equal(mean[0], other[0]) {
		t.Fatal("the folds have the same model")
	}
	for i := range mean {
		for class := range mean[i] {
			mean[i][class] = (mean[i][class] + other[i][class]) / 2
		}
	}
	w.wantProbabilities(w.answers(w.run("predict run t.csv", exitDone, "")), mean)
	if got, want := w.evaluation("run").Metrics.Get(metrics.TestLoss), w.summary("run").Metrics.Get(metrics.TestLoss); !(math.Abs(got-want) < 1e-5) {
		t.Errorf("eval gives a loss of %v, and the run %v", got, want)
	}
}

func TestInitWarnsAndKeepsNamesAsText(t *testing.T) {
	w, text := newWorkspace(t), "\"a: #b\nc\",null,cents,when,price\n"
	for i := range 200 {
		text += fmt.Sprintf("%d,%d,%d,%02d/%02d/2024,%d.5\n", i*i%13, i%7, 100*(i*37%101), 1+i%12, 1+i%11, i*37%101)
	}
	w.write("t.csv", text)
	printed := w.run("init t.csv --label price", exitDone, "")
	wantText(t, printed, `Warning: "cents" alone`, "may have the day or the month first", "taken for an amount")
	if strings.Count(printed, "Warning") != 1 {
		t.Errorf("init printed %s", printed)
	}
	w.run("train t.yaml --out run"+briefly, exitDone, "")
	w.run("train t.yaml --set data.columns={\"when\":date}", exitBadInput, "may have the day or the month first")
}

func TestEveryFormatGivesTheSameModel(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("NNTRAIN_TEST_PYTHON is not set")
	}
	w := newWorkspace(t)
	if output, err := exec.CommandContext(t.Context(), python, "../testdata/formats.py", w.dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for family, count := range map[string]int{"mixed": 17, "numbers": 6} {
		paths, err := filepath.Glob(filepath.Join(w.dir, family+"-*"))
		if err != nil || len(paths) != count {
			t.Fatalf("the script wrote %v (%v)", paths, err)
		}
		train := func(file string) string {
			name := strings.TrimSuffix(file, filepath.Ext(file))
			w.run("init "+file, exitDone, "")
			w.run("train "+name+".yaml --out run-"+file+briefly, exitDone, "")
			return w.read("run-" + file + "/weights.safetensors")
		}
		text := family + "-text.csv"
		weights, answers := train(text), probabilitiesOf(w.answers(w.run("predict run-"+text+" "+text, exitDone, "")))
		for _, path := range paths {
			if file := filepath.Base(path); file != text && train(file) != weights {
				t.Errorf("%s gives other weights than CSV", file)
			}
			w.wantProbabilities(w.answers(w.run("predict run-"+text+" "+filepath.Base(path), exitDone, "")), answers)
		}
	}
}
