package cli

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// writeDeep saves 16-bit images of two classes. Dark ones have levels from base to base+span, and light ones the
// next span.
func (w workspace) writeDeep(folder string, count, base, span int) {
	random := rand.New(rand.NewPCG(uint64(count), 1))
	for i := range count {
		img := image.NewGray16(image.Rect(0, 0, 4, 4))
		for p := range 16 {
			img.SetGray16(p%4, p/4, color.Gray16{Y: uint16(base + i%2*span + random.IntN(span))})
		}
		var file bytes.Buffer
		must(w.T, png.Encode(&file, img))
		class := filepath.Join(folder, []string{"dark", "light"}[i%2])
		must(w.T, os.MkdirAll(filepath.Join(w.dir, class), 0o777))
		w.write(filepath.Join(class, fmt.Sprint(i, ".png")), file.String())
	}
}

func TestDimImagesKeepTheirLevels(t *testing.T) {
	w := newWorkspace(t)
	for name, c := range map[string]struct {
		model      string
		base, span int
	}{"dim": {"logistic", 0, 60}, "twelve": {"mlc", 4000, 40}} {
		w.writeDeep(name+"/train", 40, c.base, c.span)
		w.writeDeep(name+"/test", 10, c.base, c.span)
		w.write("o.yaml", fmt.Sprintf("model: %s\ndata: {name: images, train: %s}\nbatch: {size: 40}\nepochs: 10\nthreads: 1\n", c.model, name))
		run := name + "-run"
		w.run("train o.yaml --out "+run, exitDone, "keep their own levels")
		if m := w.manifestOf(run); !m.Levels || m.Version < 2 || !(math.Abs(m.Mean[0]-float64(c.base+c.span)) < 3) {
			t.Errorf("%s: %+v", name, m)
		}
		wantText(t, w.run("eval "+run, exitDone, ""), "dark      5      .\nlight     .      5")
		// An image on its own has no other to be scaled against.
		wantText(t, w.run("predict "+run+" "+name+"/test/dark/0.png", exitDone, ""), "0.png,1,dark,")
		wantText(t, w.run("predict "+run+" "+name+"/test/light/1.png", exitDone, ""), "1.png,1,light,")
		w.run("predict --invert "+run+" "+name+"/test", exitBadInput, "needs a fixed white")
	}
}

func TestFaxesReadAsTheirPNGCopies(t *testing.T) {
	w := newWorkspace(t)
	must(t, os.CopyFS(w.dir, os.DirFS("../testdata/fax")))
	w.write("o.yaml", "model: logistic\ndata: {name: images, train: png, test: tif}\nthreads: 1\n")
	w.run("train o.yaml --out run", exitDone, "")
	wantText(t, w.run("eval run", exitDone, ""), "dark      3      .\nlight     .      3")
}

// The runs in testdata/misread were trained by the first release, on testdata/fax/tif and on dim images.
func TestStoredRunsOnMisreadImages(t *testing.T) {
	w := newWorkspace(t)
	must(t, os.CopyFS(w.dir, os.DirFS("../testdata/misread")))
	must(t, os.CopyFS(filepath.Join(w.dir, "tif"), os.DirFS("../testdata/fax/tif")))
	wantText(t, w.run("predict --invert fax-run tif/dark/0.tif", exitDone, ""), "0.tif,1,dark,")
	w.run("train fax.yaml --out fax-run --resume --set epochs=3", exitBadInput, "misread some of the images")

	wantText(t, w.run("predict dim-run dim/dark/0.png", exitDone, "nearly black"), "0.png,1,dark,0.5162")
	w.run("train dim.yaml --out dim-run --resume --set epochs=3", exitDone, "resuming after")
	if w.manifestOf("dim-run").Levels {
		t.Error("the stored run no longer takes bytes")
	}
}

func TestOneRunNamesAllBadImages(t *testing.T) {
	w := newWorkspace(t)
	w.writePictures("photos/train")
	w.writePictures("photos/test")
	w.write("o.yaml", "model: logistic\ndata: {name: images, train: photos, shape: 2x2}\nthreads: 1\n")
	w.run("train o.yaml --out sound", exitDone, "")

	whole := w.read("photos/train/dark/0.png")
	w.write("photos/train/dark/1cut.png", whole[:len(whole)-20]) // its header is sound
	w.write("photos/train/light/empty.jpg", "")
	w.write("photos/test/light/page.jpg", "<html>")
	for _, name := range []string{"3 images cannot be read", "1cut.png: ", "empty.jpg: ", "page.jpg: "} {
		w.run("train o.yaml", exitBadInput, name)
	}
	w.run("train o.yaml --out skipping --set data.skip_damaged=true", exitDone, "3 images cannot be read")
	if w.manifestOf("skipping").Fingerprint != w.manifestOf("sound").Fingerprint {
		t.Error("the samples are not those of the folder without the bad images")
	}
	w.run("eval skipping photos/train", exitDone, "2 images cannot be read")
	w.run("eval skipping photos/train/dark/1cut.png", exitBadInput, "1cut.png: ")
	w.run("eval sound photos/train", exitBadInput, "2 images cannot be read")
	if rows := w.run("predict sound photos", exitBadInput, "3 images cannot be read"); strings.Count(rows, ".png") != 80 {
		t.Errorf("not all sound images have a row:\n%s", rows)
	}
}
