package picture

import "slices"

// depth is the bits of a level, where fewer than 8 count as 8.
type depth int

// unbounded is the depth of floats and signed integers, which do not say what is white.
const unbounded depth = 0

func (d depth) deep() bool { return d != 8 }

// step is what one level adds to an rgb. Unbounded levels are taken as a byte's, as in Pillow.
func (d depth) step() float64 {
	if d == unbounded {
		d = 8
	}
	return white / float64(uint64(1)<<d-1)
}

// Sample is an image at the size that a model takes. It gives its values row by row, with channels last.
type Sample struct {
	colours  []rgb
	channels int
	depth    depth
}

// Deep reports whether the file has more than 8 bits a level, or levels with no fixed white.
func (s Sample) Deep() bool { return s.depth.deep() }

// Bytes has 0 for black and 255 for white, whatever the depth of the file. Stored runs have fingerprints of these
// bytes, so their rounding is fixed.
func (s Sample) Bytes() []uint8 {
	values := make([]uint8, 0, len(s.colours)*s.channels)
	for _, c := range s.colours {
		r, g, b := whole(c[0]), whole(c[1]), whole(c[2])
		if s.channels == 1 {
			values = append(values, toByte((redShare*r+greenShare*g+blueShare*b)/1000))
		} else {
			values = append(values, toByte(r), toByte(g), toByte(b))
		}
	}
	return values
}

// The thousandths of brightness, by ITU-R BT.601.
const redShare, greenShare, blueShare = 299, 587, 114

func whole(value float64) uint32 { return uint32(min(max(value, 0), white)) }

func toByte(value uint32) uint8 { return uint8((value + byteLevel/2) / byteLevel) }

// Levels has the numbers that the file holds, neither scaled nor rounded to bytes.
func (s Sample) Levels() []float32 {
	values, step := make([]float32, 0, len(s.colours)*s.channels), s.depth.step()
	for _, c := range s.colours {
		if s.channels == 1 {
			values = append(values, float32((float64(redShare*c[0])+float64(greenShare*c[1])+float64(blueShare*c[2]))/1000/step))
		} else {
			values = append(values, float32(c[0]/step), float32(c[1]/step), float32(c[2]/step))
		}
	}
	return values
}

// LostInBytes reports whether Bytes clips a deep image, or leaves it nearly black.
func (s Sample) LostInBytes() bool {
	const nearlyBlack = white / 16 // all of 12-bit data
	var lowest, highest float64
	if s.Deep() {
		for _, c := range s.colours {
			lowest, highest = min(lowest, slices.Min(c[:])), max(highest, slices.Max(c[:]))
		}
	}
	return lowest < 0 || highest > white+1 || highest > 0 && highest <= nearlyBlack
}
