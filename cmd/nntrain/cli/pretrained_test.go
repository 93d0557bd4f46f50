package cli

import (
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/hub/hubtest"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/weights"
)

// No test reaches the hub or sees the user's models, unless its own environment says so.
func init() {
	if os.Getenv(asCommand) == "" {
		_ = os.Setenv("HF_HUB_OFFLINE", "1")
		_ = os.Setenv("HF_HUB_CACHE", "hub-cache") // in each workspace
	}
}

const (
	pooled     = "layers: [conv: {outputs: 4, kernel: 3}, batchnorm, softplus, avgpool: 4, flatten, linear]\n"
	tinyConfig = `{"pretrained_cfg": {"input_size": [3, 6, 6], "crop_pct": 0.75, "mean": [0.4, 0.5, 0.6], "std": [0.2, 0.3, 0.4]}}`
	onPhotos   = pooled + "pretrained: backbone\ndata: {name: images, train: photos}\nthreads: 1\ndevice: cpu\n"
)

// tinyBackbone is made-up weights for pooled, with a head for 5 classes.
func tinyBackbone(t *testing.T) []byte {
	random := rand.New(rand.NewPCG(1, 2))
	var tensors []weights.Tensor
	for _, entry := range []struct {
		name  string
		shape []int
	}{
		{"0.weight", []int{4, 3, 3, 3}}, {"0.bias", []int{4}}, {"1.weight", []int{4}}, {"1.bias", []int{4}},
		{"1.running_mean", []int{4}}, {"1.running_var", []int{4}}, {"5.weight", []int{5, 4}}, {"5.bias", []int{5}},
	} {
		size := 1
		for _, side := range entry.shape {
			size *= side
		}
		values := make([]float64, size) // which a run's file must not keep as float64
		for i := range values {
			if values[i] = random.Float64(); entry.name == "0.weight" {
				values[i] -= 0.5
			}
		}
		tensors = append(tensors, weights.New(entry.name, entry.shape, values))
	}
	content, err := weights.Encode(tensors)
	must(t, err)
	return content
}

// withPhotos has the tiny backbone, and red and blue images of many sizes.
func withPhotos(t *testing.T) workspace {
	w, random := newWorkspace(t), rand.New(rand.NewPCG(3, 4))
	must(t, os.Mkdir(filepath.Join(w.dir, "backbone"), 0o777))
	for i := range 30 {
		img := image.NewRGBA(image.Rect(0, 0, 66+i, 80-i))
		for p := range len(img.Pix) / 4 {
			level := uint8(100 + 4*i + random.IntN(30))
			img.Set(p%img.Rect.Dx(), p/img.Rect.Dx(), []color.RGBA{{level, 90, 40, 255}, {40, 90, level, 255}}[i%2])
		}
		w.writeImage(fmt.Sprintf("photos/%s/%d.png", []string{"red", "blue"}[i%2], i), img)
	}
	w.write("backbone/model.safetensors", string(tinyBackbone(t)))
	w.write("backbone/config.json", tinyConfig)
	w.write("head.yaml", onPhotos+"freeze: backbone\n")
	return w
}

func (w workspace) tensorsOf(file string) map[string][]float64 {
	tensors, err := weights.Read(filepath.Join(w.dir, file))
	must(w.T, err)
	values := map[string][]float64{}
	for _, t := range tensors {
		for _, value := range t.Values() {
			values[t.Name] = append(values[t.Name], float64(float32(value)))
		}
	}
	return values
}

// runWith is run for a command with more variables. It returns all that was printed.
func (w workspace) runWith(line string, status int, variables ...string) string {
	w.Helper()
	cmd := w.command(line)
	cmd.Env = append(cmd.Env, variables...)
	said, err := cmd.CombinedOutput()
	if got := w.status(err); got != status {
		w.Fatalf("nntrain %s: exit %d, want %d\n%s", line, got, status, said)
	}
	return string(said)
}

