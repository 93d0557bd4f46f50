//go:build ignore

// Generate cuts the embedded sample out of MNIST.
//
//	go run generate.go MNIST-FOLDER OUTPUT-FOLDER
package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/data/mnist"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: go run generate.go MNIST-FOLDER OUTPUT-FOLDER")
	}
	train, test, err := mnist.Load(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	if train.Len() != 60000 || test.Len() != 10000 {
		log.Fatal("the sample is cut from the full set")
	}
	// The first half of the test set is harder than the second, so the sample spreads over all of it.
	err = errors.Join(
		writeSet(filepath.Join(os.Args[2], "train"), train, 16000, 1),
		writeSet(filepath.Join(os.Args[2], "t10k"), test, 2000, 5),
	)
	if err != nil {
		log.Fatal(err)
	}
}

func writeSet(prefix string, set *data.Set, rows, stride int) error {
	var pixels, labels []byte
	size := set.Shape.Size()
	for i := 0; i < rows*stride; i += stride {
		pixels = append(pixels, set.Pixels[i*size:][:size]...)
		labels = append(labels, byte(set.Labels[i]))
	}
	return errors.Join(
		writeIDX(prefix+"-images-idx3-ubyte.gz", pixels, rows, set.Shape.Height, set.Shape.Width),
		writeIDX(prefix+"-labels-idx1-ubyte.gz", labels, rows),
	)
}

func writeIDX(path string, values []byte, sizes ...int) error {
	content := []byte{0, 0, 8, byte(len(sizes))}
	for _, size := range sizes {
		content = binary.BigEndian.AppendUint32(content, uint32(size))
	}
	var packed bytes.Buffer
	w, err := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	if err != nil {
		return err
	}
	_, err = w.Write(append(content, values...))
	if err = errors.Join(err, w.Close()); err != nil {
		return err
	}
	return os.WriteFile(path, packed.Bytes(), 0o644)
}
