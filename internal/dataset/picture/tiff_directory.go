package picture

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
)

// The tags of TIFF 6.0 and its technical notes.
const (
	tagSubfileType  = 254
	tagWidth        = 256
	tagHeight       = 257
	tagBits         = 258
	tagCompression  = 259
	tagPhotometric  = 262
	tagFillOrder    = 266
	tagStripOffsets = 273
	tagOrientation  = 274
	tagSamples      = 277
	tagRowsPerStrip = 278
	tagStripSizes   = 279
	tagPlanar       = 284
	tagT4Options    = 292
	tagPredictor    = 317
	tagPalette      = 320
	tagTileWidth    = 322
	tagTileHeight   = 323
	tagTileOffsets  = 324
	tagTileSizes    = 325
	tagInkSet       = 332
	tagExtraSamples = 338
	tagSampleFormat = 339
	tagJPEGTables   = 347
	tagSubsampling  = 530
)

// directory is the first list of tags in a TIFF or BigTIFF file, or in EXIF data. Only those of integers are kept.
type directory struct {
	order  binary.ByteOrder
	fields map[int]field
	needs  int // the length of file that holds the directory and its fields, as far as is known
}

// field is some integers of one size.
type field struct {
	size int
	data []byte // nil if the file ends before them
}

// readDirectory gives what it could read, also with an error. Fields are views of the file, so they take no memory.
func readDirectory(file []byte) (d directory, err error) {
	d = directory{order: binary.BigEndian, fields: map[int]field{}}
	view := func(offset, length int) []byte {
		if d.needs = max(d.needs, offset+length); offset+length > len(file) {
			return nil
		}
		return file[offset:][:length]
	}
	if view(0, 8) == nil {
		return d, io.ErrUnexpectedEOF
	}
	if file[0] == 'I' {
		d.order = binary.LittleEndian
	}
	word, countSize := 4, 2
	if d.integer(file[2:4]) == '+' {
		word, countSize = 8, 8
	}
	entrySize, start := 4+2*word, d.integer(view(word, word))
	length := min(d.integer(view(start, countSize)), math.MaxUint16) * entrySize
	if view(start+countSize, length) == nil {
		err = io.ErrUnexpectedEOF
	}
	entries := file[min(start+countSize, len(file)):min(start+countSize+length, len(file))]
	for entry := range slices.Chunk(entries[:len(entries)/entrySize*entrySize], entrySize) {
		tag, f := d.integer(entry[:2]), field{size: integerSize(d.integer(entry[2:4]))}
		if f.size == 0 || tag > tagSubsampling {
			continue
		}
		if length, value := d.integer(entry[4:4+word])*f.size, entry[4+word:]; length <= word {
			f.data = value[:length]
		} else {
			f.data = view(d.integer(value), length)
		}
		d.fields[tag] = f
	}
	return d, err
}

// integerSize is the bytes in a value of a field's type, or 0 if that is not an unsigned integer.
func integerSize(kind int) int {
	const byteType, short, long, undefined, long8 = 1, 3, 4, 7, 16
	switch kind {
	case byteType, undefined:
		return 1
	case short:
		return 2
	case long:
		return 4
	case long8:
		return 8
	}
	return 0
}

// unsigned reads a number of any number of bytes up to 8.
func (d directory) unsigned(data []byte) (value uint64) {
	little := d.order == binary.LittleEndian
	for i, b := range data {
		if little {
			value |= uint64(b) << (8 * i)
		} else {
			value = value<<8 | uint64(b)
		}
	}
	return value
}

// integer stops at a value beyond every limit, so that the product of two cannot overflow.
func (d directory) integer(data []byte) int { return int(min(d.unsigned(data), math.MaxInt32)) }

func (d directory) count(tag int) int { return len(d.fields[tag].data) / max(d.fields[tag].size, 1) }

// at gives one of a tag's values, of which there must be enough.
func (d directory) at(tag, i int) int {
	f := d.fields[tag]
	return d.integer(f.data[i*f.size:][:f.size])
}

// number gives a tag's first value.
func (d directory) number(tag, otherwise int) int {
	if d.count(tag) == 0 {
		return otherwise
	}
	return d.at(tag, 0)
}

// uniform reports whether all of a tag's values are the same.
func (d directory) uniform(tag int) bool {
	for i := range d.count(tag) {
		if d.at(tag, i) != d.at(tag, 0) {
			return false
		}
	}
	return true
}
