package cli

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/predict/onnx"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/train/runs"
)

// records has a CSV text's rows, with their cells by name.
func records(t *testing.T, text string) (rows []map[string]string) {
	all, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	must(t, err)
	for _, cells := range all[1:] {
		rows = append(rows, map[string]string{})
		for c, name := range all[0] {
			rows[len(rows)-1][name] = cells[c]
		}
	}
	return rows
}

func wantAnswer(t *testing.T, p *runs.Predictor, got runs.Prediction, err error, printed map[string]string) {
	t.Helper()
	var keys []string
	for _, class := range p.Classes() {
		keys = append(keys, "p_"+class)
	}
	for _, label := range p.Labels() {
		keys = append(keys, "prediction_"+label)
	}
	if len(keys) == 1 {
		keys = []string{"prediction"}
	}
	if err != nil || got.Class != printed["class"] || !slices.EqualFunc(slices.Concat(got.Probabilities, got.Values), keys, func(x float64, key string) bool {
		want, err := strconv.ParseFloat(printed[key], 64)
		return err == nil && math.Abs(x-want) <= 1e-5*max(1, math.Abs(want))
	}) {
		t.Errorf("got %+v and %v, and predict printed %v", got, err, printed)
	}
}

func quietly(out string, set ...string) runs.Options {
	return runs.Options{Out: out, Set: set, Logger: slog.New(slog.DiscardHandler)}
}

func TestPredictorGivesPredictsAnswersToManyGoroutines(t *testing.T) {
	w := newWorkspace(t)
	w.writeExportData()
	for _, name := range []string{"table", "price-folds", "logistic", "two-labels", "folded", "grey", "levels", "pixels", "pretrained"} {
		t.Run(name, func(t *testing.T) {
			c := exportCases()[name]
			w.write(name+".yaml", c[0]+"\nsteps: 6\nthreads: 1\ndevice: cpu\n")
			_, err := runs.Train(t.Context(), filepath.Join(w.dir, name+".yaml"), quietly(filepath.Join(w.dir, name+".run")))
			must(t, err)
			p, err := runs.OpenFS(os.DirFS(w.dir), name+".run")
			must(t, err)
			var rows []map[string]string
			if len(p.Columns()) > 0 {
				rows = records(t, w.read(c[1]))
			}
			var group sync.WaitGroup
			for i, printed := range records(t, w.run(fmt.Sprintf("predict %s.run %s", name, c[1]), exitDone, "")) {
				if rows != nil {
					group.Go(func() {
						got, err := p.Row(rows[i])
						wantAnswer(t, p, got, err, printed)
					})
					continue
				}
				content := w.read(printed["file"])
				img, _, err := image.Decode(strings.NewReader(content))
				must(t, err)
				group.Go(func() {
					got, err := p.Image(img)
					wantAnswer(t, p, got, err, printed)
					got, err = p.ImageFile(strings.NewReader(content))
					wantAnswer(t, p, got, err, printed)
				})
			}
			group.Wait()
			must(t, p.Close())
		})
	}
}

func TestPredictorTakesTensorsAndRefusesMisfits(t *testing.T) {
	w := newWorkspace(t)
	w.writeExportData()
	open := func(name string) *runs.Predictor {
		w.write(name+".yaml", exportCases()[name][0]+"\nsteps: 2\n")
		w.run(fmt.Sprintf("train %s.yaml --out %[1]s.run", name), exitDone, "")
		p, err := runs.Open(filepath.Join(w.dir, name+".run"), "threads=1")
		must(t, err)
		t.Cleanup(func() { must(t, p.Close()) })
		return p
	}
	photos, numbers, table := open("pixels"), open("two-labels"), open("logistic")

	img, planes := image.NewRGBA(image.Rect(0, 0, 8, 9)), make([]float32, 3*72)
	for i := range img.Pix {
		if img.Pix[i] = 255; i%4 < 3 {
			img.Pix[i] = uint8(100 + i*i%29)
			planes[i%4*72+i/4] = float32(img.Pix[i]) / 255
		}
	}
	want, err := photos.Image(img)
	got, tensorErr := photos.Tensor(tensor.New(tensor.WithShape(1, 3, 9, 8), tensor.WithBacking(planes)))
	if must(t, errors.Join(err, tensorErr)); math.Abs(math.Log(got[0].Probabilities[0]/want.Probabilities[0])) > 1e-4 {
		t.Errorf("the tensor gives %v, and its image %v", got, want)
	}
	columns := tensor.New(tensor.WithShape(8, 2), tensor.WithBacking(tensor.Range(tensor.Float64, 0, 16)))
	must(t, columns.T())
	got, tensorErr = numbers.Tensor(columns)
	want, err = numbers.Row(records(t, "a,b,c,d,e,f,g,h\n1,3,5,7,9,11,13,15\n")[0])
	if must(t, errors.Join(err, tensorErr)); len(got) != 2 || !slices.Equal(got[1].Values, want.Values) {
		t.Errorf("the transposed tensor gives %v, and its second row %v", got, want)
	}

	row := records(t, w.read("new.csv"))[1]
	row["size"] = "large"
	zeros := func(shape ...int) tensor.Tensor {
		return tensor.New(tensor.WithShape(shape...), tensor.Of(tensor.Float32))
	}
	planes[5] = float32(math.NaN())
	for want, err := range map[string]error{
		`column "size": "large" is not`: second(table.Row(row)),
		`no column "size"`:              second(table.Row(nil)),
		"give it rows":                  second(table.Tensor(zeros(1, len(table.Columns())))),
		"trained on a table":            second(table.Image(img)),
		"named columns":                 second(photos.Row(row)),
		"image is nil":                  second(photos.Image(nil)),
		"no pixels":                     second(photos.Image(&image.Gray{})),
		"the limit is":                  second(photos.Image(image.Black)),
		"must be PNG":                   second(photos.ImageFile(strings.NewReader("text"))),
		"samples of shape [3 9 8]":      second(photos.Tensor(zeros(1, 9, 8, 3))),
		"sample 1 holds NaN":            second(photos.Tensor(tensor.New(tensor.WithShape(1, 3, 9, 8), tensor.WithBacking(planes)))),
		"float32 or float64":            second(photos.Tensor(nil)),
		"not made by Open":              second(new(runs.Predictor).Image(img)),
		"not a run's folder":            second(runs.OpenFS(os.DirFS(w.dir), "colour")),
	} {
		wantText(t, fmt.Sprint(err), want)
	}
}