func TestAHeadOnFrozenFeaturesPredictsFromItsFolderAlone(t *testing.T) {
	w := withPhotos(t)
	w.run("train head.yaml --out head", exitDone, "4 features of each of the 30 samples")
	summary, m := w.summary("head"), w.manifestOf("head")
	if summary.Parameters != 10 || summary.StopReason != "tolerance" || summary.Metrics.Get(metrics.TestAccuracy) != 1 ||
		m.Height != 6 || m.Resize.Crop != 0.75 || m.Mean[2] != 0.6 || m.Version < 2 {
		t.Errorf("%+v\n%+v", summary, m)
	}
	given, kept := w.tensorsOf("backbone/model.safetensors"), w.tensorsOf("head/weights.safetensors")
	for name := range given {
		if slices.Equal(given[name], kept[name]) == strings.HasPrefix(name, "5.") {
			t.Errorf("%s was %v and is %v", name, given[name], kept[name])
		}
	}
	w.run("train head.yaml --out workers --set cluster.workers=2", exitDone, "")
	w.run("train head.yaml --out folds --set data.folds=2", exitDone, "")
	if loss := w.summary("workers").Metrics.Get(metrics.TrainLoss); !(math.Abs(loss-summary.Metrics.Get(metrics.TrainLoss)) < 1e-5) {
		t.Errorf("workers end at %v, and one process at %v", loss, summary.Metrics)
	}

	// eval takes the images through the whole network.
	must(t, os.RemoveAll(filepath.Join(w.dir, "backbone")))
	var scores metrics.Values
	must(t, json.Unmarshal([]byte(w.run("eval --json head", exitDone, "")), &scores))
	w.wantScores("eval", scores, summary.Metrics)
	wantText(t, w.run("predict head photos/red/0.png photos/blue", exitDone, ""), "0.png,1,red,", "29.png,1,blue,")
	w.run("train head.yaml --out all --set pretrained=head --set freeze=null --set data.holdout=0 --set epochs=1", exitDone, "")
	must(t, json.Unmarshal([]byte(w.run("eval --json all photos", exitDone, "")), &scores))
	w.wantScores("eval of files", metrics.Values{metrics.TrainLoss: scores.Get(metrics.TestLoss)}, w.summary("all").Metrics)
	if next := w.manifestOf("all"); next.Resize != m.Resize || !slices.Equal(next.Std, m.Std) {
		t.Errorf("a run's folder as the pretrained model gives %+v", next)
	}
}

func TestTheBackboneTakesAFractionOfEachStep(t *testing.T) {
	w := withPhotos(t)
	w.write("tune.yaml", onPhotos+"optimizer: {lr: 0.1, schedule: constant}\nsteps: 1\n")
	w.run("train tune.yaml --out slow", exitDone, "")
	w.run("train tune.yaml --out even --set optimizer.backbone_lr_scale=1", exitDone, "")
	given, slow, even := w.tensorsOf("backbone/model.safetensors"), w.tensorsOf("slow/weights.safetensors"), w.tensorsOf("even/weights.safetensors")
	for _, name := range []string{"0.weight", "1.weight", "1.bias"} {
		for i, start := range given[name] {
			if step := even[name][i] - start; !(math.Abs(slow[name][i]-start-step/10) < 1e-6) {
				t.Fatalf("%s goes from %v to %v, and at the full rate to %v", name, start, slow[name][i], even[name][i])
			}
		}
	}
	if !slices.Equal(slow["5.weight"], even["5.weight"]) || !(math.Abs(even["1.bias"][0]-given["1.bias"][0]) > 0.09) {
		t.Error("a step at the full rate is not whole")
	}

	const long = "train tune.yaml --set augment.resized_crop=0.5 --set augment.color_jitter=0.3 --resume --out "
	w.run(long+"unbroken --set steps=4", exitDone, "")
	w.run(long+"broken --set steps=2", exitDone, "")
	w.run(long+"broken --set steps=4", exitDone, "resuming")
	if w.read("broken/weights.safetensors") != w.read("unbroken/weights.safetensors") {
		t.Error("resuming changes the weights")
	}
}

func TestAGridSharesFeaturesOnlyWhereTheyAreTheSame(t *testing.T) {
	w := withPhotos(t)
	w.write("g.yaml", onPhotos+"epochs: 2\ngrid: {freeze: [backbone, \"0\"], seed: [1, 2]}\n")
	wantText(t, w.run("grid g.yaml --out grid", exitDone, ""), "4 completed")
	summaries, _ := filepath.Glob(filepath.Join(w.dir, "grid", "*", "summary.json"))
	var parameters []int
	for _, path := range summaries {
		parameters = append(parameters, w.summary(filepath.Join("grid", filepath.Base(filepath.Dir(path)))).Parameters)
	}
	if slices.Sort(parameters); !slices.Equal(parameters, []int{10, 10, 18, 18}) {
		t.Errorf("the trials train %v parameters", parameters)
	}
}

