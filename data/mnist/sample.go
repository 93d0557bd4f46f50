package mnist

import (
	"bytes"
	"embed"
	"io"

	"github.com/klauspost/compress/gzip"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
)

//go:generate go run sample/generate.go $NNTRAIN_TEST_DATA/mnist sample

//go:embed sample/*.gz
var sampleFiles embed.FS

// Sample returns the part of MNIST that is built into the program: the first 16,000 training images and every
// fifth test image, 2,000 in all. MNIST is the work of Yann LeCun, Corinna Cortes and Christopher J. C. Burges.
func Sample() (train, test *data.Set, err error) {
	files := input.Files{}
	for _, name := range []string{trainImages, trainLabels, testImages, testLabels} {
		files[name] = "sample/" + name + ".gz"
	}
	return digits().read(openSample, files)
}

func openSample(path string) (io.ReadCloser, error) {
	packed, err := sampleFiles.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return gzip.NewReader(bytes.NewReader(packed))
}
