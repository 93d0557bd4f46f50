package load

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

// greyRow is an image of 200 pixels, which takes the levels in turn. With hot, its last is white.
func greyRow(bits int, hot bool, levels ...uint16) []byte {
	box := image.Rect(0, 0, 20, 10)
	shallow, deep := image.NewGray(box), image.NewGray16(box)
	for i := range shallow.Pix {
		shallow.Pix[i] = uint8(levels[i%len(levels)])
		deep.SetGray16(i%20, i/20, color.Gray16{Y: levels[i%len(levels)]})
	}
	if hot {
		deep.SetGray16(19, 9, color.White)
	}
	var file bytes.Buffer
	_ = png.Encode(&file, map[int]image.Image{8: shallow, 16: deep}[bits])
	return file.Bytes()
}

func TestDeepImagesKeepTheirLevelsWhereBytesWouldLoseThem(t *testing.T) {
	dim, full, shallow := greyRow(16, false, 3, 120), greyRow(16, false, 3*257, 120*257), greyRow(8, false, 3, 120)
	for name, c := range map[string]struct {
		train  [3][]byte
		test   []byte
		levels *bool
		pixels []uint8   // the start of the test image
		values []float32 // likewise
		note   string
	}{
		"dim":               {train: [3][]byte{dim, dim, dim}, test: greyRow(16, false, 4, 900), values: []float32{4, 900}},
		"hot pixel":         {train: [3][]byte{dim, greyRow(16, true, 3), dim}, test: dim, values: []float32{3, 120}},
		"12 bits":           {train: [3][]byte{dim, greyRow(16, false, 0, 4095), dim}, test: greyRow(16, false, 4094, 4095), values: []float32{4094, 4095}},
		"narrow band":       {train: [3][]byte(slices.Repeat([][]byte{greyRow(16, false, 29000, 29100)}, 3)), test: dim, values: []float32{3, 120}},
		"a stray of 8 bits": {train: [3][]byte{dim, shallow, dim}, test: shallow, values: []float32{3, 120}, note: "images of 8 bits"},
		"full range":        {train: [3][]byte{full, full, full}, test: full, pixels: []uint8{3, 120}},
		"a dim stray":       {train: [3][]byte{shallow, dim, shallow}, test: full, pixels: []uint8{3, 120}, note: "nearly black"},
		"as a stored run":   {train: [3][]byte{dim, dim, dim}, test: dim, levels: new(false), pixels: []uint8{0, 0}, note: "nearly black"},
	} {
		root := inputtest.Tree{"train/a/1.png": c.train[0], "train/a/2.png": c.train[1], "train/b/1.png": c.train[2], "test/a/1.png": c.test}.Write(t)
		var notes strings.Builder
		_, test, err := ReadImages(t.Context(), OwnRequest{Request: Request{Progress: &notes}, Train: root, Levels: c.levels})
		if err != nil {
			t.Fatal(name, err)
		}
		var pixels []uint8
		var values []float32
		raw := make([]float64, test.Shape.Size())
		if test.Features.Read(raw, 0); test.HasBytes() {
			pixels = []uint8{uint8(raw[0]*255 + 0.5), uint8(raw[1]*255 + 0.5)}
		} else {
			values = []float32{float32(raw[0]), float32(raw[1])}
		}
		if !slices.Equal(pixels, c.pixels) || !slices.Equal(values, c.values) || !strings.Contains(notes.String(), c.note) {
			t.Errorf("%s: pixels %v, values %v, notes %q", name, pixels, values, &notes)
		}
	}
}

func TestSkippingCannotLeaveNoImage(t *testing.T) {
	root := inputtest.Tree{"a/1.png": {}, "b/1.png": {}}.Write(t)
	_, _, err := ReadImages(t.Context(), OwnRequest{Train: root, SkipDamaged: true})
	inputtest.WantError(t, err, "2 images cannot be read", "no image")
}
