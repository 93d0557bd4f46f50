package cli

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nntrain/nntrain/internal/metrics"
)

// writeHouses saves the same rows as h.csv and h.svm. It returns the features with a column of ones, and two labels
// of very different sizes.
func (w workspace) writeHouses() (x, y *mat.Dense) {
	const rows = 200
	random, table, sparse := rand.New(rand.NewPCG(3, 4)), "area,age,price,built\n", ""
	x, y = mat.NewDense(rows, 3, nil), mat.NewDense(rows, 2, nil)
	for i := range rows {
		area, age := random.NormFloat64(), random.NormFloat64()
		price, built := 3e5+5e4*area-1e4*age+5e3*random.NormFloat64(), 1.7e9-20*age+random.NormFloat64()
		x.SetRow(i, []float64{area, age, 1})
		y.SetRow(i, []float64{price, built})
		table += fmt.Sprintf("%v,%v,%v,%v\n", area, age, price, built)
		sparse += fmt.Sprintf("%v,%v 1:%v 2:%v\n", price, built, area, age)
	}
	w.write("h.csv", table)
	w.write("h.svm", sparse)
	return x, y
}

// errorsOf gives the mean, over labels, of the RMSE of predict's output, and checks its header.
func (w workspace) errorsOf(output, header string, want *mat.Dense) (rmse float64) {
	w.Helper()
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	n, labels := want.Dims()
	if err != nil || strings.Join(rows[0], ",") != header || len(rows) != n+1 {
		w.Fatalf("predict printed %.200s: %v", output, err)
	}
	for label := range labels {
		var sum float64
		for i, row := range rows[1:] {
			got, err := strconv.ParseFloat(row[2+label], 64)
			must(w.T, err)
			sum += math.Pow(got-want.At(i, label), 2)
		}
		rmse += math.Sqrt(sum/float64(n)) / float64(labels)
	}
	return rmse
}

func TestLinearIsLeastSquares(t *testing.T) {
	w := newWorkspace(t)
	x, y := w.writeHouses()
	var weights, best mat.Dense
	must(t, weights.Solve(x, y))
	best.Mul(x, &weights)
	w.write("o.yaml", "model: linear\ndata: {name: csv, train: h.csv, label: [price, built], holdout: 0}\nthreads: 1\n")
	for i, c := range []struct{ sets, file, header string }{
		{"", "h.csv", "file,row,prediction_price,prediction_built"},
		{"--set cluster.workers=3", "h.svm", "file,row,prediction_price,prediction_built"},
		{"--set data.name=libsvm --set data.train=h.svm", "h.svm", "file,row,prediction_1,prediction_2"},
	} {
		run := fmt.Sprint("run", i)
		w.run("train o.yaml --out "+run+" "+c.sets, exitDone, "")
		output := w.run("predict "+run+" "+c.file, exitDone, "")
		if gap := w.errorsOf(output, c.header, &best); !(gap < 0.02) {
			t.Errorf("%q: the predictions are %g from those of least squares", c.sets, gap)
		}
		want := w.errorsOf(output, c.header, y)
		for _, got := range []float64{
			w.summary(run).Metrics.Get("train_rmse"), w.evaluation(run).Metrics.Get("train_rmse"), w.evaluation(run + " " + c.file).Metrics.Get(metrics.RMSE.On(metrics.Test)),
		} {
			if !(math.Abs(got/want-1) < 1e-9) {
				t.Errorf("%q: RMSE %v, and predict gives %v", c.sets, got, want)
			}
		}
	}
	wantText(t, w.run("eval run0", exitDone, ""), "the train set, by label", "price", "built")
	w.write("gap.csv", "area,age,price,built\n1,2,unknown,4\n")
	w.write("short.svm", "1,2 1:1\n3 1:2\n")
	w.run("predict run0 gap.csv", exitDone, "")
	w.run("eval run0 gap.csv", exitBadInput, `gap.csv: line 2, column "price": "unknown" is not a finite number`)
	w.run("train o.yaml --set data.name=libsvm --set data.train=short.svm", exitBadInput, "short.svm: line 2: the label has 1 numbers")
}

func TestInitWritesARegression(t *testing.T) {
	w := newWorkspace(t)
	_, y := w.writeHouses()
	w.write("sparse.txt", w.read("h.svm"))
	w.run("init h.csv --task classification", exitBadInput, "--task regression")
	w.run("init h.csv --task ranking", exitBadInput, "classification or regression")
	wantText(t, w.run("init sparse.txt --task regression", exitDone, ""), "2 numbers to predict")
	w.run("train sparse.yaml --out sparse --set threads=1", exitDone, "")
	wantText(t, w.run("init h.csv --task regression --ignore built", exitDone, ""), `"price", which is a guess`)
	for _, set := range []string{"model=linear", "loss=mse", "loss=huber", "cluster.workers=2"} {
		w.run("train h.yaml --set threads=1 --out "+set+" --set "+set, exitDone, "")
		price := mat.DenseCopyOf(y.Slice(0, 200, 0, 1))
		got := w.errorsOf(w.run("predict "+set+" h.csv", exitDone, ""), "file,row,prediction", price)
		if want := w.evaluation(set + " h.csv").Metrics.Get("test_rmse"); !(got < 6000) || !(math.Abs(got/want-1) < 1e-6) {
			t.Errorf("%s: predict's RMSE is %v and eval's %v, with noise of 5000", set, got, want)
		}
	}
}