func TestARunRecordsTheHubsRevisionAndResumesOnlyWithIt(t *testing.T) {
	w := withPhotos(t)
	files := map[string][]byte{"config.json": []byte(tinyConfig), "model.safetensors": tinyBackbone(t)}
	server := hubtest.New(t, "some/net", files)
	first, online := server.Publish(files), []string{"HF_HUB_OFFLINE=", "HF_ENDPOINT=" + server.URL}
	const train = "train head.yaml --resume --out run --set pretrained=some/net"
	wantText(t, w.runWith(train, exitFailed), "Put these files in the folder "+filepath.Join(w.dir, "some", "net"))
	wantText(t, w.runWith(train+" --set epochs=2", exitDone, online...), "Downloading "+server.URL)
	if got := w.manifestOf("run").Pretrained; got.Source != "some/net" || got.Revision != first {
		t.Errorf("the run records %+v", got)
	}
	files["model.safetensors"][len(files["model.safetensors"])-3]++
	server.Publish(files)
	wantText(t, w.runWith(train, exitBadInput, online...), "some/net@"+first)
	w.run(train+"@"+first, exitDone, "resuming after step 2")
}

func TestBadPretrainedModelsAreNamed(t *testing.T) {
	w := withPhotos(t)
	w.write("resnet.yaml", "model: resnet18\npretrained: backbone\ndata: {name: images, train: photos}\n")
	w.run("train resnet.yaml", exitBadInput, `model.safetensors: the tensors do not match the network: missing "conv1.weight"`)
	w.run("train resnet.yaml --set model=logistic", exitBadInput, "logistic is none")
	w.run("train head.yaml --set pretrained=nowhere", exitBadInput, "nowhere")
	w.run("train head.yaml --set data.shape=1x6x6", exitBadInput, "3 channels, and these have 1")
	w.run("train head.yaml --set init=backbone/model.safetensors", exitBadInput, `"5.weight" has shape [5 4]`)
	w.write("backbone/config.json", `{"architecture": "resnet50"}`)
	w.run("train resnet.yaml", exitBadInput, `pretrained is a "resnet50", and model is resnet18`)
}

func TestInitOnPhotosFetchesAModelOrDoesWithout(t *testing.T) {
	w := withPhotos(t)
	server := hubtest.New(t, "timm/resnet18.a1_in1k", map[string][]byte{"config.json": []byte(`{"architecture": "resnet18"}`), "model.safetensors": {1}})
	online := []string{"HF_HUB_OFFLINE=", "HF_ENDPOINT=" + server.URL}
	written := func(want ...string) {
		t.Helper()
		wantText(t, w.read("photos.yaml"), want...)
		must(t, os.Remove(filepath.Join(w.dir, "photos.yaml")))
	}
	w.run("init photos --pretrained some/net", exitFailed, "Put these files")
	w.run("init photos", exitDone, "trains a small network from nothing")
	w.run("train photos.yaml --set epochs=1", exitDone, "")
	written("model: lenet")
	wantText(t, w.runWith("init photos --pretrained none", exitDone, online...), "from nothing")
	written("model: lenet")
	w.writeDeep("small", 10, 0, 30000)
	if w.runWith("init small", exitDone, online...); server.Requests() != nil {
		t.Error("the hub was asked without need")
	}
	wantText(t, w.runWith("init photos", exitDone, online...), "Fetching the pretrained timm/resnet18.a1_in1k", "3x224x224")
	written("model: resnet18\npretrained: \"timm/resnet18.a1_in1k\"\nfreeze: backbone")
}

func TestWriteStoredBackbone(t *testing.T) {
	folder := filepath.Join(storedDir, "backbone")
	if _, err := os.Stat(folder); !*writeSamples || err == nil {
		t.Skip("needs -write-samples, and no sample")
	}
	must(t, os.Mkdir(folder, 0o777))
	must(t, os.WriteFile(filepath.Join(folder, "config.json"), []byte(tinyConfig), 0o666))
	must(t, os.WriteFile(filepath.Join(folder, "model.safetensors"), tinyBackbone(t), 0o666))
}
