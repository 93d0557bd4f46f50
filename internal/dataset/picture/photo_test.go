package picture

import (
	"bytes"
	"fmt"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
)

func TestAPhotoIsScaledAndItsCentreKept(t *testing.T) {
	img := image.NewGray(image.Rect(0, 0, 11, 7))
	for i := range img.Pix {
		img.Pix[i] = uint8(i * i % 251)
	}
	// Pillow's resize to 7×5, and then the box (2, 1, 5, 4).
	for filter, want := range map[string][]uint8{"bicubic": {187, 127, 52, 92, 154, 78, 140, 145, 161}, "bilinear": {171, 123, 64, 102, 145, 83, 142, 141, 154}} {
		got, err := Resize{Filter: filter, Crop: 0.6}.Read("a.png", bytes.NewReader(asPNG(img)), data.Shape{Channels: 1, Height: 3, Width: 3})
		if err != nil {
			t.Fatal(err)
		}
		wantClose(t, filter, got.Bytes(), want, 0, 0)
	}
}

func TestResizingIsTimmsWithPillow(t *testing.T) {
	python, folder := os.Getenv("NNTRAIN_TEST_PYTHON"), t.TempDir()
	if python == "" {
		t.Skip("set NNTRAIN_TEST_PYTHON to a Python with timm")
	}
	if output, err := exec.CommandContext(t.Context(), python, "testdata/resize.py", folder).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, want := range glob(t, folder+"/*.want") {
		path, r, mode := strings.TrimSuffix(want, ".want"), Resize{}, ""
		_, _ = fmt.Sscan(filepath.Base(path), &r.Filter, &r.Crop, &mode)
		r.Squash = mode == "squash"
		got, err := r.Decode(path, data.Shape{Channels: 3, Height: 64, Width: 64})
		if err != nil {
			t.Fatal(err)
		}
		most, mean := 0.0, 0.0
		if filepath.Ext(path) == ".jpeg" { // the decoders round differently
			most, mean = 4, 0.5
		}
		wantClose(t, filepath.Base(path), got.Bytes(), readFile(t, want), most, mean)
	}
}
