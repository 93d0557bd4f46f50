package picture

import (
	"fmt"
	"image"
	"image/color"
	"math"

	"github.com/nntrain/nntrain/data"
)

// Resize says how an image is brought to a sample's size. The zero value stretches it, by averaging areas. Any
// other scales it as Pillow does, and keeps its centre: that is how timm and torchvision evaluate their models.
type Resize struct {
	Filter string  `json:"filter"`           // bilinear or bicubic
	Crop   float64 `json:"crop"`             // the fraction of the scaled side that is kept
	Squash bool    `json:"squash,omitempty"` // scale each side on its own, and not both as the shorter
}

// Check finds what would keep a Resize from a file from working.
func (r Resize) Check() error {
	const leastCrop, mostCrop = 0.1, 1
	switch _, known := filters[r.Filter]; {
	case r == Resize{}:
	case !known:
		return fmt.Errorf("the interpolation %.20q is not supported; it must be bilinear or bicubic", r.Filter)
	case !(r.Crop >= leastCrop && r.Crop <= mostCrop):
		return fmt.Errorf("the crop must keep from %v to %v of a side, and not %v", leastCrop, mostCrop, r.Crop)
	}
	return nil
}

type pixel [3]uint8

func (r Resize) apply(img raster, o orientation, shape data.Shape) []rgb {
	height, width := img.height, img.width
	pixels := turn(o, img.pixels(), height, width)
	if o.transposed() {
		height, width = width, height
	}
	scaledHeight, scaledWidth := r.scaled(height, width, shape)
	f := filters[r.Filter]
	down, across := f.taps(height, scaledHeight, shape.Height), f.taps(width, scaledWidth, shape.Width)

	// Across first, and to bytes in between: the other order clips a bicubic's overshoot differently.
	top, last := down[0].first, down[len(down)-1]
	narrow := make([]pixel, 0, (last.first+len(last.weights)-top)*shape.Width)
	for y := top; y < last.first+len(last.weights); y++ {
		for _, t := range across {
			narrow = append(narrow, t.mix(pixels[y*width+t.first:], 1))
		}
	}
	colours := make([]rgb, 0, shape.Height*shape.Width)
	for _, t := range down {
		for x := range shape.Width {
			p := t.mix(narrow[(t.first-top)*shape.Width+x:], shape.Width)
			colours = append(colours, rgb{float64(p[0]) * byteLevel, float64(p[1]) * byteLevel, float64(p[2]) * byteLevel})
		}
	}
	return colours
}

const byteLevel = white / math.MaxUint8

// Uncropped is the least size that an image is scaled to, before its centre is kept.
func (r Resize) Uncropped(shape data.Shape) (height, width int) {
	return int(float64(shape.Height) / r.Crop), int(float64(shape.Width) / r.Crop)
}

// scaled is the size of an image before its crop. It covers the sample, and is rounded down as in torchvision.
func (r Resize) scaled(height, width int, shape data.Shape) (int, int) {
	h, w := r.Uncropped(shape)
	switch {
	case r.Squash:
		return h, w
	case h*width >= w*height:
		return h, h * width / height
	}
	return w * height / width, w
}

// filter weighs a pixel by its distance, up to a radius.
type filter struct {
	radius float64
	weight func(distance float64) float64
}

// The products are rounded one by one, so that a processor which could fuse them gives the same sample.
var filters = map[string]filter{
	"bilinear": {1, func(x float64) float64 { return max(1-x, 0) }},
	"bicubic": {2, func(x float64) float64 { // Keys's, with a = −1/2
		if x < 1 {
			return float64((float64(1.5*x)-2.5)*x*x) + 1
		}
		return -0.5 * (x - 1) * max(2-x, 0) * (2 - x)
	}},
}

// tap is the old pixels that make a new one, with weights that add up to 1<<weightBits.
type tap struct {
	first   int
	weights []int32
}

const weightBits = 22

