package picture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"image"
	"image/color"
	"image/jpeg"
	"io"
	"slices"
)

// The markers of ITU-T T.81, table B.1, and Adobe's.
const (
	markSequential  = 0xc1
	markProgressive = 0xc2
	markHuffman     = 0xc4
	markRestart     = 0xd0 // and the next 7
	markStart       = 0xd8
	markEnd         = 0xd9
	markScan        = 0xda
	markQuantiser   = 0xdb
	markInterval    = 0xdd
	markJFIF        = 0xe0
	markAdobe       = 0xee
)

var errJPEG = errors.New("invalid JPEG format")

func jpegConfig(r io.Reader) (image.Config, error) {
	var file bytes.Buffer
	config, err := jpeg.DecodeConfig(io.TeeReader(r, &file))
	if _, refused := errors.AsType[jpeg.UnsupportedError](err); !refused {
		return config, err
	}
	if _, err := file.ReadFrom(r); err != nil {
		return config, err
	}
	f, err := readFrame(file.Bytes())
	config = image.Config{Width: f.width, Height: f.height, ColorModel: color.RGBAModel}
	if len(f.components) == 1 {
		config.ColorModel = color.GrayModel
	}
	return config, err
}

func decodeJPEG(r io.Reader) (image.Image, error) {
	file, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	f, err := readFrame(file)
	// image/jpeg miscounts the blocks of other layouts, and may not notice.
	if err != nil || f.usual() {
		if img, err := jpeg.Decode(bytes.NewReader(file)); err == nil {
			return img, nil
		}
	}
	if err != nil {
		return nil, err
	}
	if len(f.components) == 2 {
		return nil, unsupported("2 components")
	}
	planes, err := f.planes()
	if err != nil {
		return nil, err
	}
	return f.merge(planes), nil
}

// frame is a JPEG file, in segments.
type frame struct {
	segments      []segment
	width, height int
	progressive   bool
	components    []component
	maxH, maxV    int
	transform     int // Adobe's code for the colour space, or -1
	jfif          bool
}

// component has h×v blocks in each minimum coded unit.
type component struct {
	id, quantiser byte
	h, v          int
}

type segment struct {
	marker  byte
	content []byte
	coded   []byte // what follows the header of a scan
}

func appendSegment(file []byte, marker byte, content ...byte) []byte {
	return append(binary.BigEndian.AppendUint16(append(file, 0xff, marker), uint16(len(content)+2)), content...)
}

// nextMarker finds the first marker that is not a restart marker, or else the end.
func nextMarker(rest []byte) int {
	for at := 0; ; at++ {
		skip := bytes.IndexByte(rest[at:], 0xff)
		if at += skip; skip < 0 || at+1 == len(rest) {
			return len(rest)
		}
		if code := rest[at+1]; code != 0 && code != 0xff && code&^7 != markRestart {
			return at
		}
	}
}

func readSegments(file []byte) (segments []segment, err error) {
	const maxSegments = 1 << 16
	for rest := file; len(segments) < maxSegments; {
		if rest = rest[nextMarker(rest):]; len(rest) == 0 {
			return nil, io.ErrUnexpectedEOF
		}
		s := segment{marker: rest[1]}
		switch rest = rest[2:]; {
		case s.marker == markEnd:
			return segments, nil
		case s.marker == markStart:
			continue
		case len(rest) < 2 || len(rest) < int(binary.BigEndian.Uint16(rest)):
			return nil, io.ErrUnexpectedEOF
		}
		end := max(2, int(binary.BigEndian.Uint16(rest)))
		if s.content, rest = rest[2:end], rest[end:]; s.marker == markScan {
			end = nextMarker(rest)
			s.coded, rest = rest[:end], rest[end:]
		}
		segments = append(segments, s)
	}
	return nil, errJPEG
}

func readFrame(file []byte) (f frame, err error) {
	f.transform = -1
	f.segments, err = readSegments(file)
	for _, s := range f.segments {
		switch m := s.marker; {
		case m == markJFIF:
			f.jfif = f.jfif || bytes.HasPrefix(s.content, []byte("JFIF\x00"))
		case m == markAdobe && len(s.content) >= 12 && bytes.HasPrefix(s.content, []byte("Adobe")):
			f.transform = int(s.content[11])
		case m >= 0xc0 && m <= markProgressive:
			f.progressive = m == markProgressive
			if err := f.readLayout(s.content); err != nil {
				return f, err
			}
		case m >= 0xc9 && m <= 0xcf:
			return f, unsupported("arithmetic coding")
		case m >= 0xc3 && m <= 0xc7 && m != markHuffman, m == 0xf7: // which is JPEG-LS
			return f, unsupported("lossless or hierarchical coding")
		}
	}
	if err == nil && f.components == nil {
		err = errJPEG
	}
	return f, err
}

func (f *frame) readLayout(content []byte) error {
	switch {
	case f.components != nil || len(content) < 9 || len(content) != 6+3*int(content[5]):
		return errJPEG
	case content[0] != 8:
		return unsupportedf("%d bits a sample", content[0])
	case content[5] > 4:
		return unsupportedf("%d components", content[5])
	}
	f.height, f.width = int(binary.BigEndian.Uint16(content[1:])), int(binary.BigEndian.Uint16(content[3:]))
	for entry := range slices.Chunk(content[6:], 3) {
		c := component{id: entry[0], h: int(entry[1] >> 4), v: int(entry[1] & 15), quantiser: entry[2]}
		if min(c.h, c.v) < 1 || max(c.h, c.v) > 4 {
			return errJPEG
		}
		f.components, f.maxH, f.maxV = append(f.components, c), max(f.maxH, c.h), max(f.maxV, c.v)
	}
	return nil
}

// usual reports whether each sampling factor is 1 or the largest.
func (f *frame) usual() bool {
	return !slices.ContainsFunc(f.components, func(c component) bool { return c.h != 1 && c.h != f.maxH || c.v != 1 && c.v != f.maxV })
}

// sizeOf is a component's width and height in samples.
func (f *frame) sizeOf(c component) (width, height int) {
	return ceilDiv(f.width*c.h, f.maxH), ceilDiv(f.height*c.v, f.maxV)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// merge gives the planes the colours that image/jpeg would. Four with no word from Adobe are inverted CMYK, as in Pillow.
func (f *frame) merge(planes [][]uint8) image.Image {
	bounds := image.Rect(0, 0, f.width, f.height)
	switch c := f.components; {
	case len(c) == 1:
		return &image.Gray{Pix: planes[0], Stride: f.width, Rect: bounds}
	case len(c) == 4:
		img := image.NewCMYK(bounds)
		for i, black := range planes[3] {
			c, m, y := ^planes[0][i], ^planes[1][i], ^planes[2][i]
			if f.transform > 0 {
				c, m, y = color.YCbCrToRGB(planes[0][i], planes[1][i], planes[2][i])
			}
			copy(img.Pix[4*i:], []uint8{c, m, y, ^black})
		}
		return img
	case !f.jfif && (f.transform == 0 || c[0].id == 'R' && c[1].id == 'G' && c[2].id == 'B'):
		img := image.NewRGBA(bounds)
		for i, red := range planes[0] {
			copy(img.Pix[4*i:], []uint8{red, planes[1][i], planes[2][i], 0xff})
		}
		return img
	}
	return &image.YCbCr{Y: planes[0], Cb: planes[1], Cr: planes[2], YStride: f.width, CStride: f.width, Rect: bounds}
}
