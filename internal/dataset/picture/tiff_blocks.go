package picture

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
)

// The values of tagPredictor.
const noPredictor, differences, floatDifferences = 1, 2, 3

// tiffBlock is a strip or a tile, with either all samples or one plane of them.
type tiffBlock struct {
	x, y          int // of its corner in the image
	width, height int // as stored; a tile may reach beyond the image
	first         int // the first sample of a pixel that it holds
	samples       int
}

// readBlocks fills levels. It holds one row of a block at a time.
func (t *tiffImage) readBlocks(file []byte) error {
	b := tiffBlock{width: t.width, height: min(cmp.Or(t.number(tagRowsPerStrip, 0), t.height), t.height), samples: t.samples}
	offsets, sizes, planes := tagStripOffsets, tagStripSizes, 1
	if t.number(tagTileWidth, 0) != 0 {
		const smallest, anyImage = 8, 2048
		b.width, b.height = t.number(tagTileWidth, 0), t.number(tagTileHeight, 0)
		if min(b.width, b.height) < smallest || b.width > max(2*t.width, anyImage) || b.height > max(2*t.height, anyImage) {
			return unsupportedf("tiles of %d×%d", b.width, b.height)
		}
		if t.count(tagTileOffsets) > 0 { // some writers list them as strips
			offsets, sizes = tagTileOffsets, tagTileSizes
		}
	}
	if t.number(tagPlanar, 1) == 2 {
		b.samples, planes = 1, t.kept
	}
	across, down := ceilDiv(t.width, b.width), ceilDiv(t.height, b.height)
	if min(t.count(offsets), t.count(sizes)) < across*down*planes {
		return io.ErrUnexpectedEOF
	}

	t.levels = make([]float32, t.width*t.height*t.kept)
	unpacker := &unpacker{tiffImage: t}
	defer unpacker.close()
	unread := len(file) + maxFileSize // blocks may share their bytes
	for i := range across * down * planes {
		b.x, b.y, b.first = i%across*b.width, i/across%down*b.height, i/across/down
		if t.at(offsets, i) == 0 {
			return badTIFF("a strip or tile is missing")
		}
		packed := file[min(t.at(offsets, i), len(file)):]
		packed = packed[:min(t.at(sizes, i), len(packed))]
		if unread -= len(packed) + t.count(tagJPEGTables); unread < 0 {
			return badTIFF("its strips or tiles overlap")
		}
		content, err := unpacker.open(packed, b)
		if err == nil {
			err = t.readBlock(content, b)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// rows is how many of a block's rows lie in the image.
func (t *tiffImage) rows(b tiffBlock) int { return min(b.height, t.height-b.y) }

func (t *tiffImage) readBlock(content io.Reader, b tiffBlock) error {
	values := make([]uint64, b.width*b.samples)
	row := make([]byte, ceilDiv(len(values)*t.bits, 8))
	for y := range t.rows(b) {
		if _, err := io.ReadFull(content, row); err != nil {
			return err
		}
		t.readRow(values, row, b.samples)
		levels := t.levels[((b.y+y)*t.width+b.x)*t.kept+b.first:]
		for x := range min(b.width, t.width-b.x) {
			for s, value := range values[x*b.samples:][:min(b.samples, t.kept)] {
				if levels[x*t.kept+s] = float32(int64(value)); t.sampleFormat != formatUnsigned {
					levels[x*t.kept+s] = t.unboundedLevel(value)
				}
			}
		}
	}
	// Reaching the end tests a checksum. Some writers leave out the code that marks it.
	rest := int64(len(row))*int64(b.height-t.rows(b)) + 1
	if _, err := io.CopyN(io.Discard, content, rest); !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	return nil
}

// readRow gives the bits of each sample, and undoes the predictor. stride is the samples of a pixel.
func (t *tiffImage) readRow(values []uint64, row []byte, stride int) {
	size := t.bits / 8
	switch {
	case t.predictor == floatDifferences: // differences of bytes, with the highest byte of every sample first
		for i := stride; i < len(row); i++ {
			row[i] += row[i-stride]
		}
		clear(values)
		for i, b := range row {
			values[i%len(values)] = values[i%len(values)]<<8 | uint64(b)
		}
	case t.bits == 8:
		for i, b := range row {
			values[i] = uint64(b)
		}
	case t.bits%8 == 0:
		for i := range values {
			values[i] = t.unsigned(row[i*size:][:size])
		}
	default:
		for i := range values {
			var window [8]byte
			copy(window[:], row[i*t.bits/8:])
			values[i] = binary.BigEndian.Uint64(window[:]) << (i * t.bits % 8) >> (64 - t.bits)
		}
	}
	if t.predictor == differences {
		for i := stride; i < len(values); i++ {
			values[i] = (values[i] + values[i-stride]) & (1<<t.bits - 1)
		}
	}
}

func (t *tiffImage) unboundedLevel(value uint64) float32 {
	switch {
	case t.sampleFormat == formatSigned:
		return float32(int64(value<<(64-t.bits)) >> (64 - t.bits))
	case t.bits == 64:
		return float32(math.Float64frombits(value))
	case t.bits == 32:
		return math.Float32frombits(uint32(value))
	}
	// A half has 5 bits of exponent, with a bias that is 112 less than a float32's.
	const infinite = 0x7c00
	if value&infinite == infinite {
		return float32(math.NaN())
	}
	return math.Float32frombits(uint32(value&0x8000<<16|value&0x7fff<<13)) * 0x1p112
}
