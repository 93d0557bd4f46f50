// Package picture turns image files, and folders of them, into samples.
package picture

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"io"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

const (
	maxPixels   = 1 << 27
	maxSide     = 1 << 16
	maxFileSize = 1 << 30   // bytes, decompressed
	maxHeader   = 128 << 20 // bytes before the size is known; a TIFF file may give it last

	// decodingBytes is the most that a decoder holds for a pixel: a progressive JPEG's coefficients, and its result.
	decodingBytes = 24
)

// errMemory is no fault of the file's.
var errMemory = errors.New("more memory than is free")

// Resembles reports whether a file that starts with head is an image, even one that is broken or not supported.
func Resembles(head []byte) bool {
	return formatOf(head) != nil || otherFormat(head) != otherFormat(nil)
}

// Decode reads an image as a sample of the given shape, which has 1 or 3 channels. The image is turned upright,
// laid on white where it is transparent, and brought to the size. A fault is an *input.Error.
func (r Resize) Decode(path string, shape data.Shape) (Sample, error) {
	file, err := input.Open(path)
	if err != nil {
		return Sample{}, err
	}
	defer func() { _ = file.Close() }()
	return r.Read(path, file, shape)
}

// Read is Decode for content that is already open. path names it in messages.
func (r Resize) Read(path string, content io.Reader, shape data.Shape) (Sample, error) {
	if shape.Channels != 1 && shape.Channels != 3 || shape.Height < 1 || shape.Width < 1 {
		return Sample{}, input.Errorf(path, "", "an image cannot give a sample of %d×%d×%d: it has 1 or 3 channels",
			shape.Channels, shape.Height, shape.Width)
	}
	s, err := readHeader(path, content)
	if err != nil {
		return Sample{}, err
	}
	return s.sample(shape, r)
}

// source is an image of which only the header has been read.
type source struct {
	header
	path    string
	format  *format
	file    io.Closer
	content io.Reader // from its start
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
	recorded := bufio.NewReader(io.TeeReader(io.LimitReader(content, maxHeader), &head))
	mark, err := recorded.Peek(markSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, input.Wrap(path, err)
	}
	const known = "images must be PNG, JPEG, GIF, BMP, TIFF or WebP"
	f := formatOf(mark)
	if f == nil {
		return nil, input.Errorf(path, "", "%s; %s", otherFormat(mark), known)
	}
	h, err := f.header(recorded)
	for read := int64(1); err == nil && read > 0 && exifMayFollow(f, head.Bytes()); {
		read, err = head.ReadFrom(io.LimitReader(content, int64(min(head.Len(), maxHeader-head.Len()))))
	}
	switch {
	case errors.Is(err, errRaw):
		return nil, input.Errorf(path, "", "%s; %s", rawFormats, known)
	case err != nil && head.Len() >= maxHeader:
		return nil, input.Errorf(path, "", "the image does not give its size within the limit of %d MiB", maxHeader>>20)
	case err != nil:
		return nil, f.explain(path, err)
	case h.check() != nil:
		return nil, input.Wrap(path, h.check())
	}
	h.orientation = cmp.Or(h.orientation, findOrientation(head.Bytes()))
	return &source{header: h, path: path, format: f, content: io.MultiReader(&head, io.LimitReader(content, maxFileSize))}, nil
}

func (h header) check() error {
	switch {
	case h.width < 1 || h.height < 1:
		return errors.New("the image has no pixels")
	case max(h.width, h.height) > maxSide || int64(h.width)*int64(h.height) > maxPixels:
		return fmt.Errorf("the image is %d×%d, and the limit is %d megapixels and %d a side", h.width, h.height, maxPixels/1_000_000, maxSide)
	}
	return nil
}

func (s *source) close() { _ = s.file.Close() }

// cost bounds the bytes that decoding takes, beside the file itself.
func (h header) cost() int64 { return decodingBytes * int64(h.width) * int64(h.height) }

// size is the height and width of the upright image.
func (h header) size() [2]int {
	if h.orientation.transposed() {
		return [2]int{h.width, h.height}
	}
	return [2]int{h.height, h.width}
}

func (s *source) sample(shape data.Shape, r Resize) (Sample, error) {
	const small = 64 << 20 // not worth asking the system about
	if s.cost() > small && s.cost() > machine.FreeMemory() {
		return Sample{}, input.Wrap(s.path, fmt.Errorf("decoding this image of %d×%d may take %d MB, %w",
			s.width, s.height, s.cost()/1_000_000, errMemory))
	}
	img, err := s.format.decode(bufio.NewReader(s.content))
	if err != nil {
		return Sample{}, s.format.explain(s.path, err)
	}
	if img.width < 1 || img.height < 1 {
		return Sample{}, input.Errorf(s.path, "", "the image has no pixels")
	}
	return r.sample(img, s.header, shape), nil
}

func (r Resize) sample(img raster, h header, shape data.Shape) Sample {
	if r != (Resize{}) {
		return Sample{r.apply(img, h.orientation, shape), shape.Channels, h.depth}
	}
	return Sample{h.orientation.upright(img, shape), shape.Channels, h.depth}
}

// Of is Decode for an image in memory, which is taken to be upright.
func (r Resize) Of(img image.Image, shape data.Shape) (Sample, error) {
	if img == nil {
		return Sample{}, errors.New("the image is nil")
	}
	h := header{width: img.Bounds().Dx(), height: img.Bounds().Dy(), depth: depthOf(img.ColorModel())}
	if err := h.check(); err != nil {
		return Sample{}, err
	}
	return r.sample(rasterOf(img), h, shape), nil
}
