// Package mnist reads the MNIST and Fashion-MNIST data sets, and embeds a sample of MNIST.
package mnist

import (
	"cmp"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
)

const (
	side    = 28
	classes = 10

	trainImages = "train-images-idx3-ubyte"
	trainLabels = "train-labels-idx1-ubyte"
	testImages  = "t10k-images-idx3-ubyte"
	testLabels  = "t10k-labels-idx1-ubyte"
)

// Load reads MNIST from its four IDX files, compressed or not, in dir or up to three folders below it. If they
// are not there, the error matches fs.ErrNotExist.
func Load(dir string) (train, test *data.Set, err error) { return digits().load(dir) }

// LoadFashion reads Fashion-MNIST as Load reads MNIST.
func LoadFashion(dir string) (train, test *data.Set, err error) { return fashion().load(dir) }

// edition is what tells apart the sets that share the format and the file names.
type edition struct {
	classes   []string
	mean, std float64
	foreign   func(path string) bool
}

func digits() edition {
	return edition{
		classes: strings.Split("0123456789", ""),
		mean:    0.1307, std: 0.3081,
		foreign: func(path string) bool { return mentions(path, "fashion", "fmnist", "kmnist", "emnist", "qmnist") },
	}
}

func fashion() edition {
	return edition{
		classes: strings.Split("T-shirt/top,Trouser,Pullover,Dress,Coat,Sandal,Shirt,Sneaker,Bag,Ankle boot", ","),
		mean:    0.2860, std: 0.3530,
		foreign: func(path string) bool { return mentions(path, "mnist") && !mentions(path, "fashion", "fmnist") },
	}
}

func mentions(path string, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(path, word) })
}

func (e edition) load(dir string) (train, test *data.Set, err error) {
	names := []string{trainImages, trainLabels, testImages, testLabels}
	files, err := input.Layout{
		Role: func(name string) string {
			if name = strings.NewReplacer(".", "-", "_", "-").Replace(name); slices.Contains(names, name) {
				return name
			}
			return ""
		},
		Lacks:   func(files input.Files) []string { return files.Lacking(names...) },
		Foreign: e.foreign,
	}.Find(dir)
	if err != nil {
		return nil, nil, err
	}
	return e.read(input.Open, files)
}

type opener func(path string) (io.ReadCloser, error)

func (e edition) read(open opener, files input.Files) (train, test *data.Set, err error) {
	var group sync.WaitGroup
	var testErr error
	group.Go(func() { test, testErr = e.readSet(open, files[testImages], files[testLabels]) })
	train, err = e.readSet(open, files[trainImages], files[trainLabels])
	group.Wait()
	if err = cmp.Or(err, testErr); err != nil {
		return nil, nil, err
	}
	return train, test, nil
}

func (e edition) readSet(open opener, imagesPath, labelsPath string) (*data.Set, error) {
	pixels, err := readFile(open, imagesPath, readImages)
	if err != nil {
		return nil, err
	}
	labels, err := readFile(open, labelsPath, readLabels)
	if err != nil {
		return nil, err
	}
	if images := len(pixels) / (side * side); images != len(labels) {
		return nil, input.Errorf(imagesPath, "", "holds %d images, but %s holds %d labels", images, labelsPath, len(labels))
	}
	return &data.Set{
		Shape:   data.Shape{Channels: 1, Height: side, Width: side},
		Pixels:  pixels,
		Labels:  labels,
		Classes: slices.Clone(e.classes),
		Mean:    []float64{e.mean},
		Std:     []float64{e.std},
	}, nil
}

func readFile[T any](open opener, path string, read func(r io.Reader, path string) ([]T, error)) ([]T, error) {
	r, err := open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	return read(r, path)
}
