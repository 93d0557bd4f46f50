package picture

import (
	"bytes"
	"encoding/binary"

	"github.com/nntrain/nntrain/data"
)

// orientation is EXIF's code, from 1 to 8, for how a camera was held. Any other value means upright.
type orientation uint16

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

// findOrientation looks through the segments at the start of a JPEG file.
func findOrientation(head []byte) orientation {
	const application1, startOfScan = 0xe1, 0xda
	rest, isJPEG := bytes.CutPrefix(head, []byte{0xff, 0xd8})
	for isJPEG && len(rest) >= 4 && rest[0] == 0xff && rest[1] != startOfScan {
		end := min(len(rest), 2+max(2, int(binary.BigEndian.Uint16(rest[2:]))))
		if tiff, isEXIF := bytes.CutPrefix(rest[4:end], []byte("Exif\x00\x00")); isEXIF && rest[1] == application1 {
			return orientationIn(tiff)
		}
		rest = rest[end:]
	}
	return 0
}

// orientationIn reads the first directory of EXIF's TIFF structure.
func orientationIn(tiff []byte) orientation {
	const headerSize, entrySize, tag = 8, 12, 0x0112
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
	for n := order.Uint16(tiff[start:]); n > 0 && len(entries) >= entrySize; n-- {
		if order.Uint16(entries) == tag {
			return orientation(order.Uint16(entries[8:]))
		}
		entries = entries[entrySize:]
	}
	return 0
}
