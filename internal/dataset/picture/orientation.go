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

// upright turns pixels as they were stored into a sample.
func (o orientation) upright(stored []rgb, shape data.Shape) []uint8 {
	height, width := shape.Height, shape.Width
	if o.transposed() {
		height, width = width, height
	}
	sample := make([]uint8, 0, shape.Size())
	for i := range shape.Height * shape.Width {
		y, x := i/shape.Width, i%shape.Width
		if o.transposed() {
			y, x = x, y
		}
		if o == 2 || o == 3 || o == 7 || o == 8 {
			x = width - 1 - x
		}
		if o == 3 || o == 4 || o == 6 || o == 7 {
			y = height - 1 - y
		}
		sample = stored[y*width+x].appendTo(sample, shape.Channels)
	}
	return sample
}

// exifMayFollow reports whether an image whose size is given in head may have EXIF data further on.
func exifMayFollow(format string, head []byte) bool {
	const webpFlags, hasEXIF = 20, 0x08
	switch format {
	case "png":
		return chunkInPNG(head, pngPixels) == nil
	case "webp": // there it follows the pixels
		return string(head[12:16]) == "VP8X" && head[webpFlags]&hasEXIF != 0
	}
	return false
}

// findOrientation reads the EXIF data at the start of a file.
func findOrientation(head []byte) orientation {
	const tag = 0x0112
	return orientation(tagIn(exifIn(head), tag))
}

// isPreview reports whether a TIFF file starts with a small copy of its image, as cameras' raw formats do.
func isPreview(head []byte) bool {
	const subfileType, reduced = 0x00fe, 1
	return isTIFF(head) && (tagIn(head, subfileType)&reduced != 0 || bytes.HasPrefix(head[min(8, len(head)):], []byte("CR\x02")))
}

func isTIFF(head []byte) bool {
	return bytes.HasPrefix(head, []byte("II*\x00")) || bytes.HasPrefix(head, []byte("MM\x00*"))
}

// exifIn finds the TIFF structure in which EXIF is kept, or returns nil.
func exifIn(head []byte) []byte {
	if segments, isJPEG := bytes.CutPrefix(head, []byte{0xff, 0xd8}); isJPEG {
		return exifInJPEG(segments)
	}
	if bytes.HasPrefix(head, []byte(pngMark)) {
		return chunkInPNG(head, "eXIf")
	}
	if isTIFF(head) {
		return head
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

// tagIn reads a number from the first directory of a TIFF structure. It is 0 if there is none.
func tagIn(tiff []byte, tag uint16) uint32 {
	const headerSize, entrySize, long = 8, 12, 4
	if len(tiff) < headerSize {
		return 0
	}
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	start := int64(order.Uint32(tiff[4:]))
	if start+2 > int64(len(tiff)) {
		return 0
	}
	entries := tiff[start+2:]
	for n := order.Uint16(tiff[start:]); n > 0 && len(entries) >= entrySize; n, entries = n-1, entries[entrySize:] {
		switch {
		case order.Uint16(entries) != tag:
		case order.Uint16(entries[2:]) == long:
			return order.Uint32(entries[8:])
		default:
			return uint32(order.Uint16(entries[8:]))
		}
	}
	return 0
}
