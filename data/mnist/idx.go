package mnist

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/nntrain/nntrain/internal/input"
)

// An IDX file is a magic number, the size of each dimension, and the values. Header fields are 32 bits,
// big-endian. The magic number holds the type of the values (8 for bytes) and the number of dimensions.
const (
	labelsMagic = 0x0801
	imagesMagic = 0x0803

	maxRows = 2_000_000
)

func readImages(r io.Reader, path string) ([]uint8, error) {
	sizes, err := readHeader(r, path, imagesMagic)
	if err != nil {
		return nil, err
	}
	if sizes[1] != side || sizes[2] != side {
		return nil, input.Errorf(path, "header", "the images are %d×%d, not %d×%d", sizes[1], sizes[2], side, side)
	}
	return readRows(r, path, "images", sizes[0], side*side)
}

func readLabels(r io.Reader, path string) ([]int32, error) {
	sizes, err := readHeader(r, path, labelsMagic)
	if err != nil {
		return nil, err
	}
	raw, err := readRows(r, path, "labels", sizes[0], 1)
	if err != nil {
		return nil, err
	}
	labels := make([]int32, len(raw))
	for i, label := range raw {
		if label >= classes {
			return nil, input.Errorf(path, fmt.Sprint("record ", i+1), "label %d is not between 0 and %d", label, classes-1)
		}
		labels[i] = int32(label)
	}
	return labels, nil
}

// readHeader returns the size of each dimension.
func readHeader(r io.Reader, path string, magic uint32) ([]int64, error) {
	sizes := make([]int64, magic&0xff)
	length := 4 * (1 + len(sizes))
	header, err := input.ReadAtMost(r, int64(length))
	if err != nil {
		return nil, err
	}
	if len(header) >= 4 {
		switch got := binary.BigEndian.Uint32(header); got {
		case magic:
		case labelsMagic:
			return nil, input.Errorf(path, "header", "the file holds labels, not images")
		case imagesMagic:
			return nil, input.Errorf(path, "header", "the file holds images, not labels")
		default:
			return nil, input.Errorf(path, "header", "not an IDX file of bytes: the magic number is 0x%08x, not 0x%08x", got, magic)
		}
	}
	if len(header) < length {
		return nil, &input.Error{Path: path, Place: "header", Err: input.ErrCutOff}
	}
	for i := range sizes {
		sizes[i] = int64(binary.BigEndian.Uint32(header[4*(i+1):]))
	}
	return sizes, nil
}

func readRows(r io.Reader, path, what string, rows, rowSize int64) ([]byte, error) {
	if rows == 0 || rows > maxRows {
		return nil, input.Errorf(path, "header", "it promises %d %s; expected from 1 to %d", rows, what, maxRows)
	}
	// Asking for one byte more finds a surplus, and makes the decompressor verify its checksum.
	content, err := input.ReadAtMost(r, rows*rowSize+1)
	switch size := int64(len(content)); {
	case err != nil:
		return nil, err
	case size < rows*rowSize:
		return nil, input.Errorf(path, "", "the header promises %d %s, but only %d follow: %w", rows, what, size/rowSize, input.ErrCutOff)
	case size > rows*rowSize:
		return nil, input.Errorf(path, "", "the file holds more than the %d %s that its header promises", rows, what)
	}
	return content, nil
}
