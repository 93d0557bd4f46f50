package cli

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data/mnist"
	"github.com/nntrain/nntrain/internal/metrics"
)

func TestPredictAndEvalAgreeWithTrainingAndPyTorch(t *testing.T) {
	for _, c := range []struct{ format, model, peer string }{
		{"csv", tableNet, "table"}, {"csv", linear, "logistic"}, {"libsvm", tableNet, "table"}, {"libsvm", linear, "logistic"},
		{"images", imageNet, "image"}, {"images", linear, ""},
	} {
		t.Run(c.format+" "+c.peer, func(t *testing.T) {
			w := newWorkspace(t)
			const samples = 300 // more than one pass
			var images map[string][]float64
			if text := map[string]func([]blob) string{"csv": blobCSV, "libsvm": blobLIBSVM}[c.format]; text != nil {
				w.write("old", text(blobs(1, 120)))
				w.write("new", text(blobs(2, samples)))
			} else {
				w.writeBlobImages("old", 1, 120)
				images = w.writeBlobImages("new", 2, samples)
			}
			w.trainAlone(c.model, c.format)
			before := w.stamps("run")

			answers, e, want := w.answers(w.run("predict run new", exitDone, "")), w.evaluation("run new"), w.summary("run")
			confusion, hits := [][]int{{0, 0, 0}, {0, 0, 0}, {0, 0, 0}}, 0.0
			var raw [][]float64
			for i, b := range blobs(2, samples) {
				if images != nil {
					b = blob{i / (samples / 3), images[answers[i].file]}
				}
				guess := slices.Index(answers[i].probabilities, slices.Max(answers[i].probabilities))
				if answers[i].class != e.ByClass[guess].Class {
					t.Fatalf("%v does not name its most probable class", answers[i])
				}
				if confusion[b.class][guess]++; guess == b.class {
					hits++
				}
				raw = append(raw, b.values)
			}
			if e.Metrics.Get(metrics.TestAccuracy) != want.Metrics.Get(metrics.TestAccuracy) || hits/samples != e.Metrics.Get(metrics.TestAccuracy) || !(hits > 0.4*samples && hits < samples) ||
				!(math.Abs(e.Metrics.Get(metrics.TestLoss)-want.Metrics.Get(metrics.TestLoss)) < 1e-5) || !slices.EqualFunc(e.Confusion, confusion, slices.Equal) {
				t.Errorf("predict gives %v and eval %+v, after %+v", confusion, e, want.Metrics)
			}
			w.run("eval run", exitBadInput, "nntrain eval RUN FILE")
			if w.stamps("run") != before {
				t.Error("the run's folder changed")
			}
			if python := os.Getenv("NNTRAIN_TEST_PYTHON"); python != "" && c.peer != "" {
				w.wantProbabilities(answers, w.askPyTorch(python, c.peer, raw))
			}
		})
	}
}

func (w workspace) askPyTorch(python, model string, samples [][]float64) (probabilities [][]float64) {
	text, err := json.Marshal(samples)
	must(w.T, err)
	w.write("raw.json", string(text))
	cmd := exec.CommandContext(w.Context(), python, "../testdata/predict.py", filepath.Join(w.dir, "run"), model, filepath.Join(w.dir, "raw.json"))
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	must(w.T, err)
	must(w.T, json.Unmarshal(output, &probabilities))
	return probabilities
}

func newTableRun(t *testing.T) (workspace, []blob) {
	w, samples := newWorkspace(t), blobs(2, 30)
	w.write("old", blobCSV(blobs(1, 120)))
	w.write("new", blobCSV(samples))
	w.trainAlone(tableNet, "csv")
	return w, samples
}

func TestPredictReadsEveryFormOfATable(t *testing.T) {
	w, samples := newTableRun(t)
	want := probabilitiesOf(w.answers(w.run("predict run new", exitDone, "")))
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := io.WriteString(packer, blobCSV(samples))
	must(t, err)
	must(t, packer.Close())
	for _, text := range []string{
		blobText("seen, C ,B,a\n", "12:30,%[3]g,%[2]g,%[1]g", samples),
		blobText("\ufeffb;a;c\r\n", "%[2]g;%[1]g;%[3]g\r", samples),
		blobText("", "%[1]g\t%[2]g\t%[3]g", samples),
		blobText("# no labels\n", "1:%[1]g 3:%[3]g 2:%[2]g 9:1", samples),
		blobLIBSVM(samples),
		packed.String(),
	} {
		cmd := w.command("predict run -")
		cmd.Stdin = strings.NewReader(text)
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%.40q: %v", text, err)
		}
		w.wantProbabilities(w.answers(string(output)), want)
	}
	w.wantProbabilities(w.answers(w.run("predict run new new", exitDone, "")), slices.Concat(want, want))

	w.write("some", blobText("truth,c,b,a\n", " COW ,%[3]g,%[2]g,%[1]g", samples))
	e := w.evaluation("run --set data.test=some --set data.label=truth")
	if cow := e.ByClass[2]; cow.Samples != len(samples) || float64(cow.Accuracy) != e.Metrics.Get(metrics.TestAccuracy) || e.ByClass[0].Accuracy.Finite() || e.Metrics.Has(metrics.TrainLoss) {
		t.Errorf("a set of one class gives %+v", e)
	}
}

