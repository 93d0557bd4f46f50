package picture

import (
	"bytes"
	"errors"
	"image"
	"io"
	"strings"

	"github.com/jsummers/gobmp"
	"golang.org/x/image/bmp"
)

func bmpConfig(r io.Reader) (image.Config, error) {
	return readBMP(r, gobmp.DecodeConfig, bmp.DecodeConfig)
}

func decodeBMP(r io.Reader) (image.Image, error) { return readBMP(r, gobmp.Decode, bmp.Decode) }

// readBMP prefers gobmp, which knows run lengths, bit fields and every header. Only the plain decoder takes a side
// of more than 46,340.
func readBMP[T any](r io.Reader, full, plain func(io.Reader) (T, error)) (T, error) {
	var head bytes.Buffer
	_, err := gobmp.DecodeConfig(io.TeeReader(r, &head))
	r = io.MultiReader(&head, r, cutOff{})
	feature, refused := errors.AsType[gobmp.UnsupportedError](err)
	if !refused {
		return full(r)
	}
	result, err := plain(r)
	if errors.Is(err, bmp.ErrUnsupported) {
		err = unsupported(strings.TrimPrefix(string(feature), "BMP "))
	}
	return result, err
}

// cutOff follows a file's last byte, as gobmp takes run lengths that end early for a whole image.
type cutOff struct{}

func (cutOff) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }
