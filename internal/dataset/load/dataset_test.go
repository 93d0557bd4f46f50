package load

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

// tinyMNIST is the four files with one blank image each, labelled 7.
func tinyMNIST() inputtest.Tree {
	images := append([]byte{0, 0, 8, 3, 0, 0, 0, 1, 0, 0, 0, 28, 0, 0, 0, 28}, make([]byte, 784)...)
	labels := []byte{0, 0, 8, 1, 0, 0, 0, 1, 7}
	return inputtest.Tree{
		"train-images-idx3-ubyte.gz": images, "train-labels-idx1-ubyte.gz": labels,
		"t10k-images-idx3-ubyte.gz": images, "t10k-labels-idx1-ubyte.gz": labels,
	}
}

// isolate gives the test a cache and a mirror of its own, with the given files.
func isolate(t *testing.T, cached, served inputtest.Tree) (cache string, mirror *httptest.Server) {
	cache = cached.Write(t)
	mirror = httptest.NewServer(http.FileServer(http.Dir(served.Write(t))))
	t.Cleanup(mirror.Close)
	t.Setenv("NNTRAIN_CACHE", cache)
	t.Setenv(mirrorVariable, mirror.URL)
	return cache, mirror
}

// tinySource is MNIST with the checksums of tinyMNIST.
func tinySource(t *testing.T) source {
	s, err := lookup("mnist")
	if err != nil {
		t.Fatal(err)
	}
	for i, file := range s.files {
		s.files[i].SHA256 = fmt.Sprintf("%x", sha256.Sum256(tinyMNIST()[file.Name]))
	}
	return s
}

func TestDownloadsOnceThenWorksOffline(t *testing.T) {
	for _, served := range []inputtest.Tree{tinyMNIST(), tinyMNIST().Under("mnist")} {
		_, mirror := isolate(t, nil, served)
		for _, wantDownloads := range []int{4, 0} {
			var progress strings.Builder
			train, _, err := tinySource(t).load(t.Context(), Request{Progress: &progress})
			if err != nil {
				t.Fatal(err)
			}
			if !slices.Equal(train.Labels, []int32{7}) || strings.Count(progress.String(), "Downloading") != wantDownloads {
				t.Errorf("labels %v, progress %q", train.Labels, progress.String())
			}
			mirror.Close()
		}
	}
}

func TestOfflineSaysWhatToPutWhere(t *testing.T) {
	cache, mirror := isolate(t, nil, nil)
	mirror.Close()
	for _, s := range catalog()[1:] {
		_, _, err := Load(t.Context(), Request{Name: s.name})
		for _, want := range []string{"Put these files in " + filepath.Join(cache, s.name), s.files[len(s.files)-1].Name, mirrorVariable} {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("the message lacks %q: %v", want, err)
			}
		}
	}
}

func TestOwnFilesNeedNoChecksum(t *testing.T) {
	isolate(t, tinyMNIST().Under("mnist"), nil)
	for _, dir := range []string{"", tinyMNIST().Write(t)} {
		var notes strings.Builder
		_, _, err := Load(t.Context(), Request{Name: "MNIST", Dir: dir, Progress: &notes})
		if err != nil || !strings.Contains(notes.String(), "1 of the 60000") {
			t.Errorf("dir %q: got %v, notes %q", dir, err, notes.String())
		}
	}
}

func TestDamagedCache(t *testing.T) {
	cache, _ := isolate(t, tinyMNIST().With(inputtest.Tree{"t10k-labels-idx1-ubyte.gz": {}}).Under("mnist"), tinyMNIST())
	s := tinySource(t)
	_, _, err := s.load(t.Context(), Request{})
	inputtest.WantError(t, err, "empty", "fresh copy")
	if folder, err := s.download(t.Context(), Request{}); err != nil || folder != filepath.Join(cache, "mnist") {
		t.Fatalf("got %q, %v", folder, err)
	}
	if _, _, err := s.load(t.Context(), Request{}); err != nil {
		t.Error(err)
	}
}

func TestBadRequests(t *testing.T) {
	isolate(t, nil, nil)
	empty := t.TempDir()
	for want, request := range map[string]Request{
		"the sets are mnist-sample, mnist": {Name: "minst"},
		"negative":                         {Name: "mnist-sample", TestLimit: -1},
		"cifar-10-binary.tar.gz":           {Name: "cifar10", Dir: empty},
		"leave out data.dir":               {Name: "mnist", Dir: filepath.Join(empty, "typo")},
		"not an http":                      {Name: "mnist", Mirror: "some/folder"},
	} {
		_, _, err := Load(t.Context(), request)
		inputtest.WantError(t, err, want)
	}
	if entries, err := os.ReadDir(empty); err != nil || len(entries) > 0 {
		t.Errorf("the user's folder now holds %v (%v)", entries, err)
	}
}

func TestLimitsAndDescription(t *testing.T) {
	train, test, err := Load(t.Context(), Request{Name: "mnist-sample", Limit: 100, TestLimit: 5000})
	if err != nil {
		t.Fatal(err)
	}
	if train.Len() != 100 || test.Len() != 2000 {
		t.Errorf("%d and %d rows", train.Len(), test.Len())
	}
	if shape, classes, ok := Describe("mnist-sample"); !ok || shape != train.Shape || classes != len(train.Classes) {
		t.Errorf("described as %v, %d classes", shape, classes)
	}
	if _, classes, _ := Describe("CIFAR-100"); classes != 100 {
		t.Errorf("CIFAR-100 has %d classes", classes)
	}
	if _, _, ok := Describe("cifar"); ok {
		t.Error("an unknown name was described")
	}
}

func TestRealMNISTPassesThePublishedChecksums(t *testing.T) {
	mirror := httptest.NewServer(http.FileServer(http.Dir(inputtest.RealData(t, "mnist"))))
	defer mirror.Close()
	folder, err := Download(t.Context(), Request{Name: "mnist", Dir: t.TempDir(), Mirror: mirror.URL})
	if err != nil {
		t.Fatal(err)
	}
	if train, _, err := Load(t.Context(), Request{Name: "mnist", Dir: folder}); err != nil || train.Len() != 60000 {
		t.Errorf("the download does not read as the full set: %v", err)
	}
}
