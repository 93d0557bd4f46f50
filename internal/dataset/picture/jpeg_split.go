package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"io"
	"slices"
	"sync"
)

// maxScans bounds the passes over an image. Encoders make about ten.
const maxScans = 256

// planes decodes each component, at the size of the image. image/jpeg refuses many ways to combine components, but
// reads every grey file. So the file is split into a grey one for each, with the same coefficients.
func (f *frame) planes() ([][]uint8, error) {
	files, err := f.split()
	if err != nil {
		return nil, err
	}
	planes := make([][]uint8, len(files))
	for i, c := range f.components {
		img, err := jpeg.Decode(bytes.NewReader(files[i]))
		if err != nil {
			return nil, err
		}
		grey, ok := img.(*image.Gray)
		if !ok {
			return nil, errJPEG
		}
		planes[i] = make([]uint8, 0, f.width*f.height)
		for y := range f.height {
			row := grey.Pix[y*c.v/f.maxV*grey.Stride:]
			for x := range f.width {
				planes[i] = append(planes[i], row[x*c.h/f.maxH])
			}
		}
	}
	return planes, nil
}

// splitter has what holds at some point of a file, and the grey files up to there.
type splitter struct {
	*frame
	tables   huffmanTables
	interval int // coded units between restart markers, or 0
	files    [][]byte
}

func (f *frame) split() ([][]byte, error) {
	s := splitter{frame: f, tables: usualTables()}
	kind := byte(markSequential)
	if f.progressive {
		kind = markProgressive
	}
	for _, c := range f.components {
		width, height := f.sizeOf(c)
		s.files = append(s.files, appendSegment([]byte{0xff, markStart}, kind,
			8, byte(height>>8), byte(height), byte(width>>8), byte(width), 1, c.id, 0x11, c.quantiser))
	}
	scans := 0
	for _, segment := range f.segments {
		var err error
		switch segment.marker {
		case markQuantiser:
			for i := range s.files {
				s.files[i] = appendSegment(s.files[i], markQuantiser, segment.content...)
			}
		case markHuffman:
			err = s.tables.read(segment.content)
		case markInterval:
			if len(segment.content) != 2 {
				return nil, errJPEG
			}
			s.interval = int(binary.BigEndian.Uint16(segment.content))
		case markScan:
			if scans++; scans > maxScans {
				return nil, unsupportedf("more than %d scans", maxScans)
			}
			err = s.scan(segment)
		}
		if err != nil {
			return nil, err
		}
	}
	for i := range s.files {
		s.files[i] = append(s.files[i], 0xff, markEnd)
	}
	return s.files, nil
}

// member is a component in a scan.
type member struct {
	component
	index     int
	dc, ac    huffman
	predicted int32   // the last DC coefficient
	blocks    []block // row by row, with those that only pad the image
}

// block is the DC coefficient of 8×8 samples, and the place of the bits that follow it.
type block struct {
	start  int
	length int32
	dc     int32
}

func (s *splitter) scan(scan segment) error {
	head := scan.content
	if len(head) < 6 || len(head) != 4+2*int(head[0]) {
		return errJPEG
	}
	var members []*member
	selection := head[len(head)-3:] // of coefficients, and of their bits
	for entry := range slices.Chunk(head[1:len(head)-3], 2) {
		i := slices.IndexFunc(s.components, func(c component) bool { return c.id == entry[0] })
		if i < 0 || entry[1]&^0x33 != 0 || slices.ContainsFunc(members, func(m *member) bool { return m.index == i }) {
			return errJPEG
		}
		members = append(members, &member{component: s.components[i], index: i, dc: s.tables[0][entry[1]>>4], ac: s.tables[1][entry[1]&3]})
	}
	if len(members) == 1 {
		s.appendScan(members[0], members[0].dc, s.interval, selection, scan.coded)
		return nil
	}

	refines := s.progressive && selection[2]>>4 != 0
	coded := newBitReader(scan.coded)
	across, down := ceilDiv(s.width, 8*s.maxH), ceilDiv(s.height, 8*s.maxV)
	for _, m := range members {
		m.blocks = make([]block, across*m.h*down*m.v)
	}
	for unit := range across * down {
		restarts := s.interval > 0 && unit > 0 && unit%s.interval == 0
		if restarts {
			coded.restart()
		}
		for _, m := range members {
			if restarts {
				m.predicted = 0
			}
			for i := range m.h * m.v {
				x, y := unit%across*m.h+i%m.h, unit/across*m.v+i/m.h
				m.blocks[y*across*m.h+x] = m.readBlock(coded, s.progressive, refines)
			}
		}
		if coded.err != nil {
			return coded.err
		}
	}
	for _, m := range members {
		s.appendScan(m, plainDC(), 0, selection, s.recode(m, coded, across*m.h, refines))
	}
	return nil
}

