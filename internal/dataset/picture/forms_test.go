package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/bmp"
	"golang.org/x/image/tiff"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func glob(t testing.TB, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s: %v", pattern, err)
	}
	return paths
}

// storedForms are less common files. Each has Pillow's pixels in testdata/pillow, as a PNG file.
func storedForms(t testing.TB) []string { return glob(t, "testdata/forms/*") }

// wantClose allows for rounding. Lossy formats also leave the transform and the spreading of colour to the decoder.
func wantClose[T uint8 | float32](t *testing.T, name string, got, want []T, most, mean float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", name, len(got), len(want))
	}
	var worst, sum float64
	for i := range got {
		gap := math.Abs(float64(got[i]) - float64(want[i]))
		worst, sum = max(worst, gap), sum+gap
	}
	if !(worst <= most && sum/float64(len(got)) <= mean) {
		t.Errorf("%s differs from Pillow by up to %g, and by %.2g on average", name, worst, sum/float64(len(got)))
	}
}

func decodeWhole(t *testing.T, path string) Sample {
	t.Helper()
	content := readFile(t, path)
	s, err := readHeader(path, bytes.NewReader(content))
	if err != nil {
		t.Fatal(err)
	}
	sample, err := s.sample(data.Shape{Channels: 3, Height: s.size()[0], Width: s.size()[1]}, Resize{})
	if err != nil {
		t.Fatal(err)
	}
	return sample
}

const lossyMost, lossyMean = 16, 3

func TestLessCommonFormsReadAsInPillow(t *testing.T) {
	for _, path := range storedForms(t) {
		name := filepath.Base(path)
		most, mean := 1.0, 0.5
		if strings.Contains(name, "jp") {
			most, mean = lossyMost, lossyMean
		}
		wantClose(t, name, decodeWhole(t, path).Bytes(), decodeWhole(t, "testdata/pillow/"+name+".png").Bytes(), most, mean)
	}
}

func TestNoFormIsTakenWhenCutOff(t *testing.T) {
	for _, path := range storedForms(t) {
		content := readFile(t, path)
		_, err := Resize{}.Read(path, bytes.NewReader(content[:len(content)*3/5]), wide)
		inputtest.WantError(t, err, path, "does not decode")
	}
}

func TestEveryModeAndCompressionReadsAsInPillow(t *testing.T) {
	python, magick := os.Getenv("NNTRAIN_TEST_PYTHON"), os.Getenv("NNTRAIN_TEST_MAGICK")
	if python == "" || magick == "" {
		t.Skip("set NNTRAIN_TEST_PYTHON to a Python with Pillow, and NNTRAIN_TEST_MAGICK to ImageMagick's convert")
	}
	folder := t.TempDir()
	if output, err := exec.CommandContext(t.Context(), python, "testdata/forms.py", folder, magick).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, path := range glob(t, folder+"/*.want") {
		path = strings.TrimSuffix(path, ".want")
		t.Run(filepath.Base(path), func(t *testing.T) {
			compareWithPillow(t, path)
			compareWithPlainDecoder(t, path)
		})
	}
	for _, path := range glob(t, folder+"/unsupported-*") {
		_, err := Resize{}.Decode(path, wide)
		feature := strings.TrimSuffix(strings.TrimPrefix(filepath.Base(path), "unsupported-"), filepath.Ext(path))
		if inputtest.WantError(t, err, "is not supported; convert it"); err != nil && strings.Count(err.Error(), feature) != 2 {
			t.Errorf("%v, which does not name the feature", err)
		}
	}
	// The order of scans and restarts leaves the coefficients as they are, so the pixels must be the very same.
	for _, baseline := range glob(t, folder+"/*-baseline.jpg") {
		for _, path := range glob(t, strings.Replace(baseline, "-baseline", "-*", 1)) {
			if !slices.Equal(decodeWhole(t, path).Bytes(), decodeWhole(t, baseline).Bytes()) {
				t.Errorf("%s differs from its baseline form", filepath.Base(path))
			}
		}
	}
}

func compareWithPillow(t *testing.T, path string) {
	stored := readFile(t, path+".want")
	want := make([]float32, len(stored)/4)
	if _, err := binary.Decode(stored, binary.LittleEndian, want); err != nil {
		t.Fatal(err)
	}
	sample, err := Resize{}.Decode(path, data.Shape{Channels: 3, Width: int(want[0]), Height: int(want[1])})
	if err != nil {
		t.Fatal(err)
	}
	var got []float32
	for _, value := range sample.Bytes() {
		got = append(got, float32(value))
	}
	var most, mean float64
	name := filepath.Base(path)
	switch kind, _, _ := strings.Cut(name, "-"); {
	case kind == "lossy":
		most, mean = lossyMost, lossyMean
	case kind == "half":
		got, most, mean = sample.Levels(), 0x1p-10, 0x1p-10
	case kind != "bytes" && sample.Deep():
		got, most, mean = sample.Levels(), 1e-6, 1e-6
	case rounded.MatchString(name):
		most, mean = 1, 1
	}
	wantClose(t, name, got, want[2:], most, mean)
}

// rounded matches the files whose colours take a conversion to become bytes, which Pillow may round the other way.
var rounded = regexp.MustCompile(`(?i)bytes-|-PA?-|palette.*tif|RGB5|YCbCr|CMYK|associated`)

// compareWithPlainDecoder guards the fingerprints of stored runs: what Go's own decoders read rightly stays the same.
func compareWithPlainDecoder(t *testing.T, path string) {
	content := readFile(t, path)
	plain := plainDecoders[filepath.Ext(path)]
	if plain == nil {
		return
	}
	img, err := plain(bytes.NewReader(content))
	if err != nil {
		return
	}
	s, err := readHeader(path, bytes.NewReader(content))
	if err != nil {
		t.Fatal(err)
	}
	got, err := Resize{}.Decode(path, thumbnail)
	same := slices.Equal(got.Bytes(), Sample{s.orientation.upright(rasterOf(img), thumbnail), 3, 8}.Bytes())
	if name := filepath.Base(path); err != nil || same == slices.Contains(misread, name) {
		t.Errorf("%s is the same as in Go's own decoder: %v, %v", name, same, err)
	}
}

var (
	thumbnail     = data.Shape{Channels: 3, Height: 32, Width: 32}
	plainDecoders = map[string]func(io.Reader) (image.Image, error){".tif": tiff.Decode, ".bmp": bmp.Decode, ".jpg": jpeg.Decode}

	// misread is the files to which those decoders give wrong pixels, and no error.
	misread = []string{"pillow-group3-1.tif", "pillow-group4-1.tif", "tiffcp-tiled-fax.tif", "padding-124.bmp"}
)
