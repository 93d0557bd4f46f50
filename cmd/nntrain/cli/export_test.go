package cli

import (
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// writeExportData makes a table of every kind of column, and one with new and missing values; a table of numbers,
// also as LIBSVM; and images of several sizes, in colour and in 16 bits.
func (w workspace) writeExportData() {
	random := rand.New(rand.NewPCG(1, 2))
	table := func(rows int, town string) string {
		text := "size,town,shop,paid,when,remark,probabilities,kind,price\n"
		for i := range rows {
			size, shop := random.NormFloat64(), random.IntN(150)
			cells := []string{
				fmt.Sprint(1e9 + 100*size), []string{"Oslo", "Lima", "Pune", town}[i%4], fmt.Sprint("shop ", shop), fmt.Sprint(i%3 == 0),
				time.Unix(1.7e9+random.Int64N(6e7), 0).UTC().Format("2006-01-02T15:04:05"),
				fmt.Sprint([]string{"Good,", "bad", "so"}[i%3], " value and item number ", random.IntN(1e6)), fmt.Sprint(random.Float64()),
			}
			if cells[5] = strconv.Quote(cells[5]); i%5 == 0 {
				cells[i/5%len(cells)] = ""
			}
			text += fmt.Sprintf("%s,%c,%f\n", strings.Join(cells, ","), 'a'+min(max(int(size+float64(i%3)), 0), 2), 5e4*size+300*float64(shop))
		}
		return text
	}
	w.write("table.csv", table(1500, "Oslo"))
	w.write("new.csv", table(40, "Nuuk"))
	numbers, sparse := "a,b,c,d,e,f,g,h,y,z\n", ""
	for i := range 40 {
		sparse += fmt.Sprint(i % 2)
		for j := range 7 {
			x := float32(random.IntN(64)+16*(i%2)) / 8
			numbers, sparse = numbers+fmt.Sprint(x, ","), sparse+fmt.Sprintf(" %d:%v", j+1, x)
		}
		numbers, sparse = numbers+fmt.Sprintf("5,%d,%d\n", i%2, i%3), sparse+"\n"
	}
	w.write("numbers.csv", numbers)
	w.write("rows.svm", sparse)
	for folder, how := range map[string]string{"backbone": `"interpolation": "bicubic"`, "squashed": `"interpolation": "bilinear", "crop_mode": "squash"`} {
		must(w.T, os.Mkdir(filepath.Join(w.dir, folder), 0o777))
		w.write(folder+"/model.safetensors", string(tinyBackbone(w.T)))
		w.write(folder+"/config.json", strings.Replace(tinyConfig, `"mean"`, how+`, "mean"`, 1))
	}
	for i := range 12 {
		bounds := image.Rect(0, 0, 7+3*i, 25-i)
		for folder, img := range map[string]draw.Image{"colour": image.NewRGBA(bounds), "deep": image.NewGray16(bounds)} {
			for at := range bounds.Dx() * bounds.Dy() {
				level := func() uint8 { return uint8(random.IntN(100) + 100*(i%2)) }
				var c color.Color = color.RGBA{R: level(), G: level(), B: uint8(at), A: 255}
				if folder == "deep" {
					c = color.Gray16{Y: uint16(level())}
				}
				img.Set(at%bounds.Dx(), at/bounds.Dx(), c)
			}
			var file strings.Builder
			must(w.T, errors.Join(png.Encode(&file, img), os.MkdirAll(filepath.Join(w.dir, folder, fmt.Sprint(i%2)), 0o777)))
			w.write(fmt.Sprintf("%s/%d/%d.png", folder, i%2, i), file.String())
		}
	}
}

// randomLayers keeps an image's size and 4 channels.
func randomLayers(random *rand.Rand, depth int) string {
	choices := []string{
		"conv: {outputs: 4, kernel: 2, padding: same, bias: false}", "conv: {outputs: 4, kernel: 3, padding: 1, groups: 2}",
		"conv: {outputs: 4, kernel: 3, padding: 1, groups: 4}", "batchnorm", "groupnorm: 2", "dropout",
		"maxpool: {kernel: 3, stride: 1, padding: 1}", "avgpool: {kernel: 3, stride: 1, padding: 1}",
	}
	layers := []string{choices[random.IntN(len(choices))], op.Activations()[random.IntN(len(op.Activations()))].Name()}
	if depth > 0 {
		layers = append(layers, fmt.Sprintf([]string{
			"residual: {layers: %s, shortcut: %s}", "concat: [%s, %s], conv: {outputs: 4, kernel: 1}",
		}[random.IntN(2)], randomLayers(random, depth-1), randomLayers(random, depth-1)))
	}
	return "[" + strings.Join(layers, ", ") + "]"
}

// exportCases has a config for each kind of model and of data, with the file to predict.
func exportCases() map[string][2]string {
	const (
		table   = "data: {name: table, train: table.csv, label: kind, ignore: [price]}\n"
		prices  = "data: {name: table, train: table.csv, label: price, ignore: [kind]}\ntask: regression\n"
		numbers = "data: {name: csv, train: numbers.csv, label: y, ignore: [z]}\n"
		photos  = "data: {name: images, train: colour, shape: 3x9x8}\n"
		adam    = "optimizer: {name: adam, lr: 0.01}\n"
	)
	var activations []string
	for _, a := range op.Activations() {
		activations = append(activations, "linear: 6", a.Name())
	}
	cases := map[string][2]string{
		"table":       {table + adam + "layers: [linear: 8, layernorm, groupnorm: 2, batchnorm, relu, linear]", "new.csv"},
		"folds":       {table + adam + "layers: [linear]\ndata.folds: 3", "new.csv"},
		"price-folds": {prices + "model: linear\ndata.folds: 2", "new.csv"},
		"prices":      {prices + adam + "layers: [linear: 8, tanh, linear]", "new.csv"},
		"logistic":    {table + "model: logistic\nintercept: true", "new.csv"},
		"activations": {numbers + "optimizer: {name: adam, lr: 0.05}\nlayers: [concat: [[], [" + strings.Join(activations, ", ") + "]], linear]", "numbers.csv"},
		"two-labels":  {"data: {name: csv, train: numbers.csv, label: [y, z]}\nmodel: linear", "numbers.csv"},
		"folded":      {"data: {name: csv, train: numbers.csv, label: y, ignore: [z], shape: 2x2x2}\nlayers: [conv: {outputs: 3, kernel: 2}, flatten, linear]", "numbers.csv"},
		"libsvm":      {"data: {name: libsvm, train: rows.svm}\nmodel: logistic", "rows.svm"},
		"libsvm-net":  {"data: {name: libsvm, train: rows.svm}\nmodel: mlc", "rows.svm"},
		"grey":        {"data: {name: images, train: colour, shape: 1x5x5}\nmodel: mlc", "colour"},
		"levels":      {"data: {name: images, train: deep, shape: 1x5x6}\nmodel: mlc", "deep"},
		"pixels":      {photos + "model: logistic", "colour"},
		"pretrained":  {pooled + adam + "pretrained: backbone\nfreeze: backbone\ndata: {name: images, train: colour}", "colour"},
		"squashed":    {pooled + adam + "pretrained: squashed\ndata: {name: images, train: colour}", "colour"},
		"resnet18":    {"data: {name: images, train: colour, shape: 3x33x33}\nmodel: resnet18\noptimizer: {name: sgd, lr: 0.001}", "colour"},
	}
	for seed := range uint64(6) {
		layers := randomLayers(rand.New(rand.NewPCG(seed, 0)), 2)
		cases[fmt.Sprint("random-", seed)] = [2]string{photos + adam + "layers: [conv: {outputs: 4, kernel: 3, stride: 2}, " + layers + ", maxpool, flatten, linear]", "colour"}
	}
	return cases
}

func TestONNXRuntimeGivesPredictsAnswers(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("NNTRAIN_TEST_PYTHON is not set")
	}
	w, args := newWorkspace(t), []string{"../testdata/exported.py"}
	w.writeExportData()
	args = append(args, w.dir)
	for name, c := range exportCases() {
		w.write(name+".yaml", c[0]+"\nsteps: 6\nthreads: 1\ndevice: cpu\n")
		w.run(fmt.Sprintf("train %s.yaml --out %[1]s.run", name), exitDone, "")
		w.write(name+".answers", w.run(fmt.Sprintf("predict %s.run %s", name, c[1]), exitDone, ""))
		w.write(name+".py", w.run(fmt.Sprintf("export %s.run --out %[1]s.onnx", name), exitDone, "output"))
		args = append(args, name)
	}
	if out, err := exec.Command(python, args...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestExportReplacesOnlyItsOwnFiles(t *testing.T) {
	w := withStored(t)
	w.run("export v1/adam", exitDone, `input   float64  N×1  "`)
	wantText(t, w.run("export v1/lbfgs", exitDone, `output  float32  N×2  "probabilities"`), "def prepare(path):")
	before := w.read("rows.csv")
	w.run("export v1/adam --out rows.csv", exitBadInput, "is not a model that nntrain exported")
	w.run("export v1/adam --out missing/model.onnx", exitBadInput, "missing/model.onnx")
	w.run("export rows.csv", exitBadInput, "not a run's folder")
	if w.read("rows.csv") != before {
		t.Error("the file changed")
	}
}
