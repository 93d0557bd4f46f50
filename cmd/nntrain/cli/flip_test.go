package cli

import (
	"fmt"
	"image"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
)

func TestFlipAveragesAnImageAndItsMirror(t *testing.T) {
	for name, model := range map[string]string{"network": imageNet, "linear": linear} {
		t.Run(name, func(t *testing.T) {
			w := newWorkspace(t)
			w.writeBlobImages("old", 1, 60)
			for name := range w.writeBlobImages("new", 2, 9) {
				w.writeImage(filepath.Join("mirrored", name), w.mirrorOf(name))
			}
			w.trainAlone(model, "images")

			plain, mirrored := w.answers(w.run("predict run new", exitDone, "")), w.answers(w.run("predict run mirrored/new", exitDone, ""))
			means, loss, difference := make([][]float64, len(plain)), 0.0, 0.0
			for i, a := range plain {
				for class, p := range a.probabilities {
					means[i] = append(means[i], (p+mirrored[i].probabilities[class])/2)
					difference = max(difference, math.Abs(p-means[i][class]))
				}
				loss -= math.Log(means[i][i/3]) / float64(len(plain)) // three images of each class, in order
			}
			if difference < 1e-3 {
				t.Fatalf("mirroring changes a probability by at most %g, which shows nothing", difference)
			}
			w.wantProbabilities(w.answers(w.run("predict run new --flip", exitDone, "")), means)
			if got := w.evaluation("run new --flip").Metrics.Get(metrics.TestLoss); !(math.Abs(got-loss) < 1e-4) {
				t.Errorf("eval --flip gives a loss of %g, want %g", got, loss)
			}
		})
	}
}

func TestFlipAppliesToARunsOwnImages(t *testing.T) {
	w := newWorkspace(t)
	w.writeBlobImages("all", 1, 60)
	w.write("own.yaml", fmt.Sprint(imageNet, "data: {name: images, train: all, test: all}\nepochs: 2\n"))
	w.run("train own.yaml --out run", exitDone, "")
	loss := func(arguments string) float64 { return w.evaluation(arguments).Metrics.Get(metrics.TestLoss) }
	if own, named := loss("run --flip"), loss("run all --flip"); !(math.Abs(own-named) < 1e-6) || own == loss("run") {
		t.Errorf("the loss is %g on the run's own images, %g on the same named, and %g without flipping", own, named, loss("run"))
	}
}

func TestFlipRefusesATable(t *testing.T) {
	w, _ := newTableRun(t)
	w.run("predict run new --flip", exitBadInput, "--flip: it needs a run that was trained on images")
}

func (w workspace) mirrorOf(name string) image.Image {
	file, err := os.Open(filepath.Join(w.dir, name))
	must(w.T, err)
	img, err := png.Decode(file)
	must(w.T, err)
	must(w.T, file.Close())
	box := img.Bounds()
	mirror := image.NewNRGBA(box)
	for y := range box.Dy() {
		for x := range box.Dx() {
			mirror.Set(box.Dx()-1-x, y, img.At(x, y))
		}
	}
	return mirror
}
