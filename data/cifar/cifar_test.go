package cifar

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

type tree = inputtest.Tree

func pixel(label, channel, y, x int) uint8 { return uint8(label + 80*channel + 37*y + x) }

// record makes an image that depends on the last label.
func record(labels ...byte) []byte {
	content := slices.Clone(labels)
	for channel := range 3 {
		for y := range 32 {
			for x := range 32 {
				content = append(content, pixel(int(labels[len(labels)-1]), channel, y, x))
			}
		}
	}
	return content
}

func clean() tree {
	files := tree{"test_batch.bin": record(9)}
	for i := range byte(5) {
		files[fmt.Sprintf("data_batch_%d.bin", i+1)] = append(record(2*i), record(2*i+1)...)
	}
	return files
}

// pack makes a tar archive with the files in reverse order, since the published one is not sorted either.
func pack(t testing.TB, files tree) []byte {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(files))) {
		headerErr := w.WriteHeader(&tar.Header{Name: name, Size: int64(len(files[name]))})
		if _, err := w.Write(files[name]); err != nil || headerErr != nil {
			t.Fatal(headerErr, err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return archive.Bytes()
}

func checkSet(t *testing.T, set *data.Set, labels ...int32) {
	t.Helper()
	if !slices.Equal(set.Labels, labels) || len(set.Pixels) != len(labels)*set.Shape.Size() {
		t.Fatalf("labels %v and %d pixel values, want labels %v", set.Labels, len(set.Pixels), labels)
	}
	for i, got := range set.Pixels {
		if want := pixel(int(labels[i/3072]), i%3, i/96%32, i/3%32); got != want {
			t.Fatalf("value %d is %d, want %d", i, got, want)
		}
	}
}

func TestFormsGiveTheSameSet(t *testing.T) {
	unpacked := clean().Under("cifar-10-batches-bin")
	archive := inputtest.Gzip(pack(t, unpacked.With(tree{"._test_batch.bin": {1}, "readme.html": []byte("<html>")})))
	for name, c := range map[string]struct {
		files tree
		path  string
	}{
		"folder":             {files: clean()},
		"folder above":       {files: unpacked},
		"one file named":     {files: clean(), path: "data_batch_2.bin"},
		"one file packed":    {files: clean().With(tree{"data_batch_3.bin": inputtest.Gzip(clean()["data_batch_3.bin"])})},
		"archive":            {files: tree{"download.bin": archive}, path: "download.bin"},
		"above the archive":  {files: tree{"x/cifar-10-binary.tar.gz": archive}},
		"plain tar":          {files: tree{"cifar-10-binary.tar": pack(t, unpacked)}},
		"half unpacked":      {files: tree{"cifar-10-binary.tar.gz": archive, "test_batch.bin": record(1)}},
		"beside the pickles": {files: unpacked.With(tree{"data_batch_1": {0x80, 2}})},
	} {
		t.Run(name, func(t *testing.T) {
			train, test, err := Load10(filepath.Join(c.files.Write(t), c.path))
			if err != nil {
				t.Fatal(err)
			}
			checkSet(t, train, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9)
			checkSet(t, test, 9)
		})
	}
}

func TestFirstBatchAlone(t *testing.T) {
	train, _, err := Load10(tree{"data_batch_1.bin": record(3), "test_batch.bin": record(4)}.Write(t))
	if err != nil {
		t.Fatal(err)
	}
	checkSet(t, train, 3)
}

func TestHundredTakesTheFineLabel(t *testing.T) {
	train, test, err := Load100(tree{"train.bin": record(19, 99), "test.bin": record(4, 0)}.Write(t))
	if err != nil {
		t.Fatal(err)
	}
	checkSet(t, train, 99)
	checkSet(t, test, 0)
	if len(train.Classes) != 100 || train.Classes[99] != "worm" {
		t.Errorf("classes %v", train.Classes)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	const name, binary = "cifar-10-binary.tar.gz", "~kriz/cifar-10-binary.tar.gz"
	plain := pack(t, clean())
	packed := inputtest.Gzip(plain)
	for _, c := range []struct {
		files tree
		want  string
	}{
		{clean().With(tree{"data_batch_4.bin": nil}), "cannot find data_batch_4.bin"},
		{clean().With(tree{"data_batch_2.bin": append(record(1), 1, 2)}), "data_batch_2.bin: record 2: only 2 of its 3073 bytes"},
		{clean().With(tree{"test_batch.bin": record(10)}), "test_batch.bin: record 1: label 10"},
		{clean().With(tree{"test_batch.bin": {}}), "empty"},
		{clean().With(tree{"test_batch.bin": []byte("\x80\x02}q")}), binary},
		{tree{"cifar-10-batches-py/data_batch_1": {0x80, 2}}, binary},
		{tree{"cifar-10-python.tar.gz": packed}, binary},
		{tree{name: pack(t, tree{"py/data_batch_1": {0x80, 2}})}, binary},
		{tree{name: packed[:len(packed)/2]}, "cut off"},
		{tree{name: packed[:len(packed)-2]}, "cut off"},
		{tree{name: plain[:512+3073]}, "lacks data_batch_1.bin"},
		{tree{name: plain[:4096+512+3073]}, "cut off"},
		{tree{name: record(1)}, "not a sound tar archive"},
		{tree{name: pack(t, clean().With(clean().Under("copy")))}, "twice"},
		{tree{name: pack(t, tree{"train.bin": record(1, 1)})}, "lacks data_batch_1.bin"},
	} {
		_, _, err := Load10(c.files.Write(t))
		inputtest.WantError(t, err, c.want)
	}
	if _, _, err := Load100(clean().Write(t)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("CIFAR-10 read as CIFAR-100: got %v", err)
	}
}

func TestFullSetHasThePublishedMeans(t *testing.T) {
	train, test, err := Load10(inputtest.RealData(t, "cifar10"))
	if err != nil {
		t.Fatal(err)
	}
	if train.Len() != 50000 || test.Len() != 10000 {
		t.Errorf("%d and %d rows", train.Len(), test.Len())
	}
	var sums [3]int
	for i, value := range train.Pixels {
		sums[i%3] += int(value)
	}
	for c, sum := range sums {
		mean := float64(sum) / 255 / float64(len(train.Pixels)/3)
		if agree := math.Abs(mean-train.Mean[c]) < 1e-4; !agree {
			t.Errorf("channel %d has mean %v, want %v", c, mean, train.Mean[c])
		}
	}
}

func FuzzArchive(f *testing.F) {
	f.Add(pack(f, tree{"train.bin": record(1, 2)}))
	f.Add(pack(f, tree{"train": {0x80, 2}, "x/test.bin": {}}))
	f.Fuzz(func(t *testing.T, content []byte) {
		members, err := hundred().readMembers(bytes.NewReader(content), "fuzzed.tar")
		if err != nil {
			inputtest.WantError(t, err, "fuzzed.tar")
		}
		for name, member := range members {
			if len(member.pixels) != imageSize*len(member.labels) || slices.Max(member.labels) > 99 {
				t.Errorf("%s has %d pixel values and labels %v", name, len(member.pixels), member.labels)
			}
		}
	})
}

func BenchmarkLoad10(b *testing.B) {
	dir := inputtest.RealData(b, "cifar10")
	for b.Loop() {
		if _, _, err := Load10(dir); err != nil {
			b.Fatal(err)
		}
	}
}
