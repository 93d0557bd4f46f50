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
	"golang.org/x/image/tiff"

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
	return slices.Concat(file.Bytes()[:2], []byte("\xff\xff\xe1\x00\x22Exif\x00\x00"), exif(turn), file.Bytes()[2:])
}

func exif(turn uint8) []byte {
	return append([]byte("II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00"), turn, 0, 0, 0, 0, 0, 0, 0)
}

func turnedPNG(turn uint8) []byte {
	const afterHeader = 33
	plain := asPNG(paint(image.NewGray(image.Rect(0, 0, 3, 2))))
	chunk := func(kind string, content []byte) []byte {
		body := append([]byte(kind), content...)
		return binary.BigEndian.AppendUint32(append(binary.BigEndian.AppendUint32(nil, uint32(len(content))), body...), crc32.ChecksumIEEE(body))
	}
	return slices.Concat(plain[:afterHeader], chunk("iCCP", make([]byte, 90_000)), chunk("eXIf", exif(turn)), plain[afterHeader:])
}

// turnedWebP has the six shades, as Pillow encodes them without loss, and then the given EXIF data.
func turnedWebP(exif []byte) []byte {
	const pixels = "\x2f\x02\x40\x00\x00\x2f\x20\x10\x48\x72\xda\x9f\x6e\x89\x99\x99\x99\xf9\x4f\x6c\x43\x4d\xdb\x06\x6c\xa8\xf3\x2f\xa7\x46\xf4\x3f\xa6\x17"
	chunk := func(kind string, content []byte) []byte {
		return slices.Concat(binary.LittleEndian.AppendUint32([]byte(kind), uint32(len(content))), content, make([]byte, len(content)%2))
	}
	extension := chunk("VP8X", []byte{0x08, 0, 0, 0, 2, 0, 0, 1, 0, 0})
	return chunk("RIFF", slices.Concat([]byte("WEBP"), extension, chunk("VP8L", []byte(pixels)), chunk("EXIF", exif)))
}

func decodeBytes(t *testing.T, content []byte, shape data.Shape) ([]uint8, error) {
	sample, err := Resize{}.Decode(filepath.Join(inputtest.Tree{"a.png": content}.Write(t), "a.png"), shape)
	return sample.Bytes(), err
}

func imageForms() map[string][]byte {
	box := image.Rect(0, 0, 3, 2)
	var palette color.Palette
	clearInk := image.NewNRGBA(box)
	for i, shade := range shades {
		palette = append(palette, color.Gray{Y: shade})
		clearInk.SetNRGBA(i%3, i/3, color.NRGBA{A: 255 - shade})
	}
	var asGIF, asBMP, asTIFF bytes.Buffer
	_ = tiff.Encode(&asTIFF, paint(image.NewGray16(box)), nil)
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
		"TIFF":        asTIFF.Bytes(),
		"GIF":         asGIF.Bytes(),
		"BMP":         asBMP.Bytes(),
		"WebP":        turnedWebP(nil),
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
	pixel := resize(rasterOf(yellow), 2, 2)[3:]
	if got := append(Sample{pixel, 3, 8}.Bytes(), Sample{pixel, 1, 8}.Bytes()...); !slices.Equal(got, []uint8{255, 255, 0, 226}) {
		t.Errorf("yellow is %v", got)
	}
}

func TestVideoRangeReachesBlackAndWhite(t *testing.T) {
	img := image.NewYCbCr(image.Rect(0, 0, 2, 1), image.YCbCrSubsampleRatio420)
	img.Y[0], img.Y[1], img.Cb[0], img.Cr[0] = 16, 235, 128, 128
	widenRange(img)
	if got := resize(rasterOf(img), 1, 2); got[0] != (rgb{}) || got[1] != (rgb{white, white, white}) {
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
		for _, content := range [][]byte{
			asJPEG(turn), turnedPNG(turn), turnedWebP(exif(turn)), turnedWebP(append([]byte(exifMark), exif(turn)...)),
		} {
			if got, err := decodeBytes(t, content, shape); !slices.Equal(got, want) {
				t.Errorf("orientation %d in %.4q: %v, %v; want %v", turn, content, got, err, want)
			}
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
		"raw formats":                []byte("II*\x00\x08\x00\x00\x00\x01\x00\xfe\x00\x04\x00\x01\x00\x00\x00\x01\x00\x00\x00"),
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
		found, err := FindSplits(tree.Write(t))
		if err != nil || (found.Test != "") != (name == "split") {
			t.Fatalf("%s: %+v, %v", name, found, err)
		}
		folder, err := List(found.Train)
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

func TestSplitsAsPeopleNameThem(t *testing.T) {
	for folders, want := range map[string]string{
		"train/a train/b test/a":                   "train|test",
		"train/a train/b valid/a test/b":           "train|test|valid is left out",
		"train/a train/b val/a test":               "train|val|test is left out",
		"train/a train/b test/unknown":             "train||test is left out, as it has no folder named after a class",
		"x/seg_train/seg_train/a x/seg_test/y/a/1": "x/seg_train/seg_train|x/seg_test/y",
		"TrainData/a TrainData/b Test_Data/b":      "TrainData|Test_Data",
		"train/a train/b":                          "train|",
		"train/2019 bus/2019 car/2020":             ".|",
		"toy_train/2019 toy_bus/2019":              ".|",
		"train test_tube":                          ".|",
	} {
		tree := inputtest.Tree{}
		for folder := range strings.FieldsSeq(folders) {
			tree[folder+"/1.png"] = nil
		}
		root := tree.Write(t)
		found, err := FindSplits(root)
		got := strings.Join(append([]string{found.Train, found.Test}, found.Notes...), "|")
		if got = filepath.ToSlash(strings.NewReplacer(root+string(filepath.Separator), "", root, ".").Replace(got)); got != want {
			t.Errorf("%s: %q, %v; want %q", folders, got, err, want)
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
	for _, path := range storedForms(f) {
		f.Add(readFile(f, path))
	}
	f.Add(asJPEG(6))
	f.Add(turnedPNG(6))
	f.Add(turnedWebP(exif(6)))
	f.Fuzz(func(t *testing.T, content []byte) {
		findOrientation(content)
		s, err := readHeader("a.png", bytes.NewReader(content))
		if err == nil && s.cost() > 1<<20 {
			t.Skip("too slow to fuzz")
		}
		var sample Sample
		if err == nil {
			sample, err = s.sample(wide, Resize{})
		}
		if err != nil {
			inputtest.WantError(t, err, "a.png")
		} else if len(sample.Bytes()) != wide.Size() || len(sample.Levels()) != wide.Size() {
			t.Errorf("%d values", len(sample.Bytes()))
		}
	})
}