// readBlock follows T.81, F.2.2 and G.1.2.1. A progressive scan of several components has only DC coefficients.
func (m *member) readBlock(r *bitReader, progressive, refines bool) block {
	if refines {
		r.take(1)
		return block{start: r.at - 1, length: 1}
	}
	size := int(min(r.symbol(m.dc), 16))
	difference := int32(r.take(size))
	if size > 0 && difference>>(size-1) == 0 {
		difference -= 1<<size - 1
	}
	m.predicted += difference
	start := r.at
	for k := 1; k < 64 && !progressive; k++ {
		symbol := r.symbol(m.ac)
		zeros, size := int(symbol>>4), int(symbol&15)
		if size == 0 && zeros != 15 {
			break
		}
		k += zeros
		r.take(size)
	}
	return block{start, int32(r.at - start), m.predicted}
}

// recode puts a member's blocks in the order of a grey file. Only the differences of DC coefficients change.
func (s *splitter) recode(m *member, coded *bitReader, stride int, refines bool) []byte {
	var w bitWriter
	width, height := s.sizeOf(m.component)
	previous := int32(0)
	for y := range ceilDiv(height, 8) {
		for _, b := range m.blocks[y*stride:][:ceilDiv(width, 8)] {
			if !refines {
				w.putDC(b.dc - previous)
				previous = b.dc
			}
			w.copy(coded.data, b.start, int(b.length))
		}
	}
	return bytes.ReplaceAll(w.pad(1), []byte{0xff}, []byte{0xff, 0})
}

func (s *splitter) appendScan(m *member, dc huffman, interval int, selection, coded []byte) {
	file := s.files[m.index]
	for class, table := range []huffman{dc, m.ac} {
		if table != nil {
			file = appendSegment(file, markHuffman, slices.Concat([]byte{byte(class << 4)}, table)...)
		}
	}
	file = appendSegment(file, markInterval, byte(interval>>8), byte(interval))
	file = appendSegment(file, markScan, slices.Concat([]byte{1, m.id, 0}, selection)...)
	s.files[m.index] = append(file, coded...)
}

// huffman is a table as files give it: how many codes have each length from 1 to 16, and then their symbols.
type huffman []byte

const maxCodeLength = 16

// huffmanTables has those for DC and for AC coefficients.
type huffmanTables [2][4]huffman

func (t *huffmanTables) read(content []byte) error {
	for len(content) > 0 {
		end := 1 + maxCodeLength
		if len(content) < end || content[0]&^0x13 != 0 {
			return errJPEG
		}
		for _, count := range content[1:end] {
			end += int(count)
		}
		if len(content) < end {
			return io.ErrUnexpectedEOF
		}
		t[content[0]>>4][content[0]&3], content = content[1:end], content[end:]
	}
	return nil
}

// usualTables are those of T.81, annex K, which frames from webcams leave out and image/jpeg writes.
var usualTables = sync.OnceValue(func() (tables huffmanTables) {
	var file bytes.Buffer
	_ = jpeg.Encode(&file, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil)
	segments, _ := readSegments(file.Bytes())
	for _, s := range segments {
		if s.marker == markHuffman {
			_ = tables.read(s.content)
		}
	}
	return tables
})

// plainDC codes each size of a difference as itself, in plainDCBits.
func plainDC() huffman {
	table := make(huffman, maxCodeLength)
	for size := range byte(17) {
		table[plainDCBits-1]++
		table = append(table, size)
	}
	return table
}

const plainDCBits = 5
