package mnist

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

type tree = inputtest.Tree

func idx(values []byte, sizes ...uint32) []byte {
	content := []byte{0, 0, 8, byte(len(sizes))}
	for _, size := range sizes {
		content = binary.BigEndian.AppendUint32(content, size)
	}
	return append(content, values...)
}

func pixels(images int) []byte {
	values := make([]byte, images*784)
	for i := range values {
		values[i] = byte(i*7 + images)
	}
	return values
}

func clean() tree {
	return tree{
		trainImages: idx(pixels(3), 3, 28, 28), trainLabels: idx([]byte{9, 0, 4}, 3),
		testImages: idx(pixels(2), 2, 28, 28), testLabels: idx([]byte{1, 2}, 2),
	}
}

// decoy is a sound set that differs from clean.
func decoy() tree { return clean().With(tree{trainLabels: idx([]byte{7, 7, 7}, 3)}) }

func TestFormsGiveTheSameSet(t *testing.T) {
	dotted := func(name string) string { return strings.Replace(name, "-idx", ".idx", 1) }
	for name, c := range map[string]struct {
		files tree
		path  string
	}{
		"plain":            {files: clean()},
		"published":        {files: clean().Map(func(n string, c []byte) (string, []byte) { return n + ".gz", inputtest.Gzip(c) })},
		"gzip without .gz": {files: clean().Map(func(n string, c []byte) (string, []byte) { return n, inputtest.Gzip(c) })},
		".gz without gzip": {files: clean().Map(func(n string, c []byte) (string, []byte) { return n + ".GZ", c })},
		"dotted":           {files: clean().Map(func(n string, c []byte) (string, []byte) { return dotted(n), c })},
		"a folder each":    {files: clean().Map(func(n string, c []byte) (string, []byte) { return n + "/" + dotted(n), c })},
		"torchvision":      {files: clean().Under("mes données/MNIST/raw").With(decoy().Under("mes données/FashionMNIST/raw"))},
		"nearest wins":     {files: clean().With(decoy().Under("old"))},
		"one file named":   {files: clean(), path: testLabels},
	} {
		t.Run(name, func(t *testing.T) {
			train, test, err := Load(filepath.Join(c.files.Write(t), c.path))
			if err != nil {
				t.Fatal(err)
			}
			if !bytes.Equal(train.Pixels, pixels(3)) || !bytes.Equal(test.Pixels, pixels(2)) {
				t.Error("wrong pixels")
			}
			if !slices.Equal(train.Labels, []int32{9, 0, 4}) || !slices.Equal(test.Labels, []int32{1, 2}) {
				t.Errorf("labels %v and %v", train.Labels, test.Labels)
			}
		})
	}
}

