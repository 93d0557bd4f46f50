package dataset

import "github.com/nntrain/nntrain/data"

// Images are Inputs of one byte a value, where a network sees Pixel·Scale + Shift. A device may hold the bytes
// and convert them itself, which moves a quarter of the memory.
type Images struct {
	Pixels       []uint8
	Scale, Shift []float32 // by channel

	shape data.Shape
}

// NewImages standardises by the mean and deviation that each channel has on a scale from 0 to 1.
func NewImages(shape data.Shape, pixels []uint8, mean, std []float64) *Images {
	return Standardizer(mean, std).images(shape, pixels)
}

// Len implements Inputs.
func (m *Images) Len() int { return len(m.Pixels) / m.shape.Size() }

// Shape implements Inputs.
func (m *Images) Shape() data.Shape { return m.shape }

// Blank implements Inputs.
func (m *Images) Blank() []float32 { return m.Shift }

// Bytes writes the pixels of the given rows to dst. Goroutines may call it at the same time.
func (m *Images) Bytes(dst []uint8, rows []int32) error {
	size := m.shape.Size()
	for n, row := range rows {
		copy(dst[n*size:], m.Pixels[int(row)*size:][:size])
	}
	return nil
}

// Gather implements Inputs.
func (m *Images) Gather(dst []float32, rows []int32) error {
	size, channels := m.shape.Size(), m.shape.Channels
	for n, row := range rows {
		for i, pixel := range m.Pixels[int(row)*size:][:size] {
			dst[n*size+i] = float32(pixel)*m.Scale[i%channels] + m.Shift[i%channels]
		}
	}
	return nil
}

func (m *Images) selectRows(rows []int32) Inputs {
	part := *m
	part.Pixels = pick(m.Pixels, rows, m.shape.Size())
	return &part
}
