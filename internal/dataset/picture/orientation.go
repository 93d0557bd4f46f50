package picture

import (
	"bytes"
	"encoding/binary"
	"io"

	"golang.org/x/image/riff"

	"github.com/nntrain/nntrain/data"
)

const (
	exifMark  = "Exif\x00\x00"
	pngMark   = "\x89PNG\r\n\x1a\n"
	pngPixels = "IDAT"
)

// orientation is EXIF's code, from 1 to 8, for how a camera was held. Any other value means upright.
type orientation uint32

func (o orientation) transposed() bool { return o >= 5 && o <= 8 }

// upright resizes an image as it was stored, and turns it.
func (o orientation) upright(img raster, shape data.Shape) []rgb {
	height, width := shape.Height, shape.Width
	if o.transposed() {
		height, width = width, height
	}
	return turn(o, resize(img, height, width), height, width)
}

// turn sets pixels upright, which have the given size as they were stored.
func turn[Pixel any](o orientation, stored []Pixel, height, width int) []Pixel {
	if o < 2 || o > 8 {
		return stored
	}
	turned := make([]Pixel, len(stored))
	for i := range turned {
		y, x := i/width, i%width
		if o.transposed() {
			y, x = i%height, i/height
		}
		if o == 2 || o == 3 || o == 7 || o == 8 {
			x = width - 1 - x
		}
		if o == 3 || o == 4 || o == 6 || o == 7 {
			y = height - 1 - y
		}
		turned[i] = stored[y*width+x]
	}
	return turned
}

// exifMayFollow reports whether an image whose size is given in head may have EXIF data further on.
func exifMayFollow(f *format, head []byte) bool {
	switch f.name {
	case "PNG":
		return chunkInPNG(head, pngPixels) == nil
	case "WebP": // there it follows the pixels
		return webpHas(head, webpEXIF)
	}
	return false
}

// findOrientation reads the EXIF data at the start of a file.
func findOrientation(head []byte) orientation {
	tags, _ := readDirectory(exifIn(head)) // bad EXIF data does not spoil the pixels
	return orientation(tags.number(tagOrientation, 0))
}

// exifIn finds the TIFF structure in which EXIF is kept, or returns nil.
func exifIn(head []byte) []byte {
	if segments, isJPEG := bytes.CutPrefix(head, []byte{0xff, 0xd8}); isJPEG {
		return exifInJPEG(segments)
	}
	if bytes.HasPrefix(head, []byte(pngMark)) {
		return chunkInPNG(head, "eXIf")
	}
	return exifInWebP(head)
}

func exifInWebP(file []byte) []byte {
	_, chunks, err := riff.NewReader(bytes.NewReader(file))
	for err == nil {
		var id riff.FourCC
		var chunk io.Reader
		if id, _, chunk, err = chunks.Next(); err == nil && string(id[:]) == "EXIF" {
			tiff, _ := io.ReadAll(chunk)                    // what is cut off has no tags
			return bytes.TrimPrefix(tiff, []byte(exifMark)) // which some writers copy from a JPEG file
		}
	}
	return nil
}

func exifInJPEG(rest []byte) []byte {
	const application1, startOfScan = 0xe1, 0xda
	for len(rest) >= 4 && rest[0] == 0xff && rest[1] != startOfScan {
		if rest[1] == 0xff { // padding
			rest = rest[1:]
			continue
		}
		end := min(len(rest), 2+max(2, int(binary.BigEndian.Uint16(rest[2:]))))
		if tiff, isEXIF := bytes.CutPrefix(rest[4:end], []byte(exifMark)); isEXIF && rest[1] == application1 {
			return tiff
		}
		rest = rest[end:]
	}
	return nil
}

// chunkInPNG looks no further than the pixels: the format forbids EXIF data after them, and browsers ignore it.
func chunkInPNG(file []byte, kind string) []byte {
	const headerSize, checksumSize = 8, 4
	for rest := file[len(pngMark):]; len(rest) >= headerSize; {
		end := min(int64(len(rest)), headerSize+int64(binary.BigEndian.Uint32(rest))+checksumSize)
		switch string(rest[4:headerSize]) {
		case kind:
			return rest[headerSize:end]
		case pngPixels:
			return nil
		}
		rest = rest[end:]
	}
	return nil
}
