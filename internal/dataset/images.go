package dataset

import "github.com/nntrain/nntrain/data"

// Images are Inputs of one byte a value, where a network sees Pixel·Scale + Shift. A device may hold the bytes
// and convert them itself, which moves a quarter of the memory.
type Images struct {
	Pixels       []uint8   // nil if they are on disk; see Each
	Scale, Shift []float32 // by channel

	shape data.Shape
	disk  *onDisk
}

// NewImages standardises by the mean and deviation that each channel has on a scale from 0 to 1.
func NewImages(shape data.Shape, pixels []uint8, mean, std []float64) *Images {
	return Standardizer(mean, std).images(shape, Uint8.InMemory(pixels, shape.Size()))
}

// Len implements Inputs.
func (m *Images) Len() int {
	if m.disk != nil {
		return m.disk.Len()
	}
	return len(m.Pixels) / m.shape.Size()
}

// Shape implements Inputs.
func (m *Images) Shape() data.Shape { return m.shape }

// Blank implements Inputs.
func (m *Images) Blank() []float32 { return m.Shift }

// Each visits the pixels of the given rows, wherever they are. Goroutines may call it at the same time.
func (m *Images) Each(rows []int32, visit func(i int, pixels []uint8)) error {
	if m.disk != nil {
		m.disk.each(pick(m.disk.rows, rows, 1), visit)
		return m.disk.records.Err()
	}
	size := m.shape.Size()
	for i, row := range rows {
		visit(i, m.Pixels[int(row)*size:][:size])
	}
	return nil
}

// Bytes writes the pixels of the given rows to dst.
func (m *Images) Bytes(dst []uint8, rows []int32) error {
	return m.Each(rows, func(i int, pixels []uint8) { copy(dst[i*len(pixels):], pixels) })
}

// Gather implements Inputs.
func (m *Images) Gather(dst []float32, rows []int32) error {
	return m.Each(rows, func(i int, pixels []uint8) {
		sample, channels := dst[i*len(pixels):][:len(pixels)], len(m.Scale)
		for c, scale := range m.Scale {
			for at, shift := c, m.Shift[c]; at < len(pixels); at += channels {
				sample[at] = float32(pixels[at])*scale + shift
			}
		}
	})
}

// hold takes Features for which HasBytes holds.
func (m *Images) hold(bytes Features) *Images {
	if m.disk, _ = bytes.(*onDisk); m.disk == nil {
		m.Pixels = bytes.(pixels).all
	}
	return m
}

func (m *Images) selectRows(rows []int32) Inputs {
	part := *m
	if m.disk != nil {
		return part.hold(m.disk.Select(rows))
	}
	part.Pixels = pick(m.Pixels, rows, m.shape.Size())
	return &part
}
