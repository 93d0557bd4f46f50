package picture

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
)

// The values of tagPhotometric.
const (
	whiteIsZero = iota
	blackIsZero
	photoRGB
	photoPalette
	_
	photoCMYK
	photoYCbCr
)

// The values of tagSampleFormat, and of tagExtraSamples.
const (
	formatUnsigned, formatSigned, formatFloat = 1, 2, 3
	premultiplied, straightAlpha              = 1, 2
)

// maxSamples bounds the samples of a pixel, with those that are passed over.
const maxSamples = 8

var errRaw = errors.New(rawFormats)

func badTIFF(what string) error { return fmt.Errorf("invalid TIFF format: %s", what) }

// tiffImage is the first image of a TIFF file. golang.org/x/image/tiff reads too few kinds, and some wrongly, so only
// its decompressors are used.
type tiffImage struct {
	directory
	width, height            int
	photometric, compression int
	bits, sampleFormat       int
	predictor                int
	samples                  int // stored for a pixel
	colours                  int // how many of them give its colour
	alpha                    int // the kind of the next, or 0
	kept                     int // colours and alpha

	levels  []float32 // the kept samples, pixel by pixel
	palette []rgb
}

func tiffHeader(r io.Reader) (header, error) {
	var file bytes.Buffer
	d, err := readDirectory(nil)
	for d.needs > file.Len() {
		if n, readErr := file.ReadFrom(io.LimitReader(r, int64(d.needs-file.Len()))); readErr != nil {
			return header{}, readErr
		} else if n == 0 {
			break
		}
		d, err = readDirectory(file.Bytes())
	}
	// A raw file starts with a small copy of its image.
	const reduced = 1
	if d.number(tagSubfileType, 0)&reduced != 0 || bytes.HasPrefix(file.Bytes()[min(8, file.Len()):], []byte("CR\x02")) {
		return header{}, errRaw
	}
	if err != nil {
		return header{}, err
	}
	t, err := describeTIFF(d)
	return header{
		width: t.width, height: t.height, grey: t.photometric <= blackIsZero, depth: t.depth(),
		orientation: orientation(d.number(tagOrientation, 0)),
	}, err
}

func describeTIFF(d directory) (*tiffImage, error) {
	t := &tiffImage{
		directory: d, width: d.number(tagWidth, 0), height: d.number(tagHeight, 0),
		photometric: d.number(tagPhotometric, whiteIsZero), compression: cmp.Or(d.number(tagCompression, 0), uncompressed),
		bits: d.number(tagBits, 1), sampleFormat: d.number(tagSampleFormat, formatUnsigned),
		samples: d.number(tagSamples, max(d.count(tagBits), 1)),
	}
	for _, tag := range []int{tagBits, tagSampleFormat, tagExtraSamples, tagPalette, tagJPEGTables} {
		if f, given := d.fields[tag]; given && f.data == nil {
			return t, io.ErrUnexpectedEOF
		}
	}
	if slices.Contains([]int{compressionLZW, compressionDeflate, compressionOldDeflate, compressionZstd}, t.compression) {
		t.predictor = d.number(tagPredictor, noPredictor) // with the others it has no meaning
	}
	t.colours = map[int]int{whiteIsZero: 1, blackIsZero: 1, photoPalette: 1, photoRGB: 3, photoYCbCr: 3, photoCMYK: 4}[t.photometric]
	t.kept = t.colours
	if kind := d.number(tagExtraSamples, straightAlpha); t.samples > t.colours && (kind == premultiplied || kind == straightAlpha) {
		t.alpha = kind
		t.kept++
	}
	return t, cmp.Or(t.checkCompression(), t.checkSamples())
}

