package device

import (
	"image"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/noise"
)

// randomBox has the distribution of torchvision's RandomResizedCrop: a uniform area, and a ratio of sides from 3/4
// to 4/3. The ratio is relative to the image's own, as the box is to fill that.
func (g *Augmenter) randomBox(key uint64, leastArea float64) image.Rectangle {
	const tries, draws, widest = 10, 4, 4.0 / 3
	height, width := g.shape.Height, g.shape.Width
	for try := range uint64(tries) {
		u := func(i uint64) float64 { return noise.Uniform(key, draws*try+i) }
		area, ratio := leastArea+(1-leastArea)*u(0), math.Pow(widest, 2*u(1)-1)
		w, h := int(math.Round(float64(width)*math.Sqrt(area*ratio))), int(math.Round(float64(height)*math.Sqrt(area/ratio)))
		if w > 0 && w <= width && h > 0 && h <= height {
			return image.Rect(0, 0, w, h).Add(image.Pt(int(u(2)*float64(width-w+1)), int(u(3)*float64(height-h+1))))
		}
	}
	return image.Rect(0, 0, width, height)
}

// enlarge interpolates a box of in bilinearly, between the centres of its pixels.
func (g *Augmenter) enlarge(out, in []float32, box image.Rectangle) {
	between := func(i, from, to int) (before, after int, weight float32) {
		at := max((float32(i)+0.5)*float32(from)/float32(to)-0.5, 0)
		return int(at), min(int(at)+1, from-1), at - float32(int(at))
	}
	channels, pitch := g.shape.Channels, len(g.blankRow)
	for y := range g.shape.Height {
		top, bottom, down := between(y, box.Dy(), g.shape.Height)
		above, below := in[(box.Min.Y+top)*pitch+box.Min.X*channels:], in[(box.Min.Y+bottom)*pitch+box.Min.X*channels:]
		for x := range g.shape.Width {
			left, right, across := between(x, box.Dx(), g.shape.Width)
			for c := range channels {
				l, r := left*channels+c, right*channels+c
				out[y*pitch+x*channels+c] = mix(mix(above[l], above[r], across), mix(below[l], below[r], across), down)
			}
		}
	}
}

func mix(from, to, weight float32) float32 { return from + weight*(to-from) }

// recolour multiplies brightness, contrast and saturation as torchvision does, each time within black and white.
func (g *Augmenter) recolour(sample []float32, brightness, contrast, saturation float32) {
	channels := g.shape.Channels
	grey := func(pixel []float32) float32 {
		if len(pixel) != 3 {
			return pixel[0]
		}
		return 0.299*pixel[0] + 0.587*pixel[1] + 0.114*pixel[2]
	}
	total := 0.0
	for pixel := range slices.Chunk(sample, channels) {
		for c, value := range pixel {
			pixel[c] = clip((value - g.black[c]) / g.span[c] * brightness)
		}
		total += float64(grey(pixel))
	}
	mean := float32(total / float64(len(sample)/channels))
	for pixel := range slices.Chunk(sample, channels) {
		for c, value := range pixel {
			pixel[c] = clip(mix(mean, value, contrast))
		}
		own := grey(pixel)
		for c, value := range pixel {
			pixel[c] = g.black[c] + g.span[c]*clip(mix(own, value, saturation))
		}
	}
}

// clip takes NaN for 0, which is what a channel gives that never varies.
func clip(x float32) float32 {
	if !(x > 0) {
		return 0
	}
	if x > 1 {
		return 1
	}
	return x
}

func (g *Augmenter) move(out, in []float32, down, right int, mirror, reflect bool) {
	channels, width, pitch := g.shape.Channels, g.shape.Width, len(g.blankRow)
	source := func(i, n int) (at int, inside bool) {
		if reflect {
			i = min(max(i, -i), 2*(n-1)-i)
		}
		return i, i >= 0 && i < n
	}
	first := min(max(-right, 0), width) // of the columns that are only shifted
	end := max(first, min(width-right, width))
	for y := range g.shape.Height {
		row := out[y*pitch:][:pitch]
		copy(row, g.blankRow)
		from, inside := source(y+down, g.shape.Height)
		if !inside {
			continue
		}
		seen := in[from*pitch:][:pitch]
		if first < end {
			copy(row[first*channels:end*channels], seen[(first+right)*channels:])
		}
		for _, margin := range [...][2]int{{0, first}, {end, width}} {
			for x := margin[0]; x < margin[1]; x++ {
				if from, inside := source(x+right, width); inside {
					copy(row[x*channels:][:channels], seen[from*channels:])
				}
			}
		}
		if mirror {
			Mirror(row, g.shape)
		}
	}
}

// Mirror swaps left and right in rows of an image whose channels are last.
func Mirror[T float32 | float64](rows []T, shape data.Shape) {
	channels := shape.Channels
	for row := range slices.Chunk(rows, shape.Width*channels) {
		for c := range channels {
			for left, right := c, len(row)-channels+c; left < right; left, right = left+channels, right-channels {
				row[left], row[right] = row[right], row[left]
			}
		}
	}
}

// cutOut puts the square's centre on any pixel, so that part of it may lie outside (DeVries and Taylor, 2017).
func (g *Augmenter) cutOut(sample []float32, key uint64, side int) {
	s := g.shape
	corner := image.Pt(int(noise.Uniform(key, 0)*float64(s.Width))-side/2, int(noise.Uniform(key, 1)*float64(s.Height))-side/2)
	box := image.Rect(0, 0, side, side).Add(corner).Intersect(image.Rect(0, 0, s.Width, s.Height))
	for y := box.Min.Y; y < box.Max.Y; y++ {
		clear(sample[(y*s.Width+box.Min.X)*s.Channels:][:box.Dx()*s.Channels])
	}
}
