package hub

import (
	"image"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/hub/hubtest"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

const (
	name       = "owner/net.v1"
	configText = `{"architecture": "resnet18", "pretrained_cfg": {"input_size": [1, 8, 9], "crop_pct": 0.95, "mean": [0.5], "std": [0.25]}}`
)

var source = Source{Name: name, Path: "copy"}

func model(weights string) map[string][]byte {
	return map[string][]byte{ConfigFile: []byte(configText), WeightsFile: []byte(weights)}
}

// serve points the environment at a local hub and an empty cache.
func serve(t *testing.T) (server *hubtest.Server, home string) {
	server, home = hubtest.New(t, name, model("first")), t.TempDir()
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "HF_") || strings.HasPrefix(name, "HUGGING") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("HF_ENDPOINT", server.URL+"/")
	t.Setenv("HF_HOME", home)
	return server, home
}

func wantWeights(t *testing.T, s Source, want string) Model {
	t.Helper()
	m, err := s.Open(t.Context(), nil)
	if got, _ := os.ReadFile(m.Weights); err != nil || string(got) != want {
		t.Errorf("the weights are %q, want %q; %v", got, want, err)
	}
	return m
}

func wantFailure(t *testing.T, s Source, parts ...string) {
	t.Helper()
	_, err := s.Open(t.Context(), nil)
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, want %q in it", err, part)
		}
	}
}

func TestTheCacheHasTheHubsLayoutAndFollowsItsRevision(t *testing.T) {
	server, home := serve(t)
	first := server.Publish(model("first"))
	m, folder := wantWeights(t, source, "first"), filepath.Join(home, "hub", "models--owner--net.v1")
	want := Model{filepath.Join(folder, "snapshots", first, WeightsFile), first, &Config{
		Architecture: "resnet18", Shape: data.Shape{Channels: 1, Height: 8, Width: 9}, Resize: picture.Resize{Filter: "bicubic", Crop: 0.95},
		Mean: []float64{0.5}, Std: []float64{0.25},
	}}
	if ref, _ := os.ReadFile(filepath.Join(folder, "refs", "main")); !reflect.DeepEqual(m, want) || string(ref) != first {
		t.Errorf("the model is %+v with %+v, and main is %q", m, m.Config, ref)
	}
	server.Requests()
	if wantWeights(t, source, "first"); !slices.Equal(server.Requests(), []string{"hub HEAD config.json"}) {
		t.Error("an unchanged model takes more than one question")
	}
	server.Publish(model("second"))
	wantWeights(t, source, "second")
	server.Requests()
	wantWeights(t, Source{Name: name + "@" + first}, "first")
	t.Setenv("HF_HUB_OFFLINE", "yes")
	if wantWeights(t, source, "second"); server.Requests() != nil {
		t.Error("the hub was asked about a cached commit, or offline")
	}
	t.Setenv("HF_HUB_CACHE", t.TempDir())
	wantFailure(t, source, "HF_HUB_OFFLINE", "in the folder copy", server.URL+"/owner/net.v1/resolve/main/model.safetensors", "main/config.json")
}

func TestTheTokenGoesToTheHubAlone(t *testing.T) {
	for _, c := range []struct{ variable, value, want string }{
		{"HF_TOKEN", "given", " Bearer given"}, {"HF_TOKEN", "", " Bearer saved"}, {"HF_HUB_DISABLE_IMPLICIT_TOKEN", "1", ""},
	} {
		server, home := serve(t)
		if err := os.WriteFile(filepath.Join(home, "token"), []byte("saved\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		t.Setenv(c.variable, c.value)
		wantWeights(t, source, "first")
		want := []string{
			"hub HEAD config.json" + c.want, "hub GET config.json" + c.want,
			"hub HEAD model.safetensors" + c.want, "hub GET model.safetensors" + c.want, "store GET model.safetensors",
		}
		if got := server.Requests(); !slices.Equal(got, want) {
			t.Errorf("the requests are %q, want %q", got, want)
		}
	}
}

func TestAnEndpointThatRedirectsKeepsItsToken(t *testing.T) {
	server, _ := serve(t)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, server.URL+strings.Replace(r.URL.Path, "old/name", name, 1), http.StatusTemporaryRedirect)
	}))
	defer front.Close()
	t.Setenv("HF_ENDPOINT", front.URL)
	t.Setenv("HF_TOKEN", "secret")
	wantWeights(t, Source{Name: "old/name"}, "first")
	if requests := server.Requests(); strings.Contains(strings.Join(requests, " "), "secret") {
		t.Errorf("another port got %q", requests)
	}
}

