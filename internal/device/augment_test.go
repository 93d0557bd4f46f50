package device

import (
	"encoding/json"
	"image"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/noise"
)

var (
	photo      = data.Shape{Channels: 3, Height: 12, Width: 16}
	everything = Augment{ResizedCrop: 0.3, ColorJitter: 0.4, Crop: 2, Flip: true, Cutout: 4, Seed: 5}
)

func photos(n int) (*dataset.Images, *Augmenter) {
	pixels := make([]uint8, n*photo.Size())
	for i := range pixels {
		pixels[i] = uint8(noise.Key(1, uint64(i)))
	}
	images := dataset.NewImages(photo, pixels, []float64{0.5, 0.4, 0.3}, []float64{0.2, 0.25, 0.3})
	return images, NewAugmenter(images)
}

func gathered(t *testing.T, g *Augmenter, rngOffset uint64, a Augment, rows ...int32) []float32 {
	t.Helper()
	values := make([]float32, len(rows)*photo.Size())
	if err := g.Gather(values, rows, rngOffset, a); err != nil {
		t.Fatal(err)
	}
	return values
}

func TestASampleChangesAlikeInBothBatchesThatShareIt(t *testing.T) {
	_, g := photos(6)
	for _, a := range []Augment{everything, {ResizedCrop: 0.3}, {ColorJitter: 0.4}, {Cutout: 4}} {
		shared := gathered(t, g, 10, a, 0, 1, 2, 3, 4)[3*photo.Size():]
		if !slices.Equal(shared, gathered(t, g, 13, a, 3, 4, 5)[:len(shared)]) {
			t.Errorf("%+v: the overlap differs", a)
		}
		reseeded := a
		reseeded.Seed++
		if slices.Equal(shared, gathered(t, g, 14, a, 3, 4)) || slices.Equal(shared, gathered(t, g, 13, reseeded, 3, 4)) {
			t.Errorf("%+v: another offset or seed changes nothing", a)
		}
	}
}

func TestAlternateFlipShowsEachSideOfEachImageByTurns(t *testing.T) {
	const n = 40
	_, g := photos(n)
	first := 0
	for row := range int32(n) {
		plain := gathered(t, g, 0, Augment{}, row)
		mirrored := slices.Clone(plain)
		Mirror(mirrored, photo)
		seen := func(pass, place uint64) []float32 {
			return gathered(t, g, pass*n+place, Augment{AlternateFlip: true, Flip: row%2 == 0}, row)
		}
		even, odd := plain, mirrored
		if !slices.Equal(seen(0, 0), plain) {
			even, odd, first = mirrored, plain, first+1
		}
		if !slices.Equal(seen(0, n-1), even) || !slices.Equal(seen(1, 0), odd) || !slices.Equal(seen(2, 7), even) {
			t.Errorf("row %d does not alternate", row)
		}
	}
	if first < n/4 || first > 3*n/4 {
		t.Errorf("the first pass mirrors %d of %d", first, n)
	}
}

func TestCutoutClearsASquareThatMayReachAnyPixel(t *testing.T) {
	_, g := photos(1)
	plain, reached, largest := gathered(t, g, 0, Augment{}, 0), map[int]bool{}, 0
	for offset := range uint64(1000) {
		var box image.Rectangle
		changed := 0
		for i, value := range gathered(t, g, offset, Augment{Cutout: 4}, 0) {
			if at := i / 3; value == 0 && plain[i] != 0 {
				changed, reached[at], box = changed+1, true, box.Union(image.Rect(0, 0, 1, 1).Add(image.Pt(at%16, at/16)))
			}
		}
		if largest = max(largest, changed); box.Dx() > 4 || box.Dy() > 4 || changed < 3*2*2-1 {
			t.Fatalf("%d values in %v are cleared", changed, box)
		}
	}
	if largest != 3*4*4 || len(reached) != 12*16 {
		t.Errorf("at most %d values are cleared, and %d pixels ever", largest, len(reached))
	}
}

func TestResizedCropsStayInsideAndKeepTheirArea(t *testing.T) {
	g, whole := &Augmenter{shape: data.Shape{Channels: 3, Height: 200, Width: 300}}, image.Rect(0, 0, 300, 200)
	var areas []float64
	for key := range uint64(1000) {
		box := g.randomBox(key, 0.25)
		if ratio := float64(box.Dx()) / float64(box.Dy()) / 1.5; !box.In(whole) || ratio < 0.74 || ratio > 1.35 {
			t.Fatalf("the box is %v", box)
		}
		areas = append(areas, float64(box.Dx()*box.Dy())/(200*300))
	}
	if least, most := slices.Min(areas), slices.Max(areas); least < 0.245 || least > 0.26 || most < 0.95 {
		t.Errorf("the areas run from %v to %v", least, most)
	}
}

func TestResizedCropAndJitterAreTorchvisions(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("set NNTRAIN_TEST_PYTHON to a Python with torchvision")
	}
	const script = `
import base64, json, sys, torch, torchvision.transforms.functional as F
x = torch.tensor(list(base64.b64decode(json.load(sys.stdin)))).view(12, 16, 3).permute(2, 0, 1) / 255
x = F.resized_crop(x, 3, 2, 7, 11, [12, 16], antialias=False)
x = F.adjust_saturation(F.adjust_contrast(F.adjust_brightness(x, 1.3), 1.4), 0.6)
x = F.hflip(F.crop(F.pad(x, 3, padding_mode="reflect"), 3 - 2, 3 + 3, 12, 16))
print(F.normalize(x, [0.5, 0.4, 0.3], [0.2, 0.25, 0.3]).permute(1, 2, 0).flatten().tolist())`
	images, g := photos(1)
	pixels, _ := json.Marshal(images.Pixels)
	cmd := exec.CommandContext(t.Context(), python, "-c", script)
	cmd.Stdin, cmd.Stderr = strings.NewReader(string(pixels)), os.Stderr
	output, _ := cmd.Output()
	var want []float64
	if err := json.Unmarshal(output, &want); err != nil || len(want) != photo.Size() {
		t.Fatal(err, len(want))
	}
	got := make([]float32, photo.Size())
	g.enlarge(got, gathered(t, g, 0, Augment{}, 0), image.Rect(2, 3, 13, 10))
	g.recolour(got, 1.3, 1.4, 0.6)
	g.move(got, slices.Clone(got), -2, 3, true, true)
	for i := range got {
		if !(math.Abs(float64(got[i])-want[i]) < 1e-3) { // torchvision weighs red by 0.2989
			t.Fatalf("value %d is %v, and torchvision's is %v", i, got[i], want[i])
		}
	}
}