func TestFashionIsKeptApart(t *testing.T) {
	train, _, err := LoadFashion(decoy().Under("MNIST/raw").With(clean().Under("FashionMNIST/raw")).Write(t))
	if err != nil {
		t.Fatal(err)
	}
	if got := train.Classes[train.Labels[0]]; got != "Ankle boot" || train.Mean[0] != 0.2860 {
		t.Errorf("got class %q, mean %v", got, train.Mean)
	}
	if _, _, err := LoadFashion(clean().Under("MNIST/raw").Write(t)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("digits were taken for clothes: %v", err)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	packed := inputtest.Gzip(clean()[trainImages])
	for want, change := range map[string]tree{
		"holds 3 images, but":                           {trainLabels: idx([]byte{1, 2}, 2)},
		"promises 1000000 images, but only 3 follow":    {trainImages: idx(pixels(3), 1e6, 28, 28)},
		"promises 4294967295 images":                    {trainImages: idx(nil, math.MaxUint32, 28, 28)},
		"promises 0 labels":                             {testLabels: idx(nil, 0)},
		"more than the 2 images":                        {testImages: idx(pixels(3), 2, 28, 28)},
		"14×56":                                         {trainImages: idx(pixels(3), 3, 14, 56)},
		testLabels + ": record 2: label 10":             {testLabels: idx([]byte{1, 10}, 2)},
		"holds labels, not images":                      {trainImages: clean()[trainLabels]},
		"holds images, not labels":                      {trainLabels: clean()[trainImages]},
		"not an IDX file":                               {trainLabels: []byte("label,pixel0")},
		"header: the file is cut off":                   {trainImages: {0, 0, 8, 3, 0}},
		trainImages + ": the file is cut off":           {trainImages: packed[:len(packed)-4]},
		testImages + ": this is an HTML":                {testImages: []byte("<html>")},
		"cannot find " + testImages + ", " + testLabels: {testImages: nil, testLabels: nil},
	} {
		_, _, err := Load(clean().With(change).Under("raw").Write(t))
		inputtest.WantError(t, err, "/raw", want)
	}
	_, _, err := Load(clean().Under("a").With(clean().Under("b")).Write(t))
	inputtest.WantError(t, err, "name one of them")
}

func checkMoments(t *testing.T, set *data.Set, tolerance float64) {
	t.Helper()
	var sum, squares int
	for _, pixel := range set.Pixels {
		sum += int(pixel)
		squares += int(pixel) * int(pixel)
	}
	n := float64(len(set.Pixels))
	mean := float64(sum) / n / 255
	std := math.Sqrt(float64(squares)/n/255/255 - mean*mean)
	if agree := math.Abs(mean-set.Mean[0]) < tolerance && math.Abs(std-set.Std[0]) < tolerance; !agree {
		t.Errorf("pixels have mean %v and deviation %v; the set says %v and %v", mean, std, set.Mean, set.Std)
	}
}

func TestSample(t *testing.T) {
	train, test, err := Sample()
	if err != nil {
		t.Fatal(err)
	}
	if train.Len() != 16000 || test.Len() != 2000 || !slices.Equal(train.Labels[:6], []int32{5, 0, 4, 1, 9, 2}) {
		t.Errorf("%d and %d rows, starting with %v", train.Len(), test.Len(), train.Labels[:6])
	}
	checkMoments(t, test, 0.005)

	entries, _ := sampleFiles.ReadDir("sample")
	size := 0
	for _, entry := range entries {
		content, _ := sampleFiles.ReadFile("sample/" + entry.Name())
		size += len(content)
	}
	if size == 0 || size > 3e6 {
		t.Errorf("the sample takes %d bytes", size)
	}
}

func TestSampleIsCutFromTheFullSet(t *testing.T) {
	train, test, err := Load(inputtest.RealData(t, "mnist"))
	sampleTrain, sampleTest, sampleErr := Sample()
	if err = errors.Join(err, sampleErr); err != nil {
		t.Fatal(err)
	}
	checkMoments(t, train, 1e-4)
	for stride, pair := range map[int][2]*data.Set{1: {train, sampleTrain}, 5: {test, sampleTest}} {
		full, sample := pair[0], pair[1]
		for i, label := range sample.Labels {
			if label != full.Labels[i*stride] || !bytes.Equal(sample.Pixels[i*784:][:784], full.Pixels[i*stride*784:][:784]) {
				t.Fatalf("row %d differs from row %d of the full set", i, i*stride)
			}
		}
	}
}

func FuzzIDX(f *testing.F) {
	f.Add(idx(pixels(1), 1, 28, 28))
	f.Add(idx([]byte{3, 9}, 2))
	f.Add(idx(nil, math.MaxUint32, 28, 28))
	f.Fuzz(func(t *testing.T, content []byte) {
		if got, err := readImages(bytes.NewReader(content), "f"); err != nil {
			inputtest.WantError(t, err)
		} else if !bytes.Equal(content, idx(got, uint32(len(got)/784), 28, 28)) {
			t.Error("the images do not encode to the file")
		}
		if got, err := readLabels(bytes.NewReader(content), "f"); err != nil {
			inputtest.WantError(t, err)
		} else if len(got) != len(content)-8 || slices.Max(got) > 9 {
			t.Errorf("labels %v", got)
		}
	})
}

func BenchmarkLoad(b *testing.B) {
	dir := inputtest.RealData(b, "mnist")
	for b.Loop() {
		if _, _, err := Load(dir); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkSample(b *testing.B) {
	for b.Loop() {
		if _, _, err := Sample(); err != nil {
			b.Fatal(err)
		}
	}
}