func TestFaultsOfTheHub(t *testing.T) {
	status := func(code int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
	}
	for want, answer := range map[string]http.HandlerFunc{
		"HF_TOKEN":        status(http.StatusUnauthorized),
		"neither a folde": status(http.StatusNotFound),
		"names no commit": func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("X-Repo-Commit", "../../outside") },
		"EOF":             func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		server, _ := serve(t)
		fault := func(w http.ResponseWriter, r *http.Request) bool { answer(w, r); return true }
		server.Break(fault)
		wantFailure(t, source, want, name)
		server.Break(nil)
		wantWeights(t, source, "first")
		server.Break(fault)
		wantWeights(t, source, "first") // from the cache
	}
}

func TestABusyHubIsAskedAgain(t *testing.T) {
	server, _ := serve(t)
	asked := 0
	server.Break(func(w http.ResponseWriter, _ *http.Request) bool {
		if asked++; asked == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return asked == 1
	})
	wantWeights(t, source, "first")
}

func TestWrongBytesAreNeverUsed(t *testing.T) {
	server, _ := serve(t)
	server.Break(func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/"+WeightsFile {
			return false
		}
		_, _ = w.Write([]byte("wrong"))
		return true
	})
	wantFailure(t, source, "checksum")
	server.Break(nil)
	if err := os.WriteFile(wantWeights(t, source, "first").Weights, []byte("worse"), 0o666); err != nil {
		t.Fatal(err)
	}
	wantWeights(t, source, "first")
}

func TestDownloadsSideBySideFetchOnce(t *testing.T) {
	server, _ := serve(t)
	var running sync.WaitGroup
	for range 4 {
		running.Go(func() { wantWeights(t, source, "first") })
	}
	running.Wait()
	if requests := server.Requests(); strings.Count(strings.Join(requests, ","), "store GET") != 1 {
		t.Errorf("the requests are %q", requests)
	}
}

func TestLocalModels(t *testing.T) {
	root := inputtest.Tree{
		"timm/net/model.safetensors": []byte("a"), "timm/net/other.safetensors": []byte("b"), "timm/net/config.json": []byte(configText),
		"lone/x.safetensors": []byte("c"), "two/x.safetensors": {1}, "two/y.safetensors": {1}, "torch/pytorch_model.bin": {1},
	}.Write(t)
	local := func(text string) Source { return SourceOf(text, filepath.Join(root, text)) }
	if wantWeights(t, local("timm/net"), "a").Config == nil || wantWeights(t, local("timm/net/other.safetensors"), "b").Config == nil ||
		wantWeights(t, local("lone"), "c").Config != nil {
		t.Error("a config is missed or made up")
	}
	wantFailure(t, local("two"), "several files")
	wantFailure(t, local("torch"), "save_file")
	for text, onHub := range map[string]bool{"a/b": true, "a/b@refs/pr/1": true, "a": false, "./a": false, "a/b/c": false, "a/b.safetensors": false, "a/b@c/../d": false} {
		if (local(text).Name != "") != onHub {
			t.Errorf("%q is %+v", text, local(text))
		}
	}
	for text, want := range map[string]string{
		`"input_size": [2, 8, 8]`: "input_size", `"std": [1, 0, 1]`: "std", `"mean": [1]`: "mean", `"crop_pct": -1`: "crop",
		`"crop_mode": "border"`: "border", `"interpolation": "random"`: "random", `"mean": 1`: "not a model's config",
	} {
		path := filepath.Join(inputtest.Tree{ConfigFile: []byte(`{"pretrained_cfg": {` + text + `}}`)}.Write(t), ConfigFile)
		_, err := readConfig(path)
		inputtest.WantError(t, err, path, want)
	}
}

// FuzzConfig wants a preparation that can be applied to an image, or an error that names the file.
func FuzzConfig(f *testing.F) {
	f.Add(configText)
	f.Add(`{"architecture": "x", "input_size": [3, 4, 5], "interpolation": "bilinear", "crop_mode": "squash", "crop_pct": 1}`)
	f.Fuzz(func(t *testing.T, text string) {
		c, err := readConfig(filepath.Join(inputtest.Tree{"config.json": []byte(text)}.Write(t), "config.json"))
		if err != nil {
			inputtest.WantError(t, err, "config.json")
		} else if c != nil && c.Shape.Size() < 1<<16 {
			if _, err := c.Resize.Of(image.NewGray(image.Rect(0, 0, 7, 3)), c.Shape); err != nil || len(c.Std) != c.Shape.Channels {
				t.Errorf("%+v cannot be applied: %v", c, err)
			}
		}
	})
}
