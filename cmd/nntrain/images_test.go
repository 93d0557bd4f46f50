package main

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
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
	w.run("eval sound photos/train", exitBadInput, "2 images cannot be read")
	if rows := w.run("predict sound photos", exitBadInput, "3 images cannot be read"); strings.Count(rows, ".png") != 80 {
		t.Errorf("not all sound images have a row:\n%s", rows)
	}
}
