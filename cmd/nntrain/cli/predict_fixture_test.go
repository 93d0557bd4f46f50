package cli

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	tableNet = "layers: [flatten, {linear: 8}, relu, linear]\n"
	imageNet = "layers: [{conv: {outputs: 4, kernel: 3}}, batchnorm, relu, maxpool, {dropout: 0.2}, flatten, linear]\n"
	linear   = "model: logistic\nintercept: true\n"
)

// blob is a sample of one of three classes that overlap, so that a model makes mistakes.
type blob struct {
	class  int
	values []float64
}

func (b blob) name() string { return []string{"ant", "bee", "cow"}[b.class] }

func blobs(seed uint64, n int) []blob {
	random, all := rand.New(rand.NewPCG(seed, 0)), make([]blob, n)
	for i := range all {
		c := float64(i % 3)
		all[i] = blob{i % 3, []float64{c + random.NormFloat64(), 5 - 2*c*c + 3*random.NormFloat64(), float64(random.IntN(2))}}
	}
	return all
}

// blobText formats each blob from the arguments a, b, c, its class's name, and its class's number.
func blobText(header, row string, all []blob) string {
	var text strings.Builder
	text.WriteString(header)
	for _, b := range all {
		fmt.Fprintf(&text, row+"\n", b.values[0], b.values[1], b.values[2], b.name(), b.class-1)
	}
	return text.String()
}

func blobCSV(all []blob) string    { return blobText("a,b,c,kind\n", "%[1]g,%[2]g,%[3]g,%[4]s", all) }
func blobLIBSVM(all []blob) string { return blobText("", "%[5]d 1:%[1]g 2:%[2]g 3:%[3]g", all) }

func (w workspace) writeImage(name string, img image.Image) {
	var file bytes.Buffer
	must(w.T, png.Encode(&file, img))
	must(w.T, os.MkdirAll(filepath.Dir(filepath.Join(w.dir, name)), 0o777))
	w.write(name, file.String())
}

// writeBlobImages gives each class a colour of its own under much noise. It returns the pixels, as fractions, by path.
func (w workspace) writeBlobImages(folder string, seed uint64, n int) map[string][]float64 {
	random, all := rand.New(rand.NewPCG(seed, 0)), map[string][]float64{}
	for i, b := range blobs(seed, n) {
		img, path := image.NewNRGBA(image.Rect(0, 0, 10, 8)), filepath.Join(folder, b.name(), fmt.Sprintf("%03d.png", i))
		for j := range img.Pix {
			if img.Pix[j] = math.MaxUint8; j%4 < 3 {
				if img.Pix[j] = uint8(random.IntN(200)); j%4 == b.class && j < len(img.Pix)/2 {
					img.Pix[j] += 20
				}
				all[path] = append(all[path], float64(img.Pix[j])/math.MaxUint8)
			}
		}
		w.writeImage(path, img)
	}
	return all
}

// trainAlone trains on "old" and tests on "new". Then it deletes the former, and leaves the run read-only in "run".
func (w workspace) trainAlone(model, format string) {
	w.Helper()
	w.write("own.yaml", model+"data: {name: "+format+", train: old, test: new}\noptimizer: {name: adam, lr: 0.02}\nbatch: {size: 30}\nepochs: 8\nthreads: 1\n")
	w.run("train own.yaml --out first", exitDone, "")
	run := filepath.Join(w.dir, "run")
	must(w.T, os.Rename(filepath.Join(w.dir, "first"), run))
	must(w.T, os.RemoveAll(filepath.Join(w.dir, "old")))
	w.Cleanup(func() { _ = os.Chmod(run, 0o777) })
	entries, err := os.ReadDir(run)
	must(w.T, err)
	for _, entry := range entries {
		if entry.Type() == 0 {
			must(w.T, os.Chmod(filepath.Join(run, entry.Name()), 0o444))
		}
	}
	must(w.T, os.Chmod(run, 0o555))
}

// stamps lists a folder's files with their times, since root can write to a read-only one.
func (w workspace) stamps(folder string) (all string) {
	must(w.T, filepath.Walk(filepath.Join(w.dir, folder), func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			all += fmt.Sprintln(path, info.ModTime())
		}
		return err
	}))
	return all
}

// answer is a row of predict's output.
type answer struct {
	file, class   string
	probabilities []float64
}

func (w workspace) answers(output string) (all []answer) {
	w.Helper()
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	must(w.T, err)
	for _, row := range rows[1:] {
		a := answer{file: row[0], class: row[2]}
		for _, cell := range row[4:] {
			p, err := strconv.ParseFloat(cell, 64)
			must(w.T, err)
			a.probabilities = append(a.probabilities, p)
		}
		all = append(all, a)
	}
	return all
}

func (w workspace) evaluation(arguments string) (e evaluation) {
	w.Helper()
	text := []byte(w.run("eval --json "+arguments, exitDone, ""))
	must(w.T, errors.Join(json.Unmarshal(text, &e), json.Unmarshal(text, &e.Metrics)))
	return e
}

func (w workspace) wantProbabilities(got []answer, want [][]float64) {
	w.Helper()
	if len(got) != len(want) || len(want) == 0 {
		w.Fatalf("%d answers, want %d", len(got), len(want))
	}
	for i, a := range got {
		for class, p := range want[i] {
			if !(math.Abs(a.probabilities[class]-p) <= 1e-5) {
				w.Fatalf("sample %d has the probabilities %v, want %v", i, a.probabilities, want[i])
			}
		}
	}
}

func probabilitiesOf(answers []answer) (all [][]float64) {
	for _, a := range answers {
		all = append(all, a.probabilities)
	}
	return all
}