func (t *tiffImage) checkSamples() error {
	const labCIE, labITU, sensor, linearRaw, fourInks = 8, 10, 32803, 34892, 1
	isFloat := t.sampleFormat == formatFloat
	switch {
	case t.photometric == sensor, t.photometric == linearRaw:
		return errRaw
	case t.photometric >= labCIE && t.photometric <= labITU:
		return unsupported("Lab colours")
	case t.colours == 0, t.photometric == photoCMYK && t.number(tagInkSet, fourInks) != fourInks:
		return unsupportedf("the colour space %d", t.photometric)
	case t.photometric == photoYCbCr && t.compression != compressionJPEG && (t.number(tagSubsampling, 2) != 1 || !t.uniform(tagSubsampling)):
		return unsupported("subsampled YCbCr")
	case t.samples < t.colours:
		return badTIFF("too few samples a pixel")
	case t.samples > maxSamples, t.colours == 1 && t.samples > t.kept: // to read the first band alone would hide the others
		return unsupportedf("%d bands", t.samples)
	case !t.uniform(tagBits), !t.uniform(tagSampleFormat):
		return unsupported("samples of different types")
	case t.sampleFormat < formatUnsigned || t.sampleFormat > formatFloat:
		return unsupported("complex or untyped samples")
	case isFloat && !slices.Contains([]int{16, 32, 64}, t.bits), !isFloat && (t.bits < 1 || t.bits > 32),
		t.photometric == photoPalette && t.bits > 16, t.photometric == photoYCbCr && t.bits != 8:
		return unsupportedf("%d bits a sample", t.bits)
	case t.sampleFormat != formatUnsigned && (t.alpha != 0 || t.photometric != blackIsZero && t.photometric != photoRGB):
		return unsupported("floats or signed integers that are not plain grey or RGB")
	}
	return nil
}

func (t *tiffImage) depth() depth {
	switch {
	case t.sampleFormat != formatUnsigned:
		return unbounded
	case t.photometric == photoPalette:
		return 8
	}
	return depth(max(t.bits, 8))
}

func decodeTIFF(r io.Reader) (raster, error) {
	file, err := io.ReadAll(r)
	if err != nil {
		return raster{}, err
	}
	d, err := readDirectory(file)
	if err != nil {
		return raster{}, err
	}
	t, err := describeTIFF(d)
	if err != nil {
		return raster{}, err
	}
	if err := t.readBlocks(file); err != nil {
		return raster{}, err
	}
	return t.raster()
}

func (t *tiffImage) raster() (raster, error) {
	step, entries := white/float64(uint64(1)<<t.bits-1), t.count(tagPalette)/3
	switch {
	case t.depth() == unbounded:
		step = unbounded.step()
		if slices.ContainsFunc(t.levels, func(level float32) bool { return !(math.Abs(float64(level)) <= math.MaxFloat32) }) {
			return raster{}, unsupported("pixels that are NaN or infinite")
		}
	case t.photometric == photoPalette:
		t.palette = make([]rgb, min(entries, 1<<t.bits))
		for i := range 3 * len(t.palette) {
			t.palette[i/3][i%3] = float64(t.at(tagPalette, i%3*entries+i/3))
		}
		for pixel := range slices.Chunk(t.levels, t.kept) {
			if int(pixel[0]) >= entries {
				return raster{}, badTIFF("a colour is not in the palette")
			}
		}
	}
	return raster{width: t.width, height: t.height, readRow: func(row []rgb, y int) {
		levels := t.levels[y*t.width*t.kept:]
		for x := range row {
			t.setColour(&row[x], levels[x*t.kept:][:t.kept], step)
		}
	}}, nil
}

// setColour lays a pixel on white. step is what one of its levels adds.
func (t *tiffImage) setColour(c *rgb, pixel []float32, step float64) {
	value := func(i int) float64 { return float64(float64(pixel[i]) * step) }
	switch t.photometric {
	case whiteIsZero:
		grey := white - value(0)
		c[0], c[1], c[2] = grey, grey, grey
	case blackIsZero:
		grey := value(0)
		c[0], c[1], c[2] = grey, grey, grey
	case photoRGB:
		c[0], c[1], c[2] = value(0), value(1), value(2)
	case photoPalette:
		*c = t.palette[int(pixel[0])]
	case photoCMYK:
		for i := range c {
			c[i] = (white - value(i)) * (white - value(3)) / white
		}
	case photoYCbCr:
		r, g, b, _ := color.YCbCr{Y: uint8(pixel[0]), Cb: uint8(pixel[1]), Cr: uint8(pixel[2])}.RGBA()
		*c = rgb{float64(r), float64(g), float64(b)}
	}
	if t.alpha == 0 {
		return
	}
	if alpha := value(t.colours); alpha < white {
		for i := range c {
			if t.alpha == straightAlpha {
				c[i] = math.Floor(c[i] * alpha / white)
			}
			c[i] += white - alpha
		}
	}
}