func second[T runs.Prediction | []runs.Prediction | *runs.Predictor](_ T, err error) error {
	return err
}

// untilExists is a context that has ended once a file is there.
type untilExists struct {
	context.Context
	path string
}

func (c untilExists) Err() error {
	if _, err := os.Stat(c.path); err == nil {
		return context.Canceled
	}
	return nil
}

func TestProgramTrainsAndResumesAsTheCommandDoes(t *testing.T) {
	w := newWorkspace(t)
	w.writeExportData()
	w.write("c.yaml", exportCases()["activations"][0]+"\nsteps: 30\nthreads: 1\ndevice: cpu\n")
	w.run("train c.yaml --out command", exitDone, "")
	config, options := filepath.Join(w.dir, "c.yaml"), quietly(filepath.Join(w.dir, "program"))

	ctx := untilExists{t.Context(), filepath.Join(options.Out, "weights.safetensors")}
	if result, err := runs.Train(ctx, config, options); !errors.Is(err, context.Canceled) || result.Status != "interrupted" {
		t.Fatalf("%+v, %v", result, err)
	}
	options.Resume = true
	result, err := runs.Train(t.Context(), config, options)
	if err != nil || result.Status != "completed" || result.StopReason != "length" || result.Metrics["steps"] != 30 ||
		w.read("program/weights.safetensors") != w.read("command/weights.safetensors") || w.read("program/report.html") == "" {
		t.Errorf("%+v, %v", result, err)
	}
	if _, err := runs.Train(t.Context(), config, quietly(filepath.Join(w.dir, "wild"), "optimizer.name=sgd", "optimizer.lr=1e38")); !errors.Is(err, runs.ErrDiverged) {
		t.Errorf("got %v", err)
	}
}

// FuzzStoredRun gives a table's run any run.json. What opens must answer a row and export, or fail with an error.
func FuzzStoredRun(f *testing.F) {
	stored := os.DirFS(filepath.Join(storedDir, "v2", "columns"))
	seed, err := fs.ReadFile(stored, rundir.ManifestFile)
	if err != nil {
		f.Fatal(err)
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, seed); err != nil {
		f.Fatal(err)
	}
	f.Add(compact.Bytes())
	f.Fuzz(func(t *testing.T, manifest []byte) {
		dir := t.TempDir()
		must(t, errors.Join(os.CopyFS(dir, stored), os.WriteFile(filepath.Join(dir, rundir.ManifestFile), manifest, 0o666)))
		p, err := runs.Open(dir)
		if err != nil {
			wantText(t, err.Error(), dir)
			return
		}
		defer func() { must(t, p.Close()) }()
		got, err := p.Row(map[string]string{"placed": "27/12/2024", "shop": "s0", "plan": "", "size": "3", "gift": "true", "remark": "Late again"})
		if err == nil && len(p.Classes()) > 0 && !(math.Abs(floats.Sum(got.Probabilities)-1) < 1e-6) {
			t.Errorf("the probabilities are %v", got.Probabilities)
		}
		trained, _, err := run.OpenTrained(dir, nil)
		must(t, err)
		if exported, err := onnx.Export(trained); err == nil {
			must(t, exported.Save(filepath.Join(dir, "model.onnx")))
		}
	})
}
