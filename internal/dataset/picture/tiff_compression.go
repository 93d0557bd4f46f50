package picture

import (
	"bytes"
	"compress/zlib"
	"io"
	"math/bits"
	"slices"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/image/ccitt"
	"golang.org/x/image/tiff/lzw"
)

// The values of tagCompression.
const (
	uncompressed          = 1
	compressionGroup3     = 3
	compressionGroup4     = 4
	compressionLZW        = 5
	compressionJPEG       = 7
	compressionDeflate    = 8
	compressionPackBits   = 32773
	compressionOldDeflate = 32946
	compressionZstd       = 50000
)

func (t *tiffImage) checkCompression() error {
	const twoDimensional = 1
	switch t.compression {
	case uncompressed, compressionLZW, compressionDeflate, compressionOldDeflate, compressionPackBits, compressionZstd:
	case compressionGroup3, compressionGroup4:
		if t.bits != 1 || t.samples != 1 {
			return badTIFF("fax compression needs one bit a pixel")
		}
		if t.compression == compressionGroup3 && t.number(tagT4Options, 0)&twoDimensional != 0 {
			return unsupported("two-dimensional Group 3 compression")
		}
	case compressionJPEG:
		if t.bits != 8 {
			return unsupportedf("JPEG compression of %d bits a sample", t.bits)
		}
	default:
		names := map[int]string{2: "CCITT run-length", 6: "old-style JPEG", 34712: "JPEG 2000", 34887: "LERC", 34925: "LZMA", 50001: "WebP", 50002: "JPEG XL"}
		if name, known := names[t.compression]; known {
			return unsupported(name + " compression")
		}
		return unsupportedf("the compression %d", t.compression)
	}
	if t.predictor > floatDifferences || t.predictor > noPredictor && t.bits%8 != 0 {
		return unsupportedf("the predictor %d on %d bits", t.predictor, t.bits)
	}
	return nil
}

// unpacker decompresses the blocks of an image.
type unpacker struct {
	*tiffImage
	zstd *zstd.Decoder // kept, as its window is large
}

func (u *unpacker) close() {
	if u.zstd != nil {
		u.zstd.Close()
	}
}

// open gives the rows of a block, one after another.
func (u *unpacker) open(packed []byte, b tiffBlock) (content io.Reader, err error) {
	const lowestBitFirst, maxWindow = 2, 128 << 20
	if u.compression == compressionJPEG {
		return u.openJPEG(packed, b)
	}
	if u.number(tagFillOrder, 1) == lowestBitFirst {
		packed = slices.Clone(packed)
		for i := range packed {
			packed[i] = bits.Reverse8(packed[i])
		}
	}
	// A fax's white runs are zeros, also where the file says that zero is black.
	fax := &ccitt.Options{Invert: true}
	switch source := bytes.NewReader(packed); u.compression {
	case compressionGroup3:
		return &group3{packed: packed, width: b.width, rows: u.rows(b), options: fax}, nil
	case compressionGroup4:
		return ccitt.NewReader(source, ccitt.MSB, ccitt.Group4, b.width, u.rows(b), fax), nil
	case compressionLZW:
		return lzw.NewReader(source, lzw.MSB, 8), nil
	case compressionDeflate, compressionOldDeflate:
		return zlib.NewReader(source)
	case compressionPackBits:
		return &packBits{packed: packed}, nil
	case compressionZstd:
		if u.zstd == nil {
			if u.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err != nil {
				return nil, err
			}
		}
		return u.zstd, u.zstd.Reset(source)
	default:
		return source, nil
	}
}

// openJPEG gives the components as they are stored: the TIFF tags say what they mean.
func (u *unpacker) openJPEG(packed []byte, b tiffBlock) (io.Reader, error) {
	tables := bytes.TrimSuffix(u.fields[tagJPEGTables].data, []byte{0xff, markEnd})
	f, err := readFrame(slices.Concat(tables, packed))
	if err != nil {
		return nil, err
	}
	if f.width != b.width || f.height < u.rows(b) || f.height > b.height || len(f.components) != b.samples {
		return nil, badTIFF("a JPEG image does not fit its strip or tile")
	}
	planes, err := f.planes()
	if err != nil {
		return nil, err
	}
	samples := make([]byte, 0, len(planes)*len(planes[0]))
	for i := range planes[0] {
		for _, plane := range planes {
			samples = append(samples, plane[i])
		}
	}
	return bytes.NewReader(samples), nil
}

// group3 decodes a fax one row at a time, as package ccitt refuses the zeros that may pad a row.
type group3 struct {
	packed      []byte
	at          int // in bits
	width, rows int
	options     *ccitt.Options
	row         bytes.Buffer
}

// endOfLine is the length of the code that precedes each row: zeros, and a one. No other code has so many zeros.
const endOfLine = 12

// skipLine moves past the next end of line, and gives the place of its one.
func (g *group3) skipLine() int {
	for zeros := 0; g.at < 8*len(g.packed); g.at++ {
		if zeros++; bitAt(g.packed, g.at) == 1 {
			if zeros >= endOfLine {
				g.at++
				return g.at - 1
			}
			zeros = 0
		}
	}
	return g.at
}

func (g *group3) Read(dst []byte) (int, error) {
	if g.at == 0 {
		g.skipLine()
	}
	if g.row.Len() == 0 && g.rows > 0 {
		g.rows--
		var line bitWriter
		line.put(1, endOfLine)
		start := g.at
		line.copy(g.packed, start, g.skipLine()-start)
		if _, err := g.row.ReadFrom(ccitt.NewReader(bytes.NewReader(line.data), ccitt.MSB, ccitt.Group3, g.width, 1, g.options)); err != nil {
			return 0, err
		}
	}
	return g.row.Read(dst)
}

// packBits unpacks run lengths, by section 9 of TIFF 6.0.
type packBits struct{ packed, run []byte }

func (p *packBits) Read(dst []byte) (int, error) {
	for len(p.run) == 0 {
		if len(p.packed) < 2 {
			return 0, io.EOF
		}
		switch code := int(int8(p.packed[0])); {
		case code >= 0:
			end := min(code+2, len(p.packed))
			p.run, p.packed = p.packed[1:end], p.packed[end:]
		case code > -128:
			p.run, p.packed = bytes.Repeat(p.packed[1:2], 1-code), p.packed[2:]
		default:
			p.packed = p.packed[1:]
		}
	}
	n := copy(dst, p.run)
	p.run = p.run[n:]
	return n, nil
}
