// Package picture turns image files, and folders of them, into samples.
package picture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	_ "image/gif"  // registers the format
	_ "image/jpeg" // likewise
	_ "image/png"  // likewise
	"io"

	_ "golang.org/x/image/bmp"  // likewise
	_ "golang.org/x/image/tiff" // likewise
	_ "golang.org/x/image/webp" // likewise

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

const (
	maxPixels   = 1 << 27
	maxFileSize = 1 << 30   // bytes, decompressed
	maxHeader   = 128 << 20 // bytes before the size is known; a TIFF file may give it last

	// decodingBytes is the most that a decoder holds for a pixel: a progressive JPEG's coefficients, and its result.
	decodingBytes = 24
)

// Decode reads an image as a sample of the given shape, which has 1 or 3 channels. The image is turned upright,
// laid on white where it is transparent, and stretched to the size. A fault is an *input.Error.
func Decode(path string, shape data.Shape) ([]uint8, error) {
	file, err := input.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return Read(path, file, shape)
}

// source is an image of which only the header has been read.
type source struct {
	path        string
	file        io.Closer
	content     io.Reader // from its start
	config      image.Config
	orientation orientation
}

func open(path string) (*source, error) {
	file, err := input.Open(path)
	if err != nil {
		return nil, err
	}
	s, err := readHeader(path, file)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	s.file = file
	return s, nil
}

func readHeader(path string, content io.Reader) (*source, error) {
	var head bytes.Buffer
	config, format, err := image.DecodeConfig(io.TeeReader(io.LimitReader(content, maxHeader), &head))
	for read := int64(1); err == nil && read > 0 && exifMayFollow(format, head.Bytes()); {
		read, err = head.ReadFrom(io.LimitReader(content, int64(min(head.Len(), maxHeader-head.Len()))))
	}
	switch pixels := int64(config.Width) * int64(config.Height); {
	case errors.Is(err, image.ErrFormat), isPreview(head.Bytes()):
		return nil, input.Errorf(path, "", "%s; images must be PNG, JPEG, GIF, BMP, TIFF or WebP", otherFormat(head.Bytes()))
	case err != nil && head.Len() >= maxHeader:
		return nil, input.Errorf(path, "", "the image does not give its size within the limit of %d MiB", maxHeader>>20)
	case err != nil:
		return nil, undecodable(path, err)
	case config.Width < 1 || config.Height < 1:
		return nil, input.Errorf(path, "", "the image has no pixels")
	case pixels > maxPixels || max(config.Width, config.Height) > maxSide:
		return nil, input.Errorf(path, "", "the image is %d×%d, and the limit is %d megapixels and %d a side",
			config.Width, config.Height, maxPixels/1_000_000, maxSide)
	}
	return &source{
		path: path, config: config, orientation: findOrientation(head.Bytes()),
		content: io.MultiReader(&head, io.LimitReader(content, maxFileSize)),
	}, nil
}

const maxSide = 1 << 16

func (s *source) close() { _ = s.file.Close() }

// cost bounds the bytes that decoding takes.
func (s *source) cost() int64 { return decodingBytes * int64(s.config.Width) * int64(s.config.Height) }

// shape is that of the upright image.
func (s *source) shape() data.Shape {
	shape := data.Shape{Channels: 3, Height: s.config.Height, Width: s.config.Width}
	if s.config.ColorModel == color.GrayModel || s.config.ColorModel == color.Gray16Model {
		shape.Channels = 1
	}
	if s.orientation.transposed() {
		shape.Height, shape.Width = shape.Width, shape.Height
	}
	return shape
}

func (s *source) sample(shape data.Shape) ([]uint8, error) {
	const small = 64 << 20 // not worth asking the system about
	if s.cost() > small && s.cost() > machine.FreeMemory() {
		return nil, input.Errorf(s.path, "", "decoding this image of %d×%d may take %d MB, more memory than is free",
			s.config.Width, s.config.Height, s.cost()/1_000_000)
	}
	img, format, err := image.Decode(bufio.NewReader(s.content))
	if err != nil {
		return nil, undecodable(s.path, err)
	}
	if img.Bounds().Empty() {
		return nil, input.Errorf(s.path, "", "the image has no pixels")
	}
	if format == "webp" {
		widenRange(img)
	}
	height, width := shape.Height, shape.Width
	if s.orientation.transposed() {
		height, width = width, height
	}
	return s.orientation.upright(resize(img, height, width), shape), nil
}

// widenRange mends lossy WebP, whose planes have video's narrow range while the image package takes them as JPEG's.
func widenRange(img image.Image) {
	planes, _ := img.(*image.YCbCr)
	if withAlpha, ok := img.(*image.NYCbCrA); ok {
		planes = &withAlpha.YCbCr
	}
	if planes == nil {
		return
	}
	widen := func(plane []uint8, low, span int) {
		for i, value := range plane {
			plane[i] = uint8(min(max(((int(value)-low)*255+span/2)/span, 0), 255))
		}
	}
	widen(planes.Y, 16, 219)
	widen(planes.Cb, 16, 224)
	widen(planes.Cr, 16, 224)
}

func undecodable(path string, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		err = input.ErrCutOff
	}
	return input.Wrap(path, fmt.Errorf("the image does not decode: %w", err))
}

// otherFormat says what a file is that no decoder knows.
func otherFormat(head []byte) string {
	has := func(at int, text string) bool { return len(head) >= at && bytes.HasPrefix(head[at:], []byte(text)) }
	switch {
	case has(4, "ftypavi"):
		return "AVIF is not supported"
	case has(4, "ftyphe"), has(4, "ftypmif1"), has(4, "ftypmsf1"):
		return "HEIC, as phones save it, is not supported"
	case isTIFF(head), has(4, "ftypcrx"), has(0, "FUJIFILMCCD"), has(0, "IIRO"), has(0, "IIU\x00"):
		return "cameras' raw formats are not supported"
	case has(0, "P5\n"), has(0, "P6\n"):
		return "PGM and PPM are not supported"
	case has(0, "\xff\x0a"), has(4, "JXL "):
		return "JPEG XL is not supported"
	}
	return "this does not decode as an image"
}
