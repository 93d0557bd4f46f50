package picture

import (
	"image"
	"image/color"
)

// rgb is a colour, on a scale where white is 65535. Sums of whole levels stay below 2^53, so they are exact.
type rgb [3]float64

const white = 0xffff

// raster is a decoded image, laid on white.
type raster struct {
	width, height int
	readRow       func(row []rgb, y int)
	planes        *image.YCbCr // the image, if that is its type
}

func rasterOf(img image.Image) raster {
	bounds, at := img.Bounds(), reader(img)
	planes, _ := img.(*image.YCbCr)
	return raster{width: bounds.Dx(), height: bounds.Dy(), planes: planes, readRow: func(row []rgb, y int) {
		for x := range row {
			c := at(bounds.Min.X+x, bounds.Min.Y+y)
			behind := white - int(c.A)
			row[x][0], row[x][1], row[x][2] = float64(int(c.R)+behind), float64(int(c.G)+behind), float64(int(c.B)+behind)
		}
	}}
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

// resize gives each new pixel the mean of the area that it covers. It holds one row of the image at a time.
func resize(img raster, height, width int) []rgb {
	across := overlaps(img.width, width)
	sums, source, row := make([]rgb, height*width), make([]rgb, img.width), make([]rgb, width)
	loaded := -1
	for _, down := range overlaps(img.height, height) {
		if down.from != loaded {
			loaded = down.from
			img.readRow(source, loaded)
			clear(row)
			for _, o := range across {
				row[o.to].add(&source[o.from], o.length)
			}
		}
		for x := range row {
			sums[down.to*width+x].add(&row[x], down.length)
		}
	}
	area := float64(img.width * img.height)
	for i, sum := range sums {
		sums[i] = rgb{sum[0] / area, sum[1] / area, sum[2] / area}
	}
	return sums
}

// add rounds each product, so that a processor which could fuse it with the sum gives the same sample.
func (c *rgb) add(other *rgb, weight float64) {
	c[0] += float64(other[0] * weight)
	c[1] += float64(other[1] * weight)
	c[2] += float64(other[2] * weight)
}

// overlap is how much of an old pixel lies in a new one, on an axis that is old·new long.
type overlap struct {
	from, to int
	length   float64
}

func overlaps(from, to int) (all []overlap) {
	for i, j, position := 0, 0, 0; i < from; {
		end := min((i+1)*to, (j+1)*from)
		all = append(all, overlap{i, j, float64(end - position)})
		if position = end; end == (i+1)*to {
			i++
		}
		if end == (j+1)*from {
			j++
		}
	}
	return all
}
