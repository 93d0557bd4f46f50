package picture

import (
	"bytes"
	"errors"
	"image"
	"io"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
)

// Resembles reports whether a file that starts with head is an image, even one that is broken or not supported.
func Resembles(head []byte) bool {
	_, _, err := image.DecodeConfig(bytes.NewReader(head))
	return !errors.Is(err, image.ErrFormat) || otherFormat(head) != otherFormat(nil)
}

// Read is Decode for content that is already open. path names it in messages.
func Read(path string, content io.Reader, shape data.Shape) ([]uint8, error) {
	if shape.Channels != 1 && shape.Channels != 3 || shape.Height < 1 || shape.Width < 1 {
		return nil, input.Errorf(path, "", "an image cannot give a sample of %d×%d×%d: it has 1 or 3 channels",
			shape.Channels, shape.Height, shape.Width)
	}
	s, err := readHeader(path, content)
	if err != nil {
		return nil, err
	}
	return s.sample(shape)
}