// taps scales an axis, and gives only the kept pixels at its centre. In shrinking the filter widens, against aliasing.
func (f filter) taps(from, to, kept int) []tap {
	scale, margin := float64(from)/float64(to), math.RoundToEven(float64(to-kept)/2)
	spread, taps := max(scale, 1), make([]tap, kept)
	var weights []float64
	for i := range taps {
		centre, reach := float64((margin+float64(i)+0.5)*scale), float64(f.radius*spread)
		first, end := max(int(centre-reach+0.5), 0), min(int(centre+reach+0.5), from)
		total := 0.0
		weights = weights[:0]
		for at := first; at < end; at++ {
			weight := f.weight(math.Abs(float64(at)+0.5-centre) / spread)
			weights, total = append(weights, weight), total+weight
		}
		taps[i] = tap{first, make([]int32, len(weights))}
		for j, weight := range weights {
			taps[i].weights[j] = int32(math.Round(weight / total * (1 << weightBits)))
		}
	}
	return taps
}

// mix takes every stride-th pixel, from the tap's first.
func (t tap) mix(pixels []pixel, stride int) pixel {
	const half = 1 << (weightBits - 1)
	r, g, b := int32(half), int32(half), int32(half)
	for i, weight := range t.weights {
		p := &pixels[i*stride]
		r, g, b = r+weight*int32(p[0]), g+weight*int32(p[1]), b+weight*int32(p[2])
	}
	clip := func(sum int32) uint8 { return uint8(min(max(sum>>weightBits, 0), math.MaxUint8)) }
	return pixel{clip(r), clip(g), clip(b)}
}

// pixels is the whole image in 8 bits.
func (img raster) pixels() []pixel {
	pixels := make([]pixel, img.width*img.height)
	if p := img.planes; p != nil && p.Rect.Min == (image.Point{}) {
		if halved, ok := halvedChroma[p.SubsampleRatio]; ok {
			interpolateChroma(pixels, p, halved.X, halved.Y)
			return pixels
		}
	}
	row := make([]rgb, img.width)
	for y := range img.height {
		img.readRow(row, y)
		for x, c := range row {
			pixels[y*img.width+x] = pixel{toByte(whole(c[0])), toByte(whole(c[1])), toByte(whole(c[2]))}
		}
	}
	return pixels
}

// halvedChroma has a 1 for each axis on which a pixel shares its colour with a neighbour.
var halvedChroma = map[image.YCbCrSubsampleRatio]image.Point{
	image.YCbCrSubsampleRatio444: {}, image.YCbCrSubsampleRatio422: {X: 1},
	image.YCbCrSubsampleRatio440: {Y: 1}, image.YCbCrSubsampleRatio420: {X: 1, Y: 1},
}

// interpolateChroma gives a pixel 3/4 of its own colour and 1/4 of the next one on each halved axis. Pretrained
// networks saw photos that libjpeg had decoded in that way.
func interpolateChroma(dst []pixel, p *image.YCbCr, shiftX, shiftY int) {
	width, height := p.Rect.Dx(), p.Rect.Dy()
	neighbour := func(at, shift, size int) int { return min(max(at>>shift+shift*(2*(at&1)-1), 0), (size-1)>>shift) }
	blue, red := make([]int, (width-1)>>shiftX+1), make([]int, (width-1)>>shiftX+1)
	for y := range height {
		near, far := y>>shiftY*p.CStride, neighbour(y, shiftY, height)*p.CStride
		for x := range blue {
			blue[x], red[x] = 3*int(p.Cb[near+x])+int(p.Cb[far+x]), 3*int(p.Cr[near+x])+int(p.Cr[far+x])
		}
		row := dst[y*width:][:width]
		for x, luma := range p.Y[y*p.YStride:][:width] {
			near, far, half := x>>shiftX, neighbour(x, shiftX, width), 8-x&1 // alternating halves leave no bias
			r, g, b := color.YCbCrToRGB(luma, uint8((3*blue[near]+blue[far]+half)>>4), uint8((3*red[near]+red[far]+half)>>4))
			row[x] = pixel{r, g, b}
		}
	}
}
