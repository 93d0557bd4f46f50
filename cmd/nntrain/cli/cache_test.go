package cli

import (
	"fmt"
	"image"
	"image/color"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const ownCache = "NNTRAIN_CACHE=cache"

func TestTrainingFromDiskHasTheBitsOfMemory(t *testing.T) {
	const (
		images = "layers: [avgpool, flatten, linear]\nbatch.size: 8\ndata: {name: images, "
		table  = "layers: [linear: 4, relu, linear]\nbatch.size: 50\ndata: {name: table, train: t.csv, label: y, "
	)
	for name, c := range map[string]struct{ config, note string }{
		"photos": {images + "train: photos, shape: 8x8, validation: 4, skip_damaged: true}\naugment: {color_jitter: 0.2, crop: 1}", "cut.png"},
		"grey":   {images + "train: grey, holdout: 0}\ncluster: 2", ""},
		"levels": {images + "train: deep}\nevaluate_rows: 9", "their own levels"},
		"table":  {table + "test: t.csv, weight: w}\noptimizer: adam", "have no label"},
		"linear": {"model: linear\ndata: {name: csv, train: n.csv, label: y}", ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := withPhotos(t)
			w.write("photos/red/cut.png", w.read("photos/red/0.png")[:200])
			w.writeDeep("deep", 20, 0, 60)
			w.writeGreyInColour("grey")
			rows, numbers := "x,city,w,y\n1,a,1,\n", "a,b,y\n"
			for i := range 600 {
				rows += fmt.Sprintf("%s,town%d,%d,%c\n", strings.TrimSuffix(fmt.Sprint(i%13), "12"), i%150, 1+i%3, 'a'+i%2)
				numbers += fmt.Sprintf("%d.1,%d,%d\n", i%13, i%7, i%5)
			}
			w.write("t.csv", rows)
			w.write("n.csv", numbers)
			w.write("c.yaml", c.config+"\nepochs: 2\nthreads: 2\ndevice: cpu\n")
			w.runWith("train c.yaml --out memory", exitDone, ownCache)
			if _, err := os.Stat(filepath.Join(w.dir, "cache")); err == nil {
				t.Error("a small set was cached")
			}
			for _, out := range []string{"built", "found"} {
				said := w.runWith("train c.yaml --set data.cache=true --out "+out, exitDone, ownCache)
				if wantText(t, said, "stay on disk", c.note); strings.Contains(said, "Decoding") != (out == "built") {
					t.Errorf("%s:\n%s", out, said)
				}
				for _, file := range []string{"/weights.safetensors", "/run.json"} {
					if w.read(out+file) != w.read("memory"+file) {
						t.Errorf("%s differs", out+file)
					}
				}
			}
			if disk := w.runWith("eval --json found", exitDone, ownCache); !strings.Contains(disk, w.run("eval --json memory", exitDone, "")) {
				t.Errorf("eval from disk gives %s", disk)
			}
		})
	}
}

func TestTheCacheIsListedAndCleared(t *testing.T) {
	w := withPhotos(t)
	wantText(t, w.runWith("cache", exitDone, ownCache), filepath.Join("cache", "decoded"), "(none)")
	const train = "train head.yaml --set data.cache=true"
	wantText(t, w.runWith(train, exitFailed, "NNTRAIN_CACHE=head.yaml"), "the cache cannot be written")
	w.runWith(train, exitDone, ownCache)
	wantText(t, w.runWith("cache", exitDone, ownCache), "30 samples of", "photos")
	w.runWith("cache clear", exitDone, ownCache)
	if left, err := os.ReadDir(filepath.Join(w.dir, "cache", "decoded")); err != nil || len(left) > 0 {
		t.Errorf("the cache holds %v; %v", left, err)
	}
}

// writeGreyInColour saves grey images with three channels.
func (w workspace) writeGreyInColour(folder string) {
	for i := range 20 {
		img := image.NewRGBA(image.Rect(0, 0, 4, 4))
		for p := range 16 {
			img.Set(p%4, p/4, color.Gray{Y: uint8(i * p)})
		}
		w.writeImage(fmt.Sprintf("%s/%d/%d.png", folder, i%2, i), img)
	}
}