func TestPredictAndEvalNameTheFault(t *testing.T) {
	w, samples := newTableRun(t)
	w.writeImage("photo.png", image.NewGray(image.Rect(0, 0, 4, 4)))
	for name, text := range map[string]string{
		"lacking": "a,c\n1,2\n", "huge": "a,b,c\n1,1e300,0\n", "bare": "a,b,c\n1,2,3\n", "sparse": "1 1:2\n1 2:x\n", "empty": "",
		"fox": "a,b,c,kind\n1,2,3,ant\n1,2,3,fox\n", "gap": "a,b,c,kind\n1,2,3,ant\n1,2,3,\n",
		"turned": blobText("b,a,c,kind\n", "%[2]g,%[1]g,%[3]g,%[4]s", samples),
	} {
		w.write(name, text)
	}
	for line, message := range map[string]string{
		"predict run":                      "and then files",
		"predict run new missing":          "missing: ",
		"predict new new":                  "not a run's folder",
		"predict run lacking":              `lacking: line 1: the model needs the columns that it was trained on: there is no column "b"`,
		"predict run huge":                 "huge: line 2: a value is too large",
		"predict run sparse":               `sparse: line 2: "2:x"`,
		"predict run empty":                "empty: the file is empty",
		"predict run photo.png":            "photo.png: this is an image",
		"predict run run":                  "holds no images",
		"predict run new --format xls":     "csv or libsvm",
		"eval run bare":                    `bare: there is no column "kind"`,
		"eval run fox":                     `fox: line 3: the class "fox" is not one of the run's`,
		"eval run gap":                     "gap: line 3: the sample has no label",
		"eval run --set data.train=turned": "other columns",
	} {
		if output := w.run(line, exitBadInput, message); output != "" {
			t.Errorf("nntrain %s printed %q", line, output)
		}
	}
	w.write("late", blobCSV(samples)+"1,oops,3,ant\n")
	if answers := w.answers(w.run("predict run late", exitBadInput, `late: line 32, column "b"`)); len(answers) != len(samples) {
		t.Errorf("%d rows came before the fault, want %d", len(answers), len(samples))
	}
}

// The input never ends, so only a command that streams can answer, and only the closed pipe can stop it.
func TestPredictStreamsAndStopsAtAClosedPipe(t *testing.T) {
	w, _ := newTableRun(t)
	for _, row := range []string{"1,2,3\n", "1:1 2:2\n"} {
		var stderr bytes.Buffer
		cmd := w.command("predict run -")
		cmd.Stderr = &stderr
		in, err := cmd.StdinPipe()
		must(t, err)
		out, err := cmd.StdoutPipe()
		must(t, err)
		must(t, cmd.Start())
		go func() {
			for err := error(nil); err == nil; {
				_, err = io.WriteString(in, strings.Repeat(row, 1000))
			}
		}()
		header, err := bufio.NewReader(out).ReadString('\n')
		must(t, err)
		must(t, out.Close())
		if status := w.status(cmd.Wait()); status != exitDone || stderr.Len() > 0 || header != "file,row,class,probability,p_ant,p_bee,p_cow\n" {
			t.Errorf("exit %d after %q: %s", status, header, &stderr)
		}
	}
}

func TestPredictBringsImagesToAnMNISTRun(t *testing.T) {
	w := newWorkspace(t)
	w.run("train c.yaml --out run --set data.test_limit=30", exitDone, "")
	_, test, err := mnist.Sample()
	must(t, err)
	const side, zoom = 28, 3
	var rows strings.Builder
	for i, label := range test.Labels[:30] {
		pixels, paper := test.Pixels[i*side*side:][:side*side], image.NewNRGBA(image.Rect(0, 0, side*zoom, side*zoom))
		for j := range side * zoom * side * zoom {
			x, y := j%(side*zoom), j/(side*zoom)
			paper.Set(x, y, color.Gray{Y: ^pixels[y/zoom*side+x/zoom]})
		}
		w.writeImage(fmt.Sprintf("paper/%d/%d.PNG", label, i), paper)
		fmt.Fprintf(&rows, "%d,%s\n", label, strings.ReplaceAll(strings.Trim(fmt.Sprintf("%d", pixels), "[]"), " ", ","))
	}
	w.write("pixels.csv", rows.String())
	w.write("paper/.DS_Store", "litter")
	want := w.evaluation("run")
	for _, arguments := range []string{"run paper --invert", "run pixels.csv --set data.label=1"} {
		if e := w.evaluation(arguments); e.Metrics.Get(metrics.TestAccuracy) != want.Metrics.Get(metrics.TestAccuracy) || !(math.Abs(e.Metrics.Get(metrics.TestLoss)-want.Metrics.Get(metrics.TestLoss)) < 1e-5) ||
			!slices.EqualFunc(e.Confusion, want.Confusion, slices.Equal) {
			t.Errorf("eval %s gives %+v, want %+v", arguments, e, want)
		}
	}
	w.run("predict run paper", exitDone, "pass --invert")
	w.write("paper/cut.png", "\x89PNG\r\n\x1a\n")
	w.run("predict run paper/cut.png", exitBadInput, "cut.png: the image does not decode")
}
