package picture

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/bmp"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

var (
	shades = []uint8{0, 51, 102, 153, 204, 255}
	wide   = data.Shape{Channels: 1, Height: 2, Width: 3}
)

// paint fills an image with two rows of three shades.
func paint(img draw.Image) image.Image {
	size := img.Bounds().Size()
	for i := range size.X * size.Y {
		x, y := i%size.X, i/size.X
		img.Set(x, y, color.Gray{Y: shades[2*y/size.Y*3+3*x/size.X]})
	}
	return img
}

func asPNG(img image.Image) []byte {
	var file bytes.Buffer
	_ = png.Encode(&file, img)
	return file.Bytes()
}

func asJPEG(turn uint8) []byte {
	var file bytes.Buffer
	_ = jpeg.Encode(&file, paint(image.NewGray(image.Rect(0, 0, 24, 16))), &jpeg.Options{Quality: 100})
	exif := []byte("\xff\xe1\x00\x22Exif\x00\x00II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00")
	return slices.Concat(file.Bytes()[:2], exif, []byte{turn, 0, 0, 0, 0, 0, 0, 0}, file.Bytes()[2:])
}

func decodeBytes(t *testing.T, content []byte, shape data.Shape) ([]uint8, error) {
	return Decode(filepath.Join(inputtest.Tree{"a.png": content}.Write(t), "a.png"), shape)
}

func imageForms() map[string][]byte {
	box := image.Rect(0, 0, 3, 2)
	var palette color.Palette
	clearInk := image.NewNRGBA(box)
	for i, shade := range shades {
		palette = append(palette, color.Gray{Y: shade})
		clearInk.SetNRGBA(i%3, i/3, color.NRGBA{A: 255 - shade})
	}
	var asGIF, asBMP bytes.Buffer
	_ = gif.Encode(&asGIF, paint(image.NewPaletted(box, palette)), nil)
	_ = bmp.Encode(&asBMP, paint(image.NewRGBA(box)))
	return map[string][]byte{
		"grey":        asPNG(paint(image.NewGray(box))),
		"16-bit grey": asPNG(paint(image.NewGray16(box))),
		"RGB":         asPNG(paint(image.NewRGBA(box))),
		"16-bit RGB":  asPNG(paint(image.NewRGBA64(box))),
		"palette":     asPNG(paint(image.NewPaletted(box, palette))),
		"alpha":       asPNG(clearInk),
		"larger":      asPNG(paint(image.NewGray(image.Rect(0, 0, 21, 10)))),
		"gzip":        inputtest.Gzip(asPNG(paint(image.NewGray(box)))),
		"JPEG":        asJPEG(1),
		"GIF":         asGIF.Bytes(),
		"BMP":         asBMP.Bytes(),
	}
}

