package cli

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// writeTables saves the same 100 rows as t.csv, with an index and a constant, and as t.svm.
func (w workspace) writeTables() {
	random := rand.New(rand.NewPCG(1, 2))
	table, sparse := ",a,kind,b,c,d\n", ""
	for i := range 100 {
		class := []int{10, -1, 2, 2}[i%4]
		a, b := float64(class)+random.NormFloat64()/3, 100*random.Float64()
		table += fmt.Sprintf("%d,%v,%d.0,%v,0,0.1\n", i, a, class, b)
		sparse += fmt.Sprintf("%+d 1:%v 2:%v 4:0.1\n", class, a, b)
	}
	w.write("t.csv", table)
	w.write("t.svm", sparse)
}

// writePictures saves 20 dark and 20 light images, some of another size or in RGB.
func (w workspace) writePictures(folder string) {
	for i := range 40 {
		img, shade := image.NewRGBA(image.Rect(0, 0, 16+i/38, 16)), uint8(200*(i%2)+i)
		for p := range len(img.Pix) / 4 {
			img.Set(p/16, p%16, color.Gray{Y: shade})
		}
		var file bytes.Buffer
		must(w.T, png.Encode(&file, img))
		class := filepath.Join(folder, []string{"dark", "light"}[i%2])
		must(w.T, os.MkdirAll(filepath.Join(w.dir, class), 0o777))
		w.write(filepath.Join(class, fmt.Sprint(i, ".png")), file.String())
	}
}

func (w workspace) manifestOf(run string) rundir.Manifest {
	m, err := rundir.ReadManifest(filepath.Join(w.dir, run))
	must(w.T, err)
	return m
}

func TestCSVEqualsLIBSVM(t *testing.T) {
	w := newWorkspace(t)
	w.writeTables()
	for i, sets := range []string{"model=logistic", "model=mlc --set data.shape=2x2", "model=mlc --set cluster.workers=2"} {
		w.write("o.yaml", "data: {name: csv, train: t.csv, label: kind, holdout: 20%}\nbatch: {size: 100%}\nepochs: 5\nthreads: 1\n")
		w.run(fmt.Sprintf("train o.yaml --out csv%d --set %s", i, sets), exitDone, "20 of the 100 samples are held out")
		w.run(fmt.Sprintf("train o.yaml --out svm%d --set %s --set data.name=libsvm --set data.train=t.svm", i, sets), exitDone, "")
		csv, svm := fmt.Sprint("csv", i), fmt.Sprint("svm", i)
		if w.read(csv+"/weights.safetensors") != w.read(svm+"/weights.safetensors") || !maps.Equal(w.summary(csv).Metrics, w.summary(svm).Metrics) {
			t.Errorf("%s: the runs differ: %v and %v", sets, w.summary(csv), w.summary(svm))
		}
		w.run("eval "+csv, exitDone, "")
		w.run("eval "+svm, exitDone, "")
	}
	m := w.manifestOf("csv0")
	if fmt.Sprint(m.Classes, m.Columns, m.Ignored, m.Mean, m.Label) != "[-1 2 10] [column 1 a kind b c d] [column 1] []kind" {
		t.Errorf("manifest: %+v", m)
	}
}

func TestHoldoutIsStratifiedAndLeavesNormalisationAlone(t *testing.T) {
	w := newWorkspace(t)
	table := "isRare,row,constant,label\n"
	for i := range 20 {
		table += fmt.Sprintf("%d,%d,0.1,%t\n", i/15, 1<<i, i >= 15)
	}
	w.write("t.csv", table)
	w.write("o.yaml", "model: mlc\ndata: {name: csv, train: t.csv}\nepochs: 1\nthreads: 1\n")
	w.run("train o.yaml --out run", exitDone, "4 of the 20 samples")
	m := w.manifestOf("run")
	trained := fmt.Sprintf("%b", int(math.Round(16*m.Mean[1]))) // a bit for each row behind the mean
	if m.Mean[0] != 0.25 || !(math.Abs(m.Std[0]-math.Sqrt(3)/4) < 1e-15) || m.Std[2] != 1 || bytes.Count([]byte(trained), []byte("1")) != 16 {
		t.Errorf("mean %v, std %v, rows %s", m.Mean, m.Std, trained)
	}
	w.run("train o.yaml --out all --set data.holdout=0", exitDone, "")
	w.run("train all/config.yaml --out again", exitDone, "")
	if w.summary("again").Metrics.Has(metrics.TestLoss) {
		t.Error("the stored config forgot holdout: 0")
	}
}

func TestInitFitsOwnData(t *testing.T) {
	w := newWorkspace(t)
	w.writeTables()
	w.writePictures("photos/set")
	w.write("sparse.txt", w.read("t.svm"))
	for name, args := range map[string]string{"t": "t.csv --label kind", "photos": "photos/", "sparse": "sparse.txt"} {
		wantText(t, w.run("init "+args, exitDone, ""), "Wrote "+name+".yaml")
		w.run("init "+args, exitBadInput, "exists already")
		w.run(fmt.Sprintf("train %s.yaml --out run-%[1]s --set threads=1", name), exitDone, "held out")
		if accuracy := w.summary("run-" + name).Metrics.Get(metrics.TestAccuracy); !(accuracy >= 0.85) {
			t.Errorf("%s: accuracy %v", name, accuracy)
		}
	}
	if m := w.manifestOf("run-photos"); !m.Images || m.Channels != 1 || m.Width != 16 || !slices.Equal(m.Classes, []string{"dark", "light"}) {
		t.Errorf("manifest: %+v", m)
	}
	w.write("people.csv", "ID;Name;age;Survived;fare\n7;Ann;30;1;1,5\n3;Bo;40;0;2,5\n")
	wantText(t, w.run("init people.csv", exitDone, ""), `3 features`, `label is "Survived"`, "ID    ignore")
}

