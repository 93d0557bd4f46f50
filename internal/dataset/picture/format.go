package picture

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/png"
	"io"
	"slices"

	"golang.org/x/image/webp"

	"github.com/nntrain/nntrain/internal/input"
)

// format reads one kind of file. Both functions start at the file's first byte.
type format struct {
	name   string
	marks  []string // how a file may start; ? is any byte
	header func(io.Reader) (header, error)
	decode func(io.Reader) (raster, error)
}

var formats = []format{
	{"PNG", []string{pngMark}, headerBy(png.DecodeConfig), rasterBy(png.Decode)},
	{"JPEG", []string{"\xff\xd8"}, headerBy(jpegConfig), rasterBy(decodeJPEG)},
	{"GIF", []string{"GIF8?a"}, headerBy(gif.DecodeConfig), rasterBy(decodeGIF)},
	{"BMP", []string{"BM????\x00\x00\x00\x00", "BM?????????????\x00\x00\x00"}, headerBy(bmpConfig), rasterBy(decodeBMP)},
	{"TIFF", []string{"II*\x00", "MM\x00*", "II+\x00\x08\x00", "MM\x00+\x00\x08"}, tiffHeader, decodeTIFF},
	{"WebP", []string{"RIFF????WEBPVP8"}, headerBy(webp.DecodeConfig), rasterBy(decodeWebP)},
}

// markSize is how many bytes tell a format.
const markSize = 32

func formatOf(head []byte) *format {
	matches := func(mark string) bool {
		return len(head) >= len(mark) && slices.EqualFunc([]byte(mark), head[:len(mark)], func(m, b byte) bool { return m == b || m == '?' })
	}
	for i := range formats {
		if slices.ContainsFunc(formats[i].marks, matches) {
			return &formats[i]
		}
	}
	return nil
}

// header is what is known of an image before its pixels are read.
type header struct {
	width, height int
	grey          bool // it cannot hold a colour
	depth         depth
	orientation   orientation // if the format has its own, and not EXIF's
}

func headerBy(decodeConfig func(io.Reader) (image.Config, error)) func(io.Reader) (header, error) {
	return func(r io.Reader) (header, error) {
		config, err := decodeConfig(r)
		h, model := header{width: config.Width, height: config.Height, depth: depthOf(config.ColorModel)}, config.ColorModel
		h.grey = model == color.GrayModel || model == color.Gray16Model
		return h, err
	}
}

func depthOf(model color.Model) depth {
	if model == color.Gray16Model || model == color.RGBA64Model || model == color.NRGBA64Model {
		return 16
	}
	return 8
}

func rasterBy(decode func(io.Reader) (image.Image, error)) func(io.Reader) (raster, error) {
	return func(r io.Reader) (raster, error) {
		img, err := decode(r)
		if err != nil {
			return raster{}, err
		}
		return rasterOf(img), nil
	}
}

// unsupported names a feature that a sound file may have, and that no decoder here reads.
type unsupported string

func unsupportedf(format string, args ...any) error { return unsupported(fmt.Sprintf(format, args...)) }

func (u unsupported) Error() string { return string(u) }

// explain tells a file that is damaged from one that is not supported.
func (f *format) explain(path string, err error) error {
	if feature, ok := errors.AsType[unsupported](err); ok {
		return input.Errorf(path, "", "%s with %s is not supported; convert it to PNG, for example with ImageMagick", f.name, feature)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		err = input.ErrCutOff
	}
	return input.Wrap(path, fmt.Errorf("the image does not decode: %w", err))
}

// decodeGIF puts the first frame in its place on the canvas, which it need not fill.
func decodeGIF(r io.Reader) (image.Image, error) {
	var head bytes.Buffer
	canvas, err := gif.DecodeConfig(io.TeeReader(r, &head))
	if err != nil {
		return nil, err
	}
	img, err := gif.Decode(io.MultiReader(&head, r))
	frame, ok := img.(*image.Paletted)
	bounds := image.Rect(0, 0, canvas.Width, canvas.Height)
	if err != nil || !ok || frame.Rect == bounds {
		return img, err
	}
	transparent := slices.IndexFunc(frame.Palette, func(c color.Color) bool { return c == color.RGBA{} })
	whole := image.NewRGBA(bounds)
	draw.Draw(whole, bounds, image.NewUniform(frame.Palette[max(transparent, 0)]), image.Point{}, draw.Src)
	draw.Draw(whole, frame.Rect, frame, frame.Rect.Min, draw.Src)
	return whole, nil
}

// The flags of an extended WebP file.
const webpAnimated, webpEXIF = 0x02, 0x08

func webpHas(head []byte, flag byte) bool {
	const flags = 20
	return len(head) > flags && string(head[12:16]) == "VP8X" && head[flags]&flag != 0
}

func decodeWebP(r io.Reader) (image.Image, error) {
	head, err := input.ReadAtMost(r, markSize)
	if err != nil {
		return nil, err
	}
	if webpHas(head, webpAnimated) {
		return nil, unsupported("animation")
	}
	img, err := webp.Decode(io.MultiReader(bytes.NewReader(head), r))
	if err == nil {
		widenRange(img)
	}
	return img, err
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

const rawFormats = "cameras' raw formats are not supported"

// otherFormat says what a file is that no decoder knows.
func otherFormat(head []byte) string {
	has := func(at int, text string) bool { return len(head) >= at && bytes.HasPrefix(head[at:], []byte(text)) }
	switch {
	case has(4, "ftypavi"):
		return "AVIF is not supported"
	case has(4, "ftyphe"), has(4, "ftypmif1"), has(4, "ftypmsf1"):
		return "HEIC, as phones save it, is not supported"
	case has(4, "ftypcrx"), has(0, "FUJIFILMCCD"), has(0, "IIRO"), has(0, "IIU\x00"):
		return rawFormats
	case has(0, "P5\n"), has(0, "P6\n"):
		return "PGM and PPM are not supported"
	case has(0, "\xff\x0a"), has(4, "JXL "):
		return "JPEG XL is not supported"
	}
	return "this does not decode as an image"
}