func TestEveryFormGivesTheSameSample(t *testing.T) {
	for name, content := range imageForms() {
		if got, err := decodeBytes(t, content, wide); !slices.Equal(got, shades) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestResizeAveragesAreasAndKeepsColours(t *testing.T) {
	// Each new pixel covers a column and a half, of both rows.
	got, err := decodeBytes(t, imageForms()["grey"], data.Shape{Channels: 1, Height: 1, Width: 2})
	if want := []uint8{93, 161}; err != nil || got[0]-want[0] > 1 || got[1]-want[1] > 1 {
		t.Errorf("got %v, %v; want 93.5 and 161.5", got, err)
	}
	yellow := image.NewCMYK(image.Rect(0, 0, 1, 1))
	yellow.SetCMYK(0, 0, color.CMYK{Y: 255})
	pixel := resize(yellow, 2, 2)[3]
	if got := pixel.appendTo(pixel.appendTo(nil, 3), 1); !slices.Equal(got, []uint8{255, 255, 0, 226}) {
		t.Errorf("yellow is %v", got)
	}
}

func TestVideoRangeReachesBlackAndWhite(t *testing.T) {
	img := image.NewYCbCr(image.Rect(0, 0, 2, 1), image.YCbCrSubsampleRatio420)
	img.Y[0], img.Y[1], img.Cb[0], img.Cr[0] = 16, 235, 128, 128
	widenRange(img)
	if got := resize(img, 1, 2); got[0] != (rgb{}) || got[1] != (rgb{white, white, white}) {
		t.Errorf("got %v", got)
	}
}

func TestOrientation(t *testing.T) {
	for turn, order := range map[uint8]string{
		1: "012345", 2: "210543", 3: "543210", 4: "345012", 5: "031425", 6: "304152", 7: "524130", 8: "251403", 9: "012345",
	} {
		shape := wide
		if turn >= 5 && turn <= 8 {
			shape.Height, shape.Width = 3, 2
		}
		var want []uint8
		for _, digit := range order {
			want = append(want, shades[digit-'0'])
		}
		if got, err := decodeBytes(t, asJPEG(turn), shape); !slices.Equal(got, want) {
			t.Errorf("orientation %d: %v, %v; want %v", turn, got, err, want)
		}
	}
}

func TestBadImagesAreNamed(t *testing.T) {
	good := imageForms()["grey"]
	huge := slices.Clone(good)
	binary.BigEndian.PutUint64(huge[16:], 50_000<<32|50_000)
	binary.BigEndian.PutUint32(huge[29:], crc32.ChecksumIEEE(huge[12:29]))
	for want, content := range map[string][]byte{
		"50000×50000, and the limit": huge,
		"does not decode":            good[:len(good)-20],
		"HEIC":                       []byte("\x00\x00\x00\x18ftypheic\x00\x00\x00\x00"),
		"must be PNG":                []byte("some text"),
		"HTML":                       []byte("<html>"),
		"empty":                      {},
	} {
		_, err := decodeBytes(t, content, wide)
		inputtest.WantError(t, err, "a.png", want)
	}
}

func TestFoldersAsToolsLeaveThem(t *testing.T) {
	img, junk := imageForms()["grey"], []byte("junk")
	plain := inputtest.Tree{"café/1.png": img, "café/2.png": img, "train/1.png": img}
	for name, tree := range map[string]inputtest.Tree{
		"plain":   plain,
		"wrapped": plain.Under("a/b").With(inputtest.Tree{"__MACOSX/a/b/._1.png": junk, "a/README.txt": junk}),
		"split":   plain.Under("set/Train").With(plain.Under("set/val")),
		"litter": plain.With(inputtest.Tree{
			".DS_Store": junk, "café/._1.png": junk, "café/Thumbs.db": junk, "train/notes.txt": junk, "docs/a.txt": junk, ".git/a.png": junk,
		}),
		"spelt otherwise": {"cafe\u0301/1.PNG": img, "cafe\u0301/more/2": img, "train/1.JPG": img},
	} {
		train, test, err := Splits(tree.Write(t))
		if err != nil || (test != "") != (name == "split") {
			t.Fatalf("%s: test %q, %v", name, test, err)
		}
		folder, err := List(train)
		if err != nil {
			t.Fatal(name, err)
		}
		var classes []string
		for _, file := range folder.Files {
			classes = append(classes, file.Class)
		}
		if got := strings.Join(classes, " "); got != "café train café" || (len(folder.Notes) == 2) != (name == "litter") {
			t.Errorf("%s: %s, with notes %q", name, got, folder.Notes)
		}
	}
}

func TestBadFoldersAreNamed(t *testing.T) {
	img := imageForms()["grey"]
	root := inputtest.Tree{"flat/1.png": img, "loop/a/1.png": img}.Write(t)
	_, err := List(filepath.Join(root, "flat"))
	inputtest.WantError(t, err, "flat", "each class needs a folder")
	_, err = List(filepath.Join(root, "flat", "1.png"))
	inputtest.WantError(t, err, "this is a file")
	if os.Symlink(".", filepath.Join(root, "loop", "a", "again")) == nil {
		_, err = List(filepath.Join(root, "loop"))
		inputtest.WantError(t, err, "again", "leads back")
	}
}

func FuzzDecode(f *testing.F) {
	for _, content := range imageForms() {
		f.Add(content)
	}
	f.Add(asJPEG(6))
	f.Fuzz(func(t *testing.T, content []byte) {
		findOrientation(content)
		s, err := readHeader("a.png", bytes.NewReader(content))
		if err == nil && s.cost() > 1<<20 {
			t.Skip("too slow to fuzz")
		}
		var sample []uint8
		if err == nil {
			sample, err = s.sample(wide)
		}
		if err != nil {
			inputtest.WantError(t, err, "a.png")
		} else if len(sample) != wide.Size() {
			t.Errorf("%d values", len(sample))
		}
	})
}
