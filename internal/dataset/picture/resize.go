package picture

import (
	"image"
	"image/color"
)

// rgb is a colour from 0 to 65535. Whole numbers make a sample the same on every machine.
type rgb [3]uint64

const white = 0xffff

// resize gives each new pixel the mean of the area that it covers. It holds one row of the image at a time.
func resize(img image.Image, height, width int) []rgb {
	bounds, at := img.Bounds(), reader(img)
	across := overlaps(bounds.Dx(), width)
	sums, source, row := make([]rgb, height*width), make([]rgb, bounds.Dx()), make([]rgb, width)
	loaded := -1
	for _, down := range overlaps(bounds.Dy(), height) {
		if down.from != loaded {
			loaded = down.from
			for x := range source {
				c := at(bounds.Min.X+x, bounds.Min.Y+loaded)
				behind := white - uint64(c.A)
				source[x] = rgb{uint64(c.R) + behind, uint64(c.G) + behind, uint64(c.B) + behind}
			}
			clear(row)
			for _, o := range across {
				row[o.to].add(source[o.from], o.length)
			}
		}
		for x, c := range row {
			sums[down.to*width+x].add(c, down.length)
		}
	}
	area := uint64(bounds.Dx()) * uint64(bounds.Dy())
	for i, sum := range sums {
		sums[i] = rgb{sum[0] / area, sum[1] / area, sum[2] / area}
	}
	return sums
}

func (c *rgb) add(other rgb, weight uint64) {
	c[0] += other[0] * weight
	c[1] += other[1] * weight
	c[2] += other[2] * weight
}

func reader(img image.Image) func(x, y int) color.RGBA64 {
	if direct, ok := img.(image.RGBA64Image); ok {
		if _, hidesAlpha := img.(*image.NYCbCrA); !hidesAlpha {
			return direct.RGBA64At
		}
	}
	return func(x, y int) color.RGBA64 {
		r, g, b, a := img.At(x, y).RGBA()
		return color.RGBA64{R: uint16(r), G: uint16(g), B: uint16(b), A: uint16(a)}
	}
}

// overlap is how much of an old pixel lies in a new one, on an axis that is old·new long.
type overlap struct {
	from, to int
	length   uint64
}

func overlaps(from, to int) (all []overlap) {
	for i, j, position := 0, 0, 0; i < from; {
		end := min((i+1)*to, (j+1)*from)
		all = append(all, overlap{i, j, uint64(end - position)})
		if position = end; end == (i+1)*to {
			i++
		}
		if end == (j+1)*from {
			j++
		}
	}
	return all
}

// appendTo adds the colour as three bytes, or as its brightness by ITU-R BT.601.
func (c rgb) appendTo(sample []uint8, channels int) []uint8 {
	toByte := func(value uint64) uint8 { return uint8((value + 128) / 257) }
	if channels == 1 {
		return append(sample, toByte((299*c[0]+587*c[1]+114*c[2])/1000))
	}
	return append(sample, toByte(c[0]), toByte(c[1]), toByte(c[2]))
}