func TestInitSettlesWhatATableLeavesOpen(t *testing.T) {
	w := newWorkspace(t)
	years, gaps, amounts := "2019,2020,2021,kind\n", "customer_id,a,b,none,kind\n", "a,target\n"
	for i := range 60 {
		years += fmt.Sprintf("%d.5,%d,%d,%c\n", i%2, i%3, i%7, 'x'+i%2)
		gaps += fmt.Sprintf("%d,%d,%s,,%c\n", 7*i, i%2, []string{"1", "NA", "2"}[i%3], 'x'+i%2)
		amounts += fmt.Sprintf("%d,%d\n", i%7, i/2)
	}
	w.write("years.csv", years)
	wantText(t, w.run("init years.csv", exitDone, ""), "60 samples", "taken for a header")
	wantText(t, w.read("years.yaml"), "header: true")
	w.run("train years.yaml --out run --set threads=1", exitDone, "")
	w.write("new.csv", "2021,2019,2020\n2,1.5,1\n")
	wantText(t, w.run("predict run new.csv --set data.header=auto", exitDone, ""), "new.csv,1,y,")
	w.write("rows.csv", years)
	wantText(t, w.run("init rows.csv --header false", exitDone, "only one sample"), "61 samples")

	w.write("gaps.csv", gaps)
	wantText(t, w.run("init gaps.csv --ignore a", exitDone, ""), "an identifier", "as --ignore says", "20 missing", "it is empty")
	w.write("amounts.csv", amounts)
	w.run("init amounts.csv --task classification", exitDone, "task: regression predicts an amount")

	w.write("two.csv", "a;kind\n1.234;x\n2;y\n")
	w.run("init two.csv", exitBadInput, "the flag --decimal")
	w.run("init two.csv --decimal dot", exitBadInput, "point or comma")
	w.run("init two.csv --decimal point", exitDone, "")
	w.run("train two.yaml --out two --set threads=1", exitDone, "")
}

func TestLogisticTakesImages(t *testing.T) {
	w := newWorkspace(t)
	w.writePictures("photos/train")
	w.writePictures("photos/test")
	w.write("o.yaml", "model: logistic\ndata: {name: images, train: photos, shape: 3x2x2}\nthreads: 1\n")
	w.run("train o.yaml --out run", exitDone, "testing on")
	if s := w.summary("run"); s.Parameters != 12 || s.Metrics.Get(metrics.TestAccuracy) != 1 {
		t.Errorf("%+v", s)
	}
	w.run("eval run", exitDone, "")
	w.write("g.yaml", w.read("o.yaml")+"epochs: 1\ngrid: {model: [logistic, mlc]}\n")
	w.run("grid g.yaml --out grid", exitDone, "")
	w.write("photos/test/dark/broken.jpg", "\xff\xd8\xff")
	w.run("train o.yaml", exitBadInput, "broken.jpg: the image does not decode")
}

func TestOwnDataFaults(t *testing.T) {
	w := newWorkspace(t)
	w.writeTables()
	w.write("o.yaml", "model: mlc\ndata: {name: csv, train: t.csv, label: kind}\n")
	w.write("new.csv", "a,b,c,d,kind\n1,2,3,4,7\n")
	w.write("bare.csv", "a,b,c,d\n1,2,3,4\n")
	w.write("gap.csv", "a,kind\n1,x\n2,NA\n")
	w.write("huge.csv", "a,kind\n1e300,x\n2,y\n3,y\n")
	for sets, message := range map[string]string{
		"data.test=new.csv":                         `new.csv: line 2: the class "7" does not occur`,
		"data.test=bare.csv":                        `no label column "kind"`,
		"data.train=gap.csv":                        `line 3, column "kind": the label is empty`,
		"data.train=huge.csv":                       `column "a": a value`,
		"data.train=new.csv":                        "a single class",
		"data.train=null":                           "data.train is missing",
		"data.label=a":                              "100 different values in 100 rows",
		"data.label=knd":                            `no column "knd"; the columns are`,
		"data.ignore=[e]":                           `data.ignore: there is no column "e"`,
		"data.shape=3x3":                            "a row has 4 features",
		"data.shape=0x3":                            "must be height and width",
		"data.holdout=99":                           "too few",
		"data.augment=true":                         "this data has none",
		"data.test=t.csv --set data.holdout=5":      "both given",
		"data.name=images --set data.shape=[2,8,8]": "1 or 3",
	} {
		w.run("train o.yaml --out run --set "+sets, exitBadInput, message)
	}
	if _, err := os.Stat(filepath.Join(w.dir, "run")); err == nil {
		t.Error("a refused run left a folder")
	}
}
