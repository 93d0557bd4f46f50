package load

import (
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/data/cifar"
	"github.com/nntrain/nntrain/data/mnist"
	"github.com/nntrain/nntrain/internal/dataset/download"
	"github.com/nntrain/nntrain/internal/input"
)

// source is a data set that is known by name.
type source struct {
	name      string
	shape     data.Shape
	classes   int
	trainRows int
	read      func(dir string) (train, test *data.Set, err error)

	// Both are empty for a set that is built in.
	files   []download.File
	mirrors []string
}

func catalog() []source {
	grey := data.Shape{Channels: 1, Height: 28, Width: 28}
	colour := data.Shape{Channels: 3, Height: 32, Width: 32}
	cifarMirrors := []string{"https://www.cs.toronto.edu/~kriz/"}
	return []source{{
		name: "mnist-sample", shape: grey, classes: 10, trainRows: 16000,
		read: func(string) (train, test *data.Set, err error) { return mnist.Sample() },
	}, {
		name: "mnist", shape: grey, classes: 10, trainRows: 60000, read: mnist.Load,
		files: idxFiles(
			"440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609",
			"3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c",
			"8d422c7b0a1c1c79245a5bcf07fe86e33eeafee792b84584aec276f5a2dbc4e6",
			"f7ae60f92e00ec6debd23a6088c31dbd2371eca3ffa0defaefb259924204aec6"),
		mirrors: []string{
			"https://storage.googleapis.com/cvdf-datasets/mnist/",
			"https://ossci-datasets.s3.amazonaws.com/mnist/",
		},
	}, {
		name: "fashion-mnist", shape: grey, classes: 10, trainRows: 60000, read: mnist.LoadFashion,
		files: idxFiles(
			"3aede38d61863908ad78613f6a32ed271626dd12800ba2636569512369268a84",
			"a04f17134ac03560a47e3764e11b92fc97de4d1bfaf8ba1a3aa29af54cc90845",
			"346e55b948d973a97e58d2351dde16a484bd415d4595297633bb08f03db6a073",
			"67da17c76eaffca5446c3361aaab5c3cd6d1c2608764d35dfb1850b086bf8dd5"),
		mirrors: []string{
			"https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/",
			"http://fashion-mnist.s3-website.eu-central-1.amazonaws.com/",
		},
	}, {
		name: "cifar10", shape: colour, classes: 10, trainRows: 50000, read: cifar.Load10,
		files:   archive("cifar-10-binary.tar.gz", "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd"),
		mirrors: cifarMirrors,
	}, {
		name: "cifar100", shape: colour, classes: 100, trainRows: 50000, read: cifar.Load100,
		files:   archive("cifar-100-binary.tar.gz", "58a81ae192c23a4be8b1804d68e518ed807d710a4eb253b1f2a199162a40d8ec"),
		mirrors: cifarMirrors,
	}}
}

func idxFiles(trainImages, trainLabels, testImages, testLabels string) []download.File {
	const maxSize = 64 << 20
	return []download.File{
		{Name: "train-images-idx3-ubyte.gz", SHA256: trainImages, MaxSize: maxSize},
		{Name: "train-labels-idx1-ubyte.gz", SHA256: trainLabels, MaxSize: maxSize},
		{Name: "t10k-images-idx3-ubyte.gz", SHA256: testImages, MaxSize: maxSize},
		{Name: "t10k-labels-idx1-ubyte.gz", SHA256: testLabels, MaxSize: maxSize},
	}
}

func archive(name, sum string) []download.File {
	return []download.File{{Name: name, SHA256: sum, MaxSize: 256 << 20}}
}

// Names lists the data sets that Load knows.
func Names() []string {
	var names []string
	for _, s := range catalog() {
		names = append(names, s.name)
	}
	return names
}

// Describe gives a set's shape and number of classes without reading it.
func Describe(name string) (shape data.Shape, classes int, ok bool) {
	s, err := lookup(name)
	return s.shape, s.classes, err == nil
}

// lookup ignores letter case and punctuation, so that CIFAR-10 and FashionMNIST are understood.
func lookup(name string) (source, error) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	sources := catalog()
	i := slices.IndexFunc(sources, func(s source) bool { return strings.EqualFold(plain(s.name), plain(name)) })
	if i < 0 {
		return source{}, input.Errorf("", "", "unknown data set %q; the sets are %s", name, strings.Join(AllNames(), ", "))
	}
	return sources[i], nil
}
