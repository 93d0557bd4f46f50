package device

import (
	"errors"
	"math"
	"runtime"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/noise"
)

// Augment describes random changes to images, in the order of its fields; the zero value makes none. Those of
// sample i follow from Seed, rngOffset+i and its row alone. An Augmenter makes them, for every device.
type Augment struct {
	ResizedCrop float64 // a box of at least this fraction of the area is enlarged to the whole
	ColorJitter float64 // brightness, contrast and saturation are each multiplied by a factor this close to 1

	// With (down, right, mirror) from noise.Crop(key, Crop), pixel (h, w) comes from (h+down, w'+right), where w'
	// is Width−1−w if both Flip and mirror hold, else w. Outside the image, it is the inputs' Blank.
	Crop int
	Flip bool

	AlternateFlip bool // noise.Alternate decides what is mirrored, whatever Flip is
	Reflect       bool // the image is reflected once about its outermost pixels, before the Blank begins

	Cutout int // the side of a square that becomes 0, which is the mean colour

	Seed uint64
}

// Any reports whether a changes images at all.
func (a Augment) Any() bool { return a != Augment{Seed: a.Seed} }

// OnlyMoves reports whether a only shifts and mirrors, which a device may do in a kernel of its own.
func (a Augment) OnlyMoves() bool {
	return a == Augment{Crop: a.Crop, Flip: a.Flip, AlternateFlip: a.AlternateFlip, Reflect: a.Reflect, Seed: a.Seed}
}

// Check refuses inputs that a cannot change.
func (a Augment) Check(inputs dataset.Inputs) error {
	if _, bytes := inputs.(*dataset.Images); a.ColorJitter > 0 && !bytes {
		return errors.New("colour jitter needs images of 8 bits, which have a fixed white")
	}
	return nil
}

// Augmenter changes the samples of one set, on the host. Goroutines may share it.
type Augmenter struct {
	inputs      dataset.Inputs
	shape       data.Shape
	black, span []float32 // by channel: what a raw 0 becomes, and how much more white is
	blankRow    []float32
}

// NewAugmenter takes the inputs as they are gathered.
func NewAugmenter(inputs dataset.Inputs) *Augmenter {
	g := &Augmenter{inputs: inputs, shape: inputs.Shape()}
	g.black = make([]float32, g.shape.Channels)
	copy(g.black, inputs.Blank())
	for range g.shape.Width {
		g.blankRow = append(g.blankRow, g.black...)
	}
	if images, ok := inputs.(*dataset.Images); ok {
		for _, scale := range images.Scale {
			g.span = append(g.span, math.MaxUint8*scale)
		}
	}
	return g
}

// Gather is Feed.Gather into the host's memory, on all cores.
func (g *Augmenter) Gather(dst []float32, rows []int32, rngOffset uint64, a Augment) error {
	size, failures := g.shape.Size(), make([]error, max(1, min(len(rows), runtime.GOMAXPROCS(0))))
	machine.Share(len(failures), len(rows), func(t, lo, hi int) {
		scratch := make([]float32, size)
		failures[t] = g.inputs.Gather(dst[lo*size:hi*size], rows[lo:hi])
		for i := lo; i < hi; i++ {
			g.Apply(dst[i*size:][:size], scratch, rows[i], rngOffset+uint64(i), a)
		}
	})
	return errors.Join(failures...)
}

// Apply changes a sample in place. scratch has its size.
func (g *Augmenter) Apply(sample, scratch []float32, row int32, rngOffset uint64, a Augment) {
	const resizing, jittering, cutting = 0, 1, 2 // each has its own numbers, whichever others are on
	key := noise.Key(a.Seed, rngOffset)
	if a.ResizedCrop > 0 {
		copy(scratch, sample)
		g.enlarge(sample, scratch, g.randomBox(noise.Key(key, resizing), a.ResizedCrop))
	}
	if a.ColorJitter > 0 && g.span != nil {
		factor := func(i uint64) float32 {
			return float32(1 + a.ColorJitter*(2*noise.Uniform(noise.Key(key, jittering), i)-1))
		}
		g.recolour(sample, factor(0), factor(1), factor(2))
	}
	down, right, mirror := noise.Crop(key, a.Crop)
	if mirror = mirror && a.Flip; a.AlternateFlip {
		mirror = noise.Alternate(a.Seed, row, rngOffset/uint64(g.inputs.Len()))
	}
	if a.Crop > 0 || mirror {
		copy(scratch, sample)
		g.move(sample, scratch, down, right, mirror, a.Reflect)
	}
	if a.Cutout > 0 {
		g.cutOut(sample, noise.Key(key, cutting), a.Cutout)
	}
}
